"""An episode's figures, gathered slot by slot in memory that does not grow with the slots."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym import Scenario
from aoi_gym.toolkit.kernels import bind, inline, kernel
from aoi_gym.toolkit.model import relative_weights
from aoi_gym.toolkit.simulation import (
    ABOVE_MAX_PER,
    GRANTED,
    INFO_COUNTS,
    Outcome,
    Queues,
    Simulator,
)

_EXACT_AGES = 4096
_BINS_PER_OCTAVE = 512  # above the exact ages, so a percentile is within 0.14 %
_MEAN, _GRANTS, _PER, _ABOVE, _PEAKS, _PEAK_SUM, _LATE, _OLDEST = range(8)


def figure_names(scenario: Scenario) -> list[str]:
    """The figures that an episode of a scenario has."""
    ages = ["mean_aoi", "peak_aoi", "p99_aoi", "max_aoi", "worst_ue_aoi"]
    grants = ["starved_ues", "per", "above_max_per", "cluster_size"]
    more = ["late"] * (scenario.deadline_slots is not None)
    more += ["mean_cost"] * (scenario.age_cost is not None)
    more += ["energy_used", "lost_grants"] * (scenario.battery is not None)
    return ages + grants + more + ["backlog"] * (scenario.queue == "fifo")


def goal_of(scenario: Scenario) -> str:
    """The figure that policies are ranked, paired and bounded by."""
    return "mean_aoi" if scenario.age_cost is None else "mean_cost"


class _Tally(NamedTuple):
    totals: np.ndarray  # (B, 8)
    age_sum: np.ndarray  # (B, I)
    served: np.ndarray  # (B, I)
    since: np.ndarray  # (B, I), the first age that is not yet counted; 0 before the first slot
    steps: np.ndarray  # (B, bins + 1), from each bin of the ages' histogram to the next
    weights: np.ndarray  # (I,)
    deadline: int  # 0 for none


class Metrics:
    """Watches a simulator's true state. Call `record` after each slot past the warm-up."""

    def __init__(self, simulator: Simulator) -> None:
        self._scenario, outcome = simulator.scenario, simulator.state.outcome
        octaves = max(math.log2((self._scenario.episode_slots + 1) / _EXACT_AGES), 0)
        bins = _EXACT_AGES + math.ceil(octaves * _BINS_PER_OCTAVE) + 1
        self._tally = _Tally(
            np.zeros((simulator.num_envs, 8)),
            np.zeros_like(outcome.aoi),
            np.zeros(outcome.aoi.shape, dtype=bool),
            np.zeros_like(outcome.aoi),
            np.zeros((simulator.num_envs, bins + 1), dtype=np.int64),
            relative_weights(self._scenario),
            self._scenario.deadline_slots or 0,
        )
        self._record = bind(_record, outcome, self._tally, False)
        self._queues = simulator.mechanism(Queues)
        self._sums = {
            name: (values, np.zeros(len(values)))
            for name, values in simulator.figures.items()
            if name not in ("mean_aoi", *INFO_COUNTS)
        }
        self._end = bind(_record, outcome, self._tally, True)

    def record(self) -> None:
        """Count the slot that has just ended."""
        self._record()
        for values, total in self._sums.values():
            total += values

    def per_episode(self) -> dict[str, list[float]]:
        """Each figure, for each network's episode. It ends the recording."""
        self._end()
        scenario, tally = self._scenario, self._tally
        slots = scenario.episode_slots - scenario.warmup_slots
        totals = tally.totals.T
        below = tally.steps.cumsum(axis=1).cumsum(axis=1)
        bins = (100 * below >= 99 * below[:, -1:]).argmax(axis=1)
        wide = _EXACT_AGES * 2 ** ((bins - _EXACT_AGES + 0.5) / _BINS_PER_OCTAVE)
        grants, peaks = np.maximum(totals[_GRANTS], 1), np.maximum(totals[_PEAKS], 1)
        figures = {
            "mean_aoi": totals[_MEAN] / slots,
            "peak_aoi": np.where(totals[_PEAKS] > 0, totals[_PEAK_SUM] / peaks, totals[_OLDEST]),
            "p99_aoi": np.where(bins < _EXACT_AGES, bins, wide.round()),
            "max_aoi": totals[_OLDEST],
            "worst_ue_aoi": tally.age_sum.max(axis=1) / slots,
            "starved_ues": (~tally.served).sum(axis=1),
            "per": totals[_PER] / grants,
            "above_max_per": totals[_ABOVE] / grants,
            "cluster_size": totals[_GRANTS] / slots,
            "late": totals[_LATE] / (slots * scenario.num_ues),
        }
        figures |= {name: total / slots for name, (_, total) in self._sums.items()}
        if scenario.queue == "fifo":
            figures["backlog"] = self._queues.backlog().max(axis=1)
        return {name: figures[name].astype(float).tolist() for name in figure_names(scenario)}


@kernel
def _record(outcome: Outcome, tally: _Tally, ending: bool) -> None:
    """Between deliveries an age only rises, so such a run is counted at its end, all at once."""
    for net in range(len(tally.totals)):
        totals, aoi, since = tally.totals[net], outcome.aoi[net], tally.since[net]
        if ending:
            for ue in range(len(aoi)):
                _count_run(tally, net, ue, aoi[ue])
            continue
        first = since[0] == 0
        for ue in range(len(aoi) * first):
            since[ue] = aoi[ue]
        for ue in range(len(aoi) * (tally.deadline > 0)):
            totals[_LATE] += tally.weights[ue] * (aoi[ue] > tally.deadline)
        totals[_MEAN] += outcome.mean_aoi[net]
        totals[_GRANTS] += outcome.counts[net, GRANTED]
        totals[_ABOVE] += outcome.counts[net, ABOVE_MAX_PER]
        for grant in range(outcome.counts[net, GRANTED]):
            ue, before = outcome.ues[net, grant], outcome.aoi_before[net, grant]
            totals[_PER] += outcome.per[net, grant]
            tally.served[net, ue] |= outcome.delivered[net, grant]
            if aoi[ue] <= before:
                totals[_PEAKS] += 1
                totals[_PEAK_SUM] += before
                if not first:
                    _count_run(tally, net, ue, before)
                    since[ue] = aoi[ue]


@inline
def _count_run(tally: _Tally, net: int, ue: int, last: int) -> None:
    first, steps = tally.since[net, ue], tally.steps[net]
    tally.age_sum[net, ue] += (first + last) * (last - first + 1) // 2
    tally.totals[net, _OLDEST] = max(tally.totals[net, _OLDEST], last)
    steps[min(first, _EXACT_AGES)] += 1
    steps[min(last + 1, _EXACT_AGES)] -= 1
    for age in range(max(first, _EXACT_AGES), last + 1):
        place = _EXACT_AGES + int(math.log2(age / _EXACT_AGES) * _BINS_PER_OCTAVE)
        steps[place] += 1
        steps[place + 1] -= 1
