"""Results as tables for a terminal and as CSV."""

import csv
import io
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from aoi_baselines.reports.notes import BOUND_KINDS, cautions
from aoi_gym.toolkit.support import printable, write_text

if TYPE_CHECKING:
    from aoi_baselines.reports.results import PolicyResult, Results


def make_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1
) -> Table:
    """A table whose cells stay plain text. All but the first `left` columns align right."""
    table = Table(
        title=Text(printable(title), style="bold"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        min_width=min(len(title), 78),
    )
    for place, name in enumerate(header):
        table.add_column(Text(name), justify="left" if place < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def number(value: float | None, sign: str = "") -> str:
    """About four significant digits, without an exponent."""
    if value is None:
        return "-"
    return f"{value:{sign}.{3 if abs(value) < 10 else 2 if abs(value) < 100 else 1}f}"


def with_interval(mean: float, ci95: Sequence[float] | None, sign: str = "") -> str:
    """``mean ± half the interval``."""
    if ci95 is None:
        return number(mean, sign)
    decimals = len(number(mean).partition(".")[2])
    return f"{number(mean, sign)} ± {(ci95[1] - ci95[0]) / 2:.{decimals}f}"


def label(name: str, result: "PolicyResult") -> str:
    """A policy's name, marked if it imitated a baseline."""
    return name + (f" (warm start: {result.warm_start})" if result.warm_start else "")


def gap(result: "PolicyResult") -> list[str]:
    """The gap, and the kind of bound that it refers to."""
    return ["-", "-"] if result.gap is None else [f"{result.gap:+.1%}", str(result.bound_kind)]


def comparison(results: "Results") -> Group:
    """The two tables of a comparison, and notes on how to read them."""
    late = results.scenario["deadline_slots"] is not None
    means = make_table(
        f"Mean AoI in slots with 95 % intervals, over {results.episodes} episodes",
        ["policy", "level", "mean AoI", "ms", "gap", "bound", "difference"],
        (
            [
                label(name, r),
                r.level,
                with_interval(r.mean_aoi, r.ci95),
                number(r.mean_aoi_ms),
                *gap(r),
                "reference"
                if name == results.reference
                else with_interval(r.difference, r.difference_ci95, "+"),
            ]
            for name, r in results.items()
        ),
        left=2,
    )
    tails = make_table(
        "Tails and errors",
        ["policy", "peak", "p99", "worst UE", "starved", "PER", "cluster"] + ["late"] * late,
        (
            [name]
            + [f"{age:.1f}" for age in (r.peak_aoi, r.p99_aoi, r.worst_ue_aoi)]
            + [f"{r.starved_ues:.2f}", f"{r.per:.3g}", f"{r.cluster_size:.1f}"]
            + ([f"{r.late:.2%}"] if late else [])
            for name, r in results.items()
        ),
    )
    return Group(means, tails, *as_lines(_bound_notes(results) + cautions(results)))


def as_lines(notes: Iterable[str]) -> list[Text]:
    """Sentences to print as they are."""
    return [Text(printable(note)) for note in notes]


def _bound_notes(results: "Results") -> list[str]:
    bounds = {(r.bound_kind, r.bound): 0 for r in results.values() if r.bound_kind}
    if not bounds:
        return []
    words = ", ".join(f"{number(bound)} for {BOUND_KINDS[kind]}" for kind, bound in bounds)
    drawn = results.format > 1 and results.scenario["shadowing_db"] > 0
    return [
        f"The gap is to a lower bound{' on the shadowing of these episodes' * drawn}: {words}.",
        "Below full-csi a bound may be loose, and for blind it always is: see docs/baselines.md.",
    ]


def as_text(results: "Results") -> str:
    """`comparison` as a string that the standard output can take."""
    buffer = io.StringIO()
    console = Console(file=buffer, width=200, color_system=None, force_jupyter=False)
    console.print(comparison(results))
    text = "\n".join(line.rstrip() for line in buffer.getvalue().splitlines()).replace("─", "-")
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace(" ± ", "+/-")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def tidy_rows(results: "Results") -> list[dict[str, Any]]:
    """A flat row for each policy."""
    rows = []
    shared = {key: getattr(results, key) for key in ("reference", "episodes", "seed")}
    for name, result in results.items():
        row: dict[str, Any] = {"policy": name}
        for key, value in vars(result).items():
            if key.endswith("ci95"):
                row[key + "_low"], row[key + "_high"] = value or (None, None)
            elif key not in ("episodes", "bound_kind"):
                row[key] = value
        rows.append(row | shared | {"bound_kind": result.bound_kind})
    return rows


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows atomically. Text that a spreadsheet would run as a formula gets a leading '."""
    buffer = io.StringIO()
    writer = csv.DictWriter(
        buffer, list({key: 0 for row in rows for key in row}), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _as_cell(value) for key, value in row.items()} for row in rows)
    write_text(path, buffer.getvalue())


def _as_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
