"""Results as tables for a terminal and as CSV. Both take the content of results.json."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from aoi_gym.files import write_text
from aoi_gym.text import printable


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


def label(name: str, row: Mapping[str, Any]) -> str:
    """A policy's name, marked if it imitated a baseline."""
    return name + (f" (warm start: {row['warm_start']})" if row["warm_start"] else "")


def comparison(content: Mapping[str, Any]) -> Group:
    """The two tables of a comparison, and notes on how to read them."""
    rows, scenario = content["policies"], content["scenario"]
    late = scenario["deadline_slots"] is not None
    means = make_table(
        f"Mean AoI in slots with 95 % intervals, over {content['episodes']} episodes",
        ["policy", "level", "mean AoI", "ms", "gap", "difference"],
        (
            [
                label(name, row),
                row["level"],
                with_interval(row["mean_aoi"], row["ci95"]),
                number(row["mean_aoi_ms"]),
                "-" if row["gap"] is None else f"{row['gap']:+.1%}",
                "reference"
                if name == content["reference"]
                else with_interval(row["difference"], row["difference_ci95"], "+"),
            ]
            for name, row in rows.items()
        ),
        left=2,
    )
    tails = make_table(
        "Tails and errors",
        ["policy", "peak", "p99", "worst UE", "starved", "PER", "cluster"] + ["late"] * late,
        (
            [name]
            + [f"{row[key]:.1f}" for key in ("peak_aoi", "p99_aoi", "worst_ue_aoi")]
            + [f"{row['starved_ues']:.2f}", f"{row['per']:.3g}", f"{row['cluster_size']:.1f}"]
            + ([f"{row['late']:.2%}"] if late else [])
            for name, row in rows.items()
        ),
    )
    return Group(means, tails, *(Text(printable(note)) for note in _notes(content)))


def _notes(content: Mapping[str, Any]) -> list[str]:
    rows, notes = content["policies"], []
    if content["bounds"]:
        bounds = ", ".join(f"{level} {number(bound)}" for level, bound in content["bounds"].items())
        notes.append(f"The gap is to the level's lower bound: {bounds}.")
        notes.append("Some bounds are loose, the blind one always: see docs/baselines.md.")
    if any(row["gap"] is not None and row["gap"] < 0 for row in rows.values()):
        notes.append("The bound is on the long-run mean; few or short episodes can fall below it.")
    if any(row["starved_ues"] > 0 for row in rows.values()):
        notes.append("Where UEs starve, the mean AoI grows with episode_slots.")
    notes += [
        f"The interval of {name} includes its {row['training_seeds']} training seeds."
        for name, row in rows.items()
        if row["training_seeds"] > 1
    ]
    return notes


def as_text(content: Mapping[str, Any]) -> str:
    """`comparison` as a string."""
    buffer = io.StringIO()
    console = Console(file=buffer, width=200, color_system=None, force_jupyter=False)
    console.print(comparison(content))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def tidy_rows(content: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A flat row for each policy."""
    rows = []
    for name, result in content["policies"].items():
        row = {"policy": name}
        for key, value in result.items():
            if key.endswith("ci95"):
                row[key + "_low"], row[key + "_high"] = value or (None, None)
            elif key != "episodes":
                row[key] = value
        shared = {key: content[key] for key in ("reference", "episodes", "seed")}
        rows.append(row | {"bound": content["bounds"].get(result["level"])} | shared)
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
