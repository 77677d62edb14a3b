"""The recent past of one network, as far as a picture needs it."""

import numpy as np

from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.state import GRANTED, State

WINDOW_SLOTS = 24
_CURVE_POINTS = 2000


class History:
    """The last allocations and their failures, the ages now, and the mean age so far."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._stride = max(1, scenario.episode_slots // _CURVE_POINTS)
        self._clear()

    def _clear(self) -> None:
        shape = (WINDOW_SLOTS, self.scenario.num_subcarriers)
        self._owners = np.full(shape, self.scenario.num_ues)
        self._failed = np.zeros(shape, dtype=bool)
        self._total = 0.0
        self.slot = 0
        self.aoi = np.ones(self.scenario.num_ues, dtype=int)
        self.mean_aoi = self.running_mean = 1.0
        self.curve = [(0, 1.0, 1.0)]  # slot, its mean age, the running mean

    def record(self, state: State, net: int) -> None:
        """Take in the network's latest slot, or start anew after a reset."""
        if state.clock.slot[net] == 0:
            self._clear()
            return
        outcome, owner = state.outcome, state.plan.owner[net]
        grants = outcome.counts[net, GRANTED]
        lost = np.zeros(self.scenario.num_ues + 1, dtype=bool)
        lost[outcome.ues[net, :grants]] = ~outcome.delivered[net, :grants]
        row = self.slot % WINDOW_SLOTS
        self._owners[row], self._failed[row] = owner, lost[owner]
        self.slot += 1
        self.aoi = outcome.aoi[net].copy()
        self.mean_aoi = float(outcome.mean_aoi[net])
        self._total += self.mean_aoi
        self.running_mean = self._total / self.slot
        if self.slot % self._stride == 0:
            self.curve.append((self.slot, self.mean_aoi, self.running_mean))

    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Owners and failures, shape (`WINDOW_SLOTS`, sub-carriers), with the latest slot last."""
        order = (np.arange(WINDOW_SLOTS) + self.slot) % WINDOW_SLOTS
        return self._owners[order], self._failed[order]
