"""Stable-Baselines3's VecEnv over the native vector env."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

from aoi_gym import InputError
from aoi_gym.errors import check_count
from aoi_gym.scenario_file import ScenarioLike
from aoi_gym.simulator.simulator import INFO_COUNTS
from aoi_gym.vector_env import AoiVectorEnv

_INFO_KEYS = ("mean_aoi", *INFO_COUNTS)


class AoiVecEnv(VecEnv):
    """`num_envs` networks in one simulator, equal to a ``DummyVecEnv`` over the single env.

    It takes the single env's keywords. With a list of scenarios that have the same spaces, the
    envs are divided evenly among them.
    """

    def __init__(
        self,
        num_envs: int,
        *,
        level: str,
        scenario: ScenarioLike | list[ScenarioLike] = "small",
        **kwargs: Any,
    ) -> None:
        scenarios = scenario if isinstance(scenario, list) else [scenario]
        num_envs = check_count("num_envs", num_envs, low=len(scenarios))
        edges = [num_envs * part // len(scenarios) for part in range(len(scenarios) + 1)]
        self._slices = [slice(*pair) for pair in itertools.pairwise(edges)]
        kwargs |= {"level": level, "autoreset_mode": AutoresetMode.SAME_STEP}
        self._groups = [
            AoiVectorEnv(part.stop - part.start, scenario=one, **kwargs)
            for part, one in zip(self._slices, scenarios, strict=True)
        ]
        spaces = [(g.single_observation_space, g.single_action_space) for g in self._groups]
        if any(pair != spaces[0] for pair in spaces):
            raise InputError(
                "the scenarios differ in their spaces: keep num_ues the same in all, and at "
                "full-csi the number of bands too"
            )
        super().__init__(num_envs, *spaces[0])

    def reset(self) -> Any:
        """Reset all envs, with the seeds of the last call of ``seed``, if any."""
        results = [
            group.reset(seed=self._seeds[part])
            for group, part in zip(self._groups, self._slices, strict=True)
        ]
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [info for _, infos in results for info in _unbatched(infos)]
        return _joined([obs for obs, _ in results])

    def step_async(self, actions: np.ndarray) -> None:
        """Take the actions for `step_wait`."""
        self._actions = np.asarray(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Play a slot. An env that ends is reset at once."""
        if len(self._actions) != self.num_envs:
            raise InputError(f"there are {len(self._actions)} actions: give {self.num_envs}")
        steps, infos = [], []
        for group, part in zip(self._groups, self._slices, strict=True):
            obs, rewards, _, ended, batch = group.step(self._actions[part])
            rows = _unbatched(batch)
            final = _unbatched(batch["final_info"]) if ended.any() else []
            for net, row in enumerate(rows):
                if ended[net]:
                    self.reset_infos[part.start + net] = row
                    row = final[net] | {"terminal_observation": batch["final_obs"][net]}
                row["TimeLimit.truncated"] = bool(ended[net])
                infos.append(row)
            steps.append((obs, rewards.astype(np.float32), ended))
        all_obs, all_rewards, dones = (_joined(column) for column in zip(*steps, strict=True))
        return all_obs, all_rewards, dones, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Each env's frame."""
        return [frame for group in self._groups for frame in group.render() or ()]

    def close(self) -> None:
        """Close the envs."""
        for group in self._groups:
            group.close()

    def _groups_of(self, indices: VecEnvIndices) -> list[AoiVectorEnv]:
        owners = [g for g in self._groups for _ in range(g.num_envs)]
        return [owners[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of the envs, such as ``scenario``."""
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(group, name) for group in self._groups_of(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute, which all the envs of a scenario share."""
        for group in self._groups_of(indices):
            setattr(group, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Refused, since no env is an object of its own."""
        raise InputError(f"env_method({method_name!r}) needs separate envs: use DummyVecEnv")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """No env has wrappers."""
        return [False for _ in self._get_indices(indices)]


def _unbatched(infos: dict[str, Any]) -> list[dict[str, Any]]:
    columns = [infos[key].tolist() for key in _INFO_KEYS]
    return [dict(zip(_INFO_KEYS, row, strict=True)) for row in zip(*columns, strict=True)]


def _joined(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], dict):
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)
