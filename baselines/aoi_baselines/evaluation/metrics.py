"""An episode's figures, gathered slot by slot in memory that does not grow with the slots."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym import Scenario
from aoi_gym.jit import bind, kernel
from aoi_gym.simulator.simulator import Simulator
from aoi_gym.simulator.state import ABOVE_MAX_PER, GRANTED, Outcome

_EXACT_AGES = 4096
_BINS_PER_OCTAVE = 512  # above the exact ages, so a percentile is within 0.14 %
_MEAN, _GRANTS, _PER, _ABOVE, _PEAKS, _PEAK_SUM, _LATE, _OLDEST = range(8)


def figure_names(scenario: Scenario) -> list[str]:
    """The figures that an episode of a scenario has."""
    ages = ["mean_aoi", "peak_aoi", "p99_aoi", "max_aoi", "worst_ue_aoi"]
    grants = ["starved_ues", "per", "above_max_per", "cluster_size"]
    return ages + grants + ["late"] * (scenario.deadline_slots is not None)


class _Tally(NamedTuple):
    totals: np.ndarray  # (B, 8)
    age_sum: np.ndarray  # (B, I)
    served: np.ndarray  # (B, I)
    histogram: np.ndarray  # (B, bins)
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
            np.zeros((simulator.num_envs, bins), dtype=np.int64),
            simulator.state.rules.weights,
            self._scenario.deadline_slots or 0,
        )
        self.record = bind(_record, outcome, self._tally)

    def per_episode(self) -> dict[str, list[float]]:
        """Each figure, for each network's episode."""
        scenario, tally = self._scenario, self._tally
        slots = scenario.episode_slots - scenario.warmup_slots
        totals = tally.totals.T
        below = tally.histogram.cumsum(axis=1)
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
        return {name: figures[name].astype(float).tolist() for name in figure_names(scenario)}


@kernel
def _record(outcome: Outcome, tally: _Tally) -> None:
    for net in range(len(tally.totals)):
        totals, aoi, histogram = tally.totals[net], outcome.aoi[net], tally.histogram[net]
        age_sum, oldest = tally.age_sum[net], 0
        for ue in range(len(aoi)):
            age_sum[ue] += aoi[ue]
            oldest = max(oldest, aoi[ue])
        for ue in range(len(aoi)):
            place = aoi[ue]
            if place >= _EXACT_AGES:
                place = _EXACT_AGES + int(math.log2(place / _EXACT_AGES) * _BINS_PER_OCTAVE)
            histogram[place] += 1
        if tally.deadline:
            for ue in range(len(aoi)):
                totals[_LATE] += tally.weights[ue] * (aoi[ue] > tally.deadline)
        totals[_OLDEST] = max(totals[_OLDEST], oldest)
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
