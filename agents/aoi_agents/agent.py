"""A Stable-Baselines3 policy as one of ours."""

import copy
from typing import Any

import numpy as np
import torch

from aoi_baselines.policy import BatchedPolicy
from aoi_gym import Scenario

_ROWS_AT_ONCE = 4096  # UEs in one pass; more would leave the cache


class Normalization:
    """A snapshot of what a ``VecNormalize`` does to observations, without its env."""

    def __init__(self, wrapper: Any) -> None:
        self._moments = copy.deepcopy(wrapper.obs_rms) if wrapper.norm_obs else None
        self._clip, self._epsilon = wrapper.clip_obs, wrapper.epsilon

    def __call__(self, obs: Any) -> Any:
        if self._moments is None:
            return obs
        if isinstance(obs, dict):
            return obs | {key: self._scale(obs[key], one) for key, one in self._moments.items()}
        return self._scale(obs, self._moments)

    def _scale(self, obs: np.ndarray, moments: Any) -> np.ndarray:
        scaled = (obs - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return scaled.clip(-self._clip, self._clip).astype(np.float32)


class Agent(BatchedPolicy):
    """Acts deterministically, and alike in any batch.

    Matrix products round differently as their shape changes. So the shared network runs in
    float64, far finer than the float32 action, and any other runs on one network at a time.
    """

    name = "agent"
    warm_start: str | None = None
    fingerprint = ""

    def __init__(
        self,
        network: Any,
        scenario: Scenario,
        level: str,
        observation: str,
        action: str,
        normalization: Normalization | None = None,
    ) -> None:
        super().__init__(scenario.known_at(level))
        self.level, self.observation, self.action = level, observation, action
        self._normalization = normalization
        self._network = self._shared = None
        if hasattr(network, "deterministic_actor"):
            self._shared = copy.deepcopy(network.deterministic_actor()).double().cpu()
        else:
            # A policy in training holds tensors of its last forward pass, which cannot be copied.
            last_pass = getattr(getattr(network, "actor", network), "action_dist", None)
            stale = [
                getattr(last_pass, name, None) for name in ("distribution", "gaussian_actions")
            ]
            self._network = copy.deepcopy(network, {id(item): None for item in stale})

    def decide(self, obs: Any) -> np.ndarray:
        """The most likely actions."""
        if self._normalization is not None:
            obs = self._normalization(obs)
        if self._shared is None:
            rows = obs
            if isinstance(obs, dict):
                rows = [dict(zip(obs, row, strict=True)) for row in zip(*obs.values(), strict=True)]
            network: Any = self._network
            return np.array(
                [network.predict(copy.deepcopy(r), deterministic=True)[0] for r in rows]
            )
        with torch.inference_mode():
            batch = torch.from_numpy(obs.astype(np.float64))
            parts = batch.split(max(1, _ROWS_AT_ONCE // self.scenario.num_ues))
            outputs = torch.cat([self._shared(part) for part in parts]).numpy().astype(np.float32)
        return outputs.argmax(axis=1) if self.action == "select" else outputs.clip(-1, 1)


class Method:
    """The agents of several training seeds. `evaluate` runs all; alone it acts as the first."""

    def __init__(self, members: list[Agent]) -> None:
        self.members = members
        first = members[0]
        self.level, self.observation, self.action = first.level, first.observation, first.action
        self.reset, self.act, self.predict = first.reset, first.act, first.predict
