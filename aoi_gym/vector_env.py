"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from aoi_gym import spaces
from aoi_gym.errors import InputError, check_count, shown, unknown
from aoi_gym.render import RENDER_METADATA, make_viewer
from aoi_gym.rewards import Reward, RewardSpec
from aoi_gym.scenario_file import ScenarioLike, load_scenario
from aoi_gym.seeds import next_episode_seed
from aoi_gym.simulator.simulator import INFO_COUNTS, Simulator


class AoiVectorEnv(VectorEnv):
    """`num_envs` copies of `AoiEnv` in one simulator, equal to a ``SyncVectorEnv`` over them.

    It takes `AoiEnv`'s arguments, and any of Gymnasium's three autoreset modes.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        *,
        level: str,
        scenario: ScenarioLike = "small",
        observation: str = "vector",
        action: str = "priority",
        reward: RewardSpec = "mean",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **overrides: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.scenario = load_scenario(scenario, **overrides)
        self.level = level
        self.render_mode = render_mode
        drawn = render_mode is not None
        self._simulator = Simulator(self.scenario, level, num_envs, observation, action, drawn)
        self.num_envs = self._simulator.num_envs
        self._reward = Reward(reward, self.scenario)
        self._last_slot = self.scenario.episode_slots
        if max_episode_steps is not None:
            limit = check_count("max_episode_steps", max_episode_steps)
            self._last_slot = min(self._last_slot, limit)
        viewers = (make_viewer(self.scenario, render_mode) for _ in range(self.num_envs))
        self._viewers = [viewer for viewer in viewers if viewer is not None]
        self._rngs: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self.single_observation_space = spaces.observation_space(self.scenario, level, observation)
        self.single_action_space = spaces.action_space(self.scenario, action)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Reset all envs, or those in ``options["reset_mask"]``. One seed s means s, s + 1, …"""
        seeds: Sequence[int | None]
        if seed is None or isinstance(seed, int):
            super().reset(seed=seed)
            seeds = [None if seed is None else seed + net for net in range(self.num_envs)]
        elif isinstance(seed, Sequence) and len(seed) == self.num_envs:
            seeds = seed
        else:
            raise InputError(f"seed={shown(seed)}: give an int, or a list of {self.num_envs}")
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask={shown(mask)}: give {self.num_envs} booleans")
        self._restart(mask, seeds)
        return self._simulator.observe(), self._infos(mask)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every env."""
        simulator, waiting = self._simulator, self._ended.copy()
        state, any_waiting = simulator.state, waiting.any()
        if any_waiting and self.autoreset_mode == AutoresetMode.DISABLED:
            raise InputError(
                f"env {waiting.argmax()} has ended and autoreset is disabled: "
                "call reset(options={'reset_mask': truncated}) first"
            )
        playing = np.flatnonzero(~waiting) if any_waiting else None
        simulator.step(actions, playing)
        rewards = np.zeros(self.num_envs)
        rows = slice(None) if playing is None else playing
        rewards[rows] = self._reward(state.outcome.aoi[rows], state.outcome.mean_aoi[rows])
        self._record(~waiting)
        if any_waiting:
            self._restart(waiting)

        truncated = state.slot >= self._last_slot
        self._ended = truncated.copy()
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            final = self._final_infos(truncated)
            self._restart(truncated)
        infos = self._infos(np.ones(self.num_envs, dtype=bool)) | final
        return simulator.observe(), rewards, np.zeros(self.num_envs, dtype=bool), truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        """Each env's frame."""
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the windows, if there are any."""
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()

    def _restart(self, mask: np.ndarray, seeds: Sequence[int | None] | None = None) -> None:
        nets = np.flatnonzero(mask)
        episodes = []
        for net in nets.tolist():
            seed = None if seeds is None else seeds[net]
            if seed is not None or net not in self._rngs:
                self._rngs[net] = seeding.np_random(seed)[0]
            episodes.append(next_episode_seed(self._rngs[net]) if seed is None else seed)
        self._simulator.reset(episodes, nets)
        self._ended[nets] = False
        self._record(mask)

    def _record(self, mask: np.ndarray) -> None:
        for net, viewer in enumerate(self._viewers):
            if mask[net]:
                viewer.record(self._simulator.state, net)

    def _infos(self, mask: np.ndarray) -> dict[str, Any]:
        outcome = self._simulator.state.outcome
        values = {"mean_aoi": outcome.mean_aoi} | dict(
            zip(INFO_COUNTS, outcome.counts.T, strict=True)
        )
        infos = {}
        for key, value in values.items():
            infos[key], infos["_" + key] = value * mask, mask.copy()
        return infos

    def _final_infos(self, mask: np.ndarray) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, dtype=object)
        for net in np.flatnonzero(mask).tolist():
            observations[net] = self._simulator.observe_one(net)
        return {
            "final_obs": observations,
            "_final_obs": mask.copy(),
            "final_info": self._infos(mask),
            "_final_info": mask.copy(),
        }
