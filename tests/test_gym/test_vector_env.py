import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from aoi_gym import LEVELS, InputError, env_id
from aoi_gym.vector_env import AoiVectorEnv
from support import assert_same

OPTIONS = [
    {},
    {"observation": "dict", "action": "allocation", "reward": "log", "fading": "tdl-b"},
    {"action": "select", "reward": "deadline", "deadline_slots": 2, "weights": (1, 2, 3, 4, 5)},
    {"observation": "memory", "action": "worth", "num_subcarriers": 48, "feedback_delay_slots": 1},
]


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("level", LEVELS)
def test_the_native_env_equals_the_sync_one_across_episode_ends(level, options, mode):
    options = options | {"num_ues": 5, "episode_slots": 7, "num_envs": 3}
    native = gym.make_vec(env_id(level), autoreset_mode=mode, **options)
    sync = gym.make_vec(
        env_id(level), vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    assert isinstance(native, AoiVectorEnv)
    assert native.metadata["autoreset_mode"] == mode
    assert_same(native.reset(seed=4), sync.reset(seed=4))
    for step in range(30):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        mask = result[3] & (mode == AutoresetMode.DISABLED)
        mask[1] |= step == 2  # from here on the envs end in different steps
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, sync)))


def test_the_single_env_works_in_forked_workers():
    native = gym.make_vec(env_id("full-csi"), num_envs=2)
    expected = native.reset(seed=[3, 9]), native.step(np.zeros((2, 64)))
    forked = gym.make_vec(env_id("full-csi"), num_envs=2, vectorization_mode="async")
    assert_same((forked.reset(seed=[3, 9]), forked.step(np.zeros((2, 64)))), expected)
    forked.close()


def test_max_episode_steps_truncates_and_a_disabled_autoreset_asks_for_a_reset():
    envs = gym.make_vec(env_id("blind"), 2, max_episode_steps=2, autoreset_mode="Disabled")
    envs.reset()
    assert [envs.step(np.zeros((2, 64)))[3].all() for _ in range(2)] == [False, True]
    with pytest.raises(InputError, match="reset_mask"):
        envs.step(np.zeros((2, 64)))


def test_too_many_envs_are_refused():
    with pytest.raises(InputError, match="num_envs=1000000"):
        gym.make_vec(env_id("blind"), num_envs=10**6, scenario="paper")
