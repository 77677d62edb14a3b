"""The agents that ship. None loads torch."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from aoi_agents.acting.columns import OwnColumns, as_trained
from aoi_agents.acting.labels import label
from aoi_agents.acting.per_ue import PerUeAgent
from aoi_agents.acting.shared import as_actions, make_actor
from aoi_baselines.policy import BatchedPolicy
from aoi_gym import Scenario
from aoi_gym.toolkit.model import VectorReader
from aoi_gym.toolkit.support import check_count, file_digest, warn

PRETRAINED = Path(__file__).parents[1] / "pretrained"


def pretrained(level: str, scenario: Scenario, version: int | None) -> Any:
    """The agent of a version; by default the latest."""
    if version is None:
        return _Latest(level, scenario)
    return (_First, _Second)[check_count("version", version, high=2) - 1](level, scenario)


def _weights(name: str, prefix: str) -> dict[str, np.ndarray]:
    with np.load(PRETRAINED / name / "best.npz", allow_pickle=False) as arrays:
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _label(agent: Any, name: str, scenario: Scenario) -> None:
    label(agent, scenario, json.loads((PRETRAINED / name / "agent.json").read_bytes())["settings"])
    agent.fingerprint = file_digest(PRETRAINED / name / "best.npz")


class _First(BatchedPolicy):
    """The shared network on the ``priority`` action, trained on ``small``."""

    observation, action = "vector", "priority"
    shares_weights = True

    def __init__(self, level: str, scenario: Scenario) -> None:
        super().__init__(scenario.known_at(level))
        self.level, self.name = level, f"ppo-{level}"
        self._columns = OwnColumns(scenario, as_trained(scenario, ()), level, "vector")
        self._weights = _weights(f"ppo-{level}", "policy.mlp_extractor.actor.ues.")
        _label(self, f"ppo-{level}", scenario)

    def start(self, num_envs: int) -> None:
        self._actor = make_actor(self._weights, num_envs, self.scenario, self.level)

    def decide(self, obs: np.ndarray) -> np.ndarray:
        return as_actions(self._actor(self._columns(obs)), self.action)


class _Second(PerUeAgent):
    """The model-aided generalist."""

    def __init__(self, level: str, scenario: Scenario) -> None:
        super().__init__(_weights(f"ppo-{level}-2", "policy."), scenario, level, "worth")
        _label(self, f"ppo-{level}-2", scenario)


class _Latest(_Second):
    """Programs step the plain name on the default env, and there it is still version 1.

    Attributes:
        first_version: That agent.
    """

    def __init__(self, level: str, scenario: Scenario) -> None:
        super().__init__(level, scenario)
        self.first_version, self._vectors = (
            _First(level, scenario),
            VectorReader(self.scenario, level),
        )

    def _is_for_first(self, obs: Any) -> bool:
        vector = np.asarray(obs)
        if vector.shape[-1:] != (self._vectors.length,) or not self._vectors.could_be(vector):
            return False
        warn(
            f"on 'vector' observations ppo-{self.level} acts as its version 1: name it "
            f"ppo-{self.level}:version=1, or make the env with observation='memory', action='worth'"
        )
        return True

    def act(self, obs: Any) -> np.ndarray:
        return self.first_version.predict(obs)[0] if self._is_for_first(obs) else super().act(obs)

    def predict(self, observation: Any, *more: Any, **named: Any) -> tuple[np.ndarray, None]:
        agent: Any = self.first_version if self._is_for_first(observation) else super()
        return agent.predict(observation, *more, **named)
