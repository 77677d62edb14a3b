"""The figures of a comparison and of a sweep, and the style that all figures share."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from aoi_baselines.reports.intervals import interval
from aoi_baselines.reports.notes import BOUND_KINDS
from aoi_baselines.reports.results import Results
from aoi_baselines.reports.tables import label, number
from aoi_gym import LEVELS
from aoi_gym.toolkit.support import atomic_file, printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>PX"
_MOST_PANELS = 64
_BOUND_LINES: dict[str, Any] = {"any": ":", "spread": "--"}
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
    "axes.grid": True,
    "grid.color": "0.9",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}


class Point(NamedTuple):
    """A point of a sweep: the varied fields, and the results there."""

    values: dict[str, Any]
    results: Results


@contextlib.contextmanager
def saved_figure(paths: Sequence[Path], size: tuple[float, float]) -> Iterator[Figure]:
    """A figure in the shared style, written atomically to each path when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        for path in paths:
            with atomic_file(path) as file:
                figure.savefig(file, format=path.suffix[1:], dpi=200)


def plain(text: str) -> str:
    """A user's text for a figure: short, and never read as mathematics or as a hidden label."""
    text = printable(text)
    text = text if len(text) <= 60 else "…" + text[-59:]
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def log_axis(axes: Axes, which: str, values: Sequence[float]) -> None:
    """Use a log scale with plain tick labels, if the values span a factor of 4 or more."""
    low, high = min(values), max(values)
    if low > 0 and high >= 4 * low:
        axes.set(**{f"{which}scale": "log"})
        axis = getattr(axes, f"{which}axis")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def plot_comparison(path: Path, results: Results) -> None:
    """Each policy's mean age with its interval, beside its bound."""
    rows = sorted(results.items(), key=lambda row: (LEVELS.index(row[1].level), -row[1].mean_aoi))
    with saved_figure([path], (7, 1.5 + 0.3 * len(rows))) as figure:
        axes, drawn = figure.subplots(), []
        levels: dict[str, Any] = {}
        bounds: dict[str, Any] = {}
        for place, (_, row) in enumerate(rows):
            mean, colour = row.mean_aoi, COLOURS[LEVELS.index(row.level)]
            low, high = np.maximum(row.ci95 or (mean, mean), 1)
            axes.hlines(place, low, high, color=colour)
            (levels[row.level],) = axes.plot(mean, place, "o", color=colour)
            axes.annotate(number(mean), (high, place), (6, -3), textcoords="offset points", size=8)
            drawn.append(mean)
            if row.bound is not None and row.bound_kind is not None:
                style = _BOUND_LINES[row.bound_kind]
                line = axes.vlines(row.bound, place - 0.5, place + 0.5, "0.4", style)
                bounds[f"lower bound for {BOUND_KINDS[row.bound_kind]}"] = line
                drawn.append(row.bound)
        log_axis(axes, "x", drawn)
        axes.margins(x=0.1)
        axes.set_yticks(range(len(rows)), [plain(label(*row)) for row in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_xlabel(f"mean AoI (slots), 95 % intervals over {results.episodes} episodes")
        keys = levels | bounds
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=3)


def plot_sweep(path: Path, points: Sequence[Point], figure_name: str) -> None:
    """A figure against the first varied field, with a panel for each setting of the others."""
    first, *others = points[0].values
    panels: dict[str, list[Point]] = {}
    for point in points:
        panels.setdefault(", ".join(f"{f}={point.values[f]}" for f in others), []).append(point)
    panels = dict(itertools.islice(panels.items(), _MOST_PANELS))
    columns = int(np.ceil(len(panels) ** 0.5))
    rows = -(-len(panels) // columns)
    with saved_figure([path], (2.4 + 3.6 * columns, 0.4 + 3 * rows)) as figure:
        for place, (title, members) in enumerate(panels.items()):
            axes = figure.add_subplot(rows, columns, place + 1)
            _plot_panel(axes, first, members, figure_name)
            y_label = "mean AoI (slots)" if figure_name == "mean_aoi" else "PER"
            axes.set(title=plain(title), xlabel=first, ylabel=y_label)
        # A bound may be in only some of the panels.
        keys = {
            name: handle
            for axes in figure.axes
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(keys.values(), keys, loc="outside right upper")


def _plot_panel(axes: Axes, field: str, points: list[Point], figure_name: str) -> None:
    x = [point.values[field] for point in points]
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in x):
        points, x = sorted(points, key=lambda point: point.values[field]), sorted(x)
        log_axis(axes, "x", x if max(x) >= 10 * min(x) else [1])
    else:
        axes.set_xticks(range(len(x)), [plain(str(value)) for value in x])
        x = list(range(len(x)))
    results, drawn = [point.results for point in points], []
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    for name, (colour, marker) in zip(results[0], styles, strict=False):
        rows = [result[name] for result in results]
        y = [getattr(row, figure_name) for row in rows]
        spans = [interval(np.array(row.episodes[figure_name])) for row in rows]
        errors = [0 if span is None else (span[1] - span[0]) / 2 for span in spans]
        text = plain(label(name, rows[0]))
        axes.errorbar(
            x,
            y,
            np.array([np.minimum(errors, y), errors]),
            color=colour,
            marker=marker,
            capsize=2,
            label=text,
        )
        drawn += y
    if figure_name == "mean_aoi":
        # A curve for each kind, with a hole where the scenario has no bound of that kind.
        for kind, attribute in (("any", "bounds"), ("spread", "spread_bounds")):
            bounds = [min(getattr(one, attribute).values(), default=np.nan) for one in results]
            if not np.isnan(bounds).all():
                text = f"bound for {BOUND_KINDS[kind]}".replace(" over", "\nover")
                axes.plot(x, bounds, ls=_BOUND_LINES[kind], marker="_", color="0.4", label=text)
        log_axis(axes, "y", drawn)
