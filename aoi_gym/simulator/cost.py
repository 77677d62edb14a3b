"""The cost of the true ages at the slot's end."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.kernels.jit import kernel
from aoi_gym.model.scales import costs_of, relative_weights
from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import Clock, Outcome, State


class _Prices(NamedTuple):
    table: np.ndarray  # (shapes, ages)
    shape_of: np.ndarray  # (I,)
    shares: np.ndarray  # (I,), weight × factor over the number of UEs
    each: np.ndarray  # (B, I), without the factor
    mean: np.ndarray  # (B,)
    beyond: np.ndarray  # (1,), whether an age has passed the table


class Cost(Mechanism):
    """Looks costs up, and works out only those of ages past its table.

    Attributes:
        each: Each UE's cost in the last slot, shape (B, I), before its entry in `factors`.
    """

    def __init__(self, scenario: Scenario, state: State) -> None:
        super().__init__(scenario, state)
        self._costs = costs = costs_of(scenario)
        self._prices = _Prices(
            costs.table(costs.table_length(scenario.episode_slots)),
            costs.shape_of.astype(np.uint64),
            relative_weights(scenario) / scenario.num_ues * costs.factors,
            np.zeros(self.shape),
            np.zeros(self.shape[0]),
            np.zeros(1, bool),
        )
        self.each, self.factors = self._prices.each, costs.factors
        self.figures = {"mean_cost": self._prices.mean}

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """The cost of the first ages."""
        prices = self._prices
        prices.mean[nets] = prices.shares @ prices.table[prices.shape_of, 1]

    def calls(self) -> Iterator[Call]:
        """Once the ages are final."""
        yield Phase.REPORT, _look_up, self.state.clock, self.state.outcome, self._prices
        yield Phase.REPORT, self._work_out, self._prices.beyond.data

    def _work_out(self, beyond: memoryview) -> None:
        if beyond[0]:
            for net in np.flatnonzero(np.isnan(self._prices.mean)):
                self.each[net] = self._costs.without_factors(self.state.outcome.aoi[net])
                self._prices.mean[net] = self.each[net] @ self._prices.shares


@kernel
def _look_up(clock: Clock, outcome: Outcome, p: _Prices) -> None:
    table, shape_of, shares, last = p.table, p.shape_of, p.shares, p.table.shape[1] - 1
    p.beyond[0] = False
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        aoi, each, total, oldest = outcome.aoi[net], p.each[net], 0.0, 0
        for ue in range(len(aoi)):
            each[ue] = cost = table[shape_of[ue], np.uint64(min(aoi[ue], last))]
            total += shares[ue] * cost
            oldest = max(oldest, aoi[ue])
        p.mean[net] = np.nan if oldest > last else total
        p.beyond[0] |= oldest > last
