"""The figures of a comparison and of a sweep, and the style that all figures share."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from aoi_baselines.evaluation.intervals import interval
from aoi_baselines.evaluation.tables import label, number
from aoi_gym import LEVELS
from aoi_gym.files import atomic_file
from aoi_gym.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>PX"
_MOST_PANELS = 64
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


def plot_comparison(path: Path, content: Mapping[str, Any]) -> None:
    """Each policy's mean age with its interval, beside its level's bound."""
    rows = sorted(
        content["policies"].items(), key=lambda r: (LEVELS.index(r[1]["level"]), -r[1]["mean_aoi"])
    )
    with saved_figure([path], (7, 1.3 + 0.3 * len(rows))) as figure:
        axes, keys = figure.subplots(), {}
        for place, (_, row) in enumerate(rows):
            level, mean = row["level"], row["mean_aoi"]
            low, high = np.maximum(row["ci95"] or (mean, mean), 1)
            colour = COLOURS[LEVELS.index(level)]
            axes.hlines(place, low, high, color=colour)
            (keys[level],) = axes.plot(mean, place, "o", color=colour)
            axes.annotate(number(mean), (high, place), (6, -3), textcoords="offset points", size=8)
            if level in content["bounds"]:
                bound = axes.vlines(content["bounds"][level], place - 0.5, place + 0.5, "0.4", ":")
        if content["bounds"]:
            keys["lower bound"] = bound  # type: ignore[assignment]
        log_axis(axes, "x", [row["mean_aoi"] for _, row in rows] + [*content["bounds"].values()])
        axes.margins(x=0.1)
        axes.set_yticks(range(len(rows)), [plain(label(*row)) for row in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_xlabel(f"mean AoI (slots), 95 % intervals over {content['episodes']} episodes")
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=4)


def plot_sweep(path: Path, points: Sequence[Mapping[str, Any]], figure_name: str) -> None:
    """A figure against the first varied field, with a panel for each setting of the others.

    A point has ``values``, the varied fields, and ``results``, the content of a results.json.
    """
    first, *others = points[0]["values"]
    panels: dict[str, list[Mapping[str, Any]]] = {}
    for point in points:
        panels.setdefault(", ".join(f"{f}={point['values'][f]}" for f in others), []).append(point)
    panels = dict(itertools.islice(panels.items(), _MOST_PANELS))
    columns = int(np.ceil(len(panels) ** 0.5))
    rows = -(-len(panels) // columns)
    with saved_figure([path], (2.4 + 3.6 * columns, 0.4 + 3 * rows)) as figure:
        for place, (title, members) in enumerate(panels.items()):
            axes = figure.add_subplot(rows, columns, place + 1)
            _plot_panel(axes, first, members, figure_name)
            y_label = "mean AoI (slots)" if figure_name == "mean_aoi" else "PER"
            axes.set(title=plain(title), xlabel=first, ylabel=y_label)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")


def _plot_panel(axes: Axes, field: str, points: list[Mapping[str, Any]], figure_name: str) -> None:
    x = [point["values"][field] for point in points]
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in x):
        points, x = sorted(points, key=lambda point: point["values"][field]), sorted(x)
        log_axis(axes, "x", x if max(x) >= 10 * min(x) else [1])
    else:
        axes.set_xticks(range(len(x)), [plain(str(value)) for value in x])
        x = list(range(len(x)))
    results, drawn = [point["results"] for point in points], []
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    for name, (colour, marker) in zip(results[0]["policies"], styles, strict=False):
        rows = [result["policies"][name] for result in results]
        y = [row[figure_name] for row in rows]
        spans = [interval(np.array(row["episodes"][figure_name])) for row in rows]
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
        for level, dashes in zip(LEVELS, (":", "--", "-."), strict=True):
            bounds = [result["bounds"].get(level, np.nan) for result in results]
            if not np.isnan(bounds).all():
                axes.plot(x, bounds, dashes, color="0.4", label=f"bound, {level}")
        log_axis(axes, "y", drawn)
