"""What the priced schedulers share: the value of a delivery."""

import numpy as np

from aoi_baselines.policy import BatchedPolicy, Observation
from aoi_baselines.schedulers.common.fall import ExpectedFall
from aoi_gym.toolkit.model import relative_weights


class Priced(BatchedPolicy):
    """Serves UEs by value of a delivery × chance / sub-carriers used: the price they can pay."""

    def start(self, num_envs: int) -> None:
        """Start with fresh UEs."""
        scenario = self.scenario
        self.owner = np.zeros((num_envs, scenario.num_subcarriers), dtype=np.int64)
        self._weights = relative_weights(scenario)
        self._fall = ExpectedFall(scenario, num_envs)

    def values(self, obs: Observation) -> np.ndarray:
        """w·d(d+1), where d is the expected fall in age.

        For a steady channel, half of it times p/b is the price of a sub-carrier at which the
        relaxed problem starts to serve the UE.
        """
        fall = self._fall(obs)
        return self._weights * fall * (fall + 1)
