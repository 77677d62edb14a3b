"""An agent with PPO's shared network, and those that ship. Neither loads torch."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from aoi_agents.acting.columns import OwnColumns, as_trained
from aoi_agents.shared_actor import SharedActor
from aoi_baselines.policy import BatchedPolicy
from aoi_gym import Scenario
from aoi_gym.toolkit.model import spaces
from aoi_gym.toolkit.support import file_digest

PRETRAINED = Path(__file__).parents[1] / "pretrained"
_NOISE = 1e-12
_ACTOR = "policy.mlp_extractor.actor.ues."


def make_actor(
    weights: Mapping[str, np.ndarray], num_envs: int, scenario: Scenario, level: str
) -> SharedActor:
    """The actor for a batch of a scenario's networks."""
    return SharedActor(weights, (num_envs, scenario.num_ues, spaces.plain_length(scenario, level)))


def as_actions(outputs: np.ndarray, action: str) -> np.ndarray:
    """An actor's outputs as the env takes them."""
    # Equal UEs have the priority 0, and rounding noise around it must not break their tie.
    outputs = (outputs * (np.abs(outputs) > _NOISE)).astype(np.float32)
    return outputs.argmax(axis=1) if action == "select" else outputs.clip(-1, 1)


class Pretrained(BatchedPolicy):
    """The agent that ships for a level."""

    observation, action = "vector", "priority"
    shares_weights = True
    heeds = frozenset({"packet_bits"})  # through the action's decoder

    def __init__(self, level: str, scenario: Scenario) -> None:
        super().__init__(scenario.known_at(level))
        path = PRETRAINED / f"ppo-{level}" / "best.npz"
        self.level, self.fingerprint = level, file_digest(path)
        self._columns = OwnColumns(scenario, as_trained(scenario, ()), level, "vector")
        with np.load(path, allow_pickle=False) as arrays:
            names = [name for name in arrays if name.startswith(_ACTOR)]
            self._weights = {name.removeprefix(_ACTOR): arrays[name] for name in names}

    def start(self, num_envs: int) -> None:
        """Make the actors."""
        self._actor = make_actor(self._weights, num_envs, self.scenario, self.level)

    def decide(self, obs: np.ndarray) -> np.ndarray:
        """The most likely actions."""
        return as_actions(self._actor(self._columns(obs)), self.action)
