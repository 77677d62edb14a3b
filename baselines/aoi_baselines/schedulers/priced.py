"""What the two priced schedulers share: the value of a delivery."""

import numpy as np

from aoi_baselines.policy import BatchedPolicy, Observation
from aoi_gym.simulator.allocate import relative_weights


class Priced(BatchedPolicy):
    """Serves UEs by value of a delivery × chance / sub-carriers used: the price they can pay."""

    def start(self, num_envs: int) -> None:
        """Start with fresh UEs."""
        scenario = self.scenario
        self.owner = np.zeros((num_envs, scenario.num_subcarriers), dtype=np.int64)
        self._weights = relative_weights(scenario)
        self._arrival = scenario.per_ue("arrival_prob")
        self._always_fresh = bool((self._arrival == 1).all())
        self._waited = np.zeros((num_envs, scenario.num_ues))  # slots since the last delivery
        self._no_news = np.ones((num_envs, scenario.num_ues))  # the chance of no arrival since

    def values(self, obs: Observation) -> np.ndarray:
        """w·d(d+1), where d is the expected fall in age.

        For a steady channel, half of it times p/b is the price of a sub-carrier at which the
        relaxed problem starts to serve the UE.
        """
        fall = obs["aoi"]
        if not self._always_fresh:
            delivered = (obs["since_grant"] == 1) & (obs["ack"] == 1)
            miss = 1 - self._arrival
            self._waited = np.where(delivered, 0, self._waited) + 1
            self._no_news = np.where(delivered, 1, self._no_news) * miss
            news = 1 - self._no_news
            fall = news * (fall - miss / self._arrival) + self._waited * self._no_news
        return self._weights * fall * (fall + 1)
