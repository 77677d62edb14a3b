"""The ages of an episode over time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from aoi_baselines.style import COLUMN, add_legend, line_style, one_axes
from aoi_gym import InputError
from aoi_gym.toolkit.support import check_count, shown

if TYPE_CHECKING:
    from aoi_baselines.episodes.rollouts import Rollout


def plot_sawtooth(
    rollout: "Rollout", ues: int | Sequence[int] | None, slots: int | range, ax: Any
) -> Any:
    """`Rollout.plot`. An age rises through a slot, and falls at the end of one with a delivery."""
    (length, count), first = rollout.aoi.shape, rollout.first_slot
    listed = range(min(count, 3)) if ues is None else np.atleast_1d(ues).tolist()
    chosen = [check_count("ues", ue, low=0, high=count - 1) for ue in listed]
    if not isinstance(slots, range):
        start = rollout.scenario.warmup_slots
        slots = range(start, min(start + check_count("slots", slots), first + length))
    if not (
        chosen and slots and slots.step == 1 and first <= slots[0] <= slots[-1] < first + length
    ):
        raise InputError(
            f"ues={shown(ues)}, slots={slots}: give one or more UEs, and consecutive slots within "
            f"range({first}, {first + length})"
        )
    rows, ends = np.array(slots) - first, np.array(slots) + 1
    with one_axes(ax, (COLUMN, 2.3)) as axes:
        keys, losses = {}, list[Any]()
        for place, ue in enumerate(chosen):
            ages = rollout.aoi[rows, ue]
            before = rollout.aoi[rows[0] - 1, ue] if rows[0] else max(ages[0] - 1, 1)
            risen = np.r_[before, ages[:-1]] + 1
            corners = np.r_[slots[0], np.repeat(ends, 2)], np.r_[before, np.c_[risen, ages].ravel()]
            style: Any = line_style(place) | {"marker": "", "linewidth": 1}
            (keys[f"UE {ue}"],) = axes.plot(*corners, **style)
            failed = rollout.granted[rows, ue] & ~rollout.delivered[rows, ue]
            losses += zip(ends[failed], ages[failed], strict=True)
        if losses:
            (keys["failed"],) = axes.plot(*np.transpose(losses), "kx", ms=4, mew=0.9)
        axes.set(xlabel="time (slots)", ylabel="age of information (slots)")
        axes.set(xlim=(slots[0], ends[-1]), ylim=(0, None))
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        add_legend(axes, keys, inside=ax is not None)
    return axes.figure
