"""Rewards as a learner needs them."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper


class RewardChanges(VecEnvWrapper):
    """Pays each slot's change in the reward.

    Discounted, the changes sum to (1 − γ) times the rewards' sum, less the last reward, so the
    best policy stays the same. But the level of the ages drops out, which helps where the critic
    cannot see it.
    """

    def reset(self) -> Any:
        """Reset the envs."""
        self._last = np.full(self.num_envs, np.nan, dtype=np.float32)
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """Play a slot. The first of an episode pays nothing."""
        obs, rewards, dones, infos = self.venv.step_wait()
        changes, self._last = np.nan_to_num(rewards - self._last), np.where(dones, np.nan, rewards)
        return obs, changes, dones, infos


class ScaledRewards(VecEnvWrapper):
    """Multiplies the rewards by a constant."""

    def __init__(self, venv: VecEnv, scale: float) -> None:
        super().__init__(venv)
        self._scale = scale

    def reset(self) -> Any:
        """Reset the envs."""
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """Play a slot."""
        obs, rewards, dones, infos = self.venv.step_wait()
        return obs, rewards * self._scale, dones, infos


class ActionPenalty(VecEnvWrapper):
    """Charges for the squared action, so that an agent leaves all zeros only where that pays."""

    def __init__(self, venv: VecEnv, weight: float) -> None:
        super().__init__(venv)
        self._weight = weight

    def reset(self) -> Any:
        """Reset the envs."""
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        """Take the actions for `step_wait`."""
        self._charges = self._weight * np.square(actions).mean(axis=1)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Play a slot."""
        obs, rewards, dones, infos = self.venv.step_wait()
        return obs, rewards - self._charges, dones, infos
