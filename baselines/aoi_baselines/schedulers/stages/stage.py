"""What the three stages of the paper's framework share."""

from typing import NamedTuple

import numpy as np

from aoi_baselines.policy import Observation
from aoi_gym import Scenario


class Work(NamedTuple):
    """What the stages hand on within a slot, for B networks."""

    keys: np.ndarray  # (B,), the episode seeds
    size: np.ndarray  # (B,), set by the sizer; the selector may lower it
    cluster: np.ndarray  # (B, min(I, M)), whose first `size` the selector sets
    owner: np.ndarray  # (B, M), set by the assigner


class Stage:
    """A cluster sizer, a UE selector or a sub-carrier assigner, for a batch of networks."""

    level = "blind"
    heeds: frozenset[str] = frozenset()  # as for a policy

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def start(self, work: Work) -> None:
        """Make the state of new episodes."""

    def run(self, obs: Observation, work: Work, slot: int) -> None:
        """Fill in this stage's part of `work`."""
        raise NotImplementedError

    def finish(self, work: Work, slot: int) -> None:
        """A selector's last word on the allocation."""
