"""The paper's three figures, at the width of a two-column page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aoi_baselines.paper.experiments import (
    GRIDS,
    SCHEDULERS,
    SHADOWING_DB,
    SIZE_RULES,
    Rows,
    select,
)
from aoi_baselines.paper.readings import SHADOWING_MS
from aoi_baselines.style import COLOURS, MARKERS, PAGE, log_axis, saved_figure

_AXIS = {
    "num_subcarriers": "sub-carriers $M$",
    "packet_bits": r"packet bits $\tau$",
    "snr_db": r"SNR $\bar\gamma$ (dB)",
    "slot_symbols": "slot symbols $n$",
    "num_ues": "UEs $I$",
}
_RULES = ("optimal size", "URLLC", "no clustering")
_SCHEDULERS = (
    "round robin",
    "AoI index",
    "index + recursive",
    "round robin, sized for fading",
    "index + recursive, best size",
    "priced-csi",
)
_LEAST_PER = 1e-9


def _columns(rows: Rows, *names: str) -> list[np.ndarray]:
    return [np.array([row[name] for row in rows], dtype=float) for name in names]


def _half_interval(rows: Rows) -> np.ndarray:
    low, high = _columns(rows, "ci95_low", "ci95_high")
    return np.nan_to_num(high - low) / 2


def plot_cluster_size(paths: Sequence[Path], rows: Rows) -> None:
    """Theorem 2 against exhaustive search."""
    with saved_figure(paths, (PAGE, 4.0)) as figure:
        *panels, spare = figure.subplots(2, 3).flat
        for axes, (field, label) in zip(panels, _AXIS.items(), strict=True):
            names = "value", "theorem_2", "search_real", "search_whole"
            x, theorem, real, whole = _columns(select(rows, field=field), *names)
            axes.plot(x, theorem, color=COLOURS[0], label="Theorem 2")
            axes.plot(x, real, "o", color=COLOURS[1], mfc="none", ms=7, label="search, real sizes")
            axes.plot(x, whole, "x", color="k", label="search, whole sizes")
            axes.set(xlabel=label, ylabel="cluster size $l$", ylim=(0, 1.15 * whole.max()))
        spare.axis("off")
        spare.legend(*panels[0].get_legend_handles_labels(), loc="center")


def plot_clustering(paths: Sequence[Path], rows: Rows) -> None:
    """AoI and PER of the three size rules: lines are formulas, and markers simulation."""
    with saved_figure(paths, (PAGE, 4.6)) as figure:
        panels = figure.subplots(2, len(GRIDS), sharex="col", sharey="row", height_ratios=[3, 2])
        for (top, bottom), field in zip(panels.T, GRIDS, strict=True):
            for policy, name, colour, marker in zip(
                SIZE_RULES, _RULES, COLOURS, MARKERS, strict=False
            ):
                own = select(rows, field=field, policy=policy)
                names = "value", "slot_ms", "formula_aoi", "mean_aoi", "formula_per", "per"
                x, ms, formula, simulated, formula_per, per = _columns(own, *names)
                points = {"color": colour, "marker": marker, "mfc": "none", "linestyle": "none"}
                top.plot(x, formula * ms, color=colour, label=f"{name}, formula")
                top.plot(x, simulated * ms, **points, label=f"{name}, simulation")
                bottom.plot(
                    x, np.where(formula_per > _LEAST_PER, formula_per, np.nan), color=colour
                )
                bottom.plot(x, np.where(per > _LEAST_PER, per, np.nan), **points)
            bottom.set(xlabel=_AXIS[field], yscale="log")
        log_axis(panels[0, 0], "y", [row["mean_aoi_ms"] for row in rows])
        panels[0, 0].set_ylabel("mean AoI (ms)")
        panels[1, 0].set_ylabel("PER (where above $10^{-9}$)")
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3
        )


def plot_shadowing(paths: Sequence[Path], rows: Rows) -> None:
    """AoI, PER and starvation of the blind scheduler and the heuristics."""
    titles = {None: "shadowing fixed", SHADOWING_MS: f"shadowing redrawn every {SHADOWING_MS:g} ms"}
    with saved_figure(paths, (PAGE, 6.4)) as figure:
        panels = figure.subplots(3, 2, sharex=True, sharey="row", height_ratios=[5, 3, 2.4])
        for (top, middle, bottom), (time, title) in zip(panels.T, titles.items(), strict=True):
            for place, (policy, name) in enumerate(zip(SCHEDULERS, _SCHEDULERS, strict=True)):
                own = select(rows, shadowing_ms=time, policy=policy)
                names = "shadowing_db", "mean_aoi", "per", "starved_ues", "bound"
                x, aoi, per, starved, bound = _columns(own, *names)
                style = {
                    "color": COLOURS[place],
                    "marker": MARKERS[place],
                    "ls": "--" if place > 2 else "-",
                }
                top.errorbar(x, aoi, _half_interval(own), **style, capsize=2, label=name)
                middle.plot(x, per, **style)
                bottom.plot(x, starved, **style)
            top.plot(x, bound, ":", color="k", label="lower bound for any policy")
            top.set_title(title)
            bottom.set(xlabel=r"shadowing $\sigma$ (dB)", xticks=SHADOWING_DB)
        log_axis(panels[0, 0], "y", [row["mean_aoi"] for row in rows])
        for axes, label in zip(
            panels[:, 0], ("mean AoI (slots)", "PER", "starved UEs"), strict=True
        ):
            axes.set_ylabel(label)
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3
        )
