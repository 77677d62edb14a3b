import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from aoi_gym import LEVELS, InputError, env_id
from support import assert_same, random_scenario, run_python


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    "forms", [{}, {"observation": "dict", "action": "allocation"}, {"action": "select"}]
)
def test_gymnasiums_checker_passes_without_a_warning(level, forms):
    check_env(gym.make(env_id(level), **forms).unwrapped, skip_render_check=bool(forms))


def test_an_id_works_in_a_fresh_process_without_torch():
    code = (
        "import sys, gymnasium; env = gymnasium.make('aoi_gym:aoi_gym/Blind-v0'); env.reset();"
        "print(env.step(env.action_space.sample())[3], 'torch' in sys.modules)"
    )
    assert run_python("-c", code).stdout.split() == ["False", "False"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("fading", ["block", "tdl-a"])
@pytest.mark.parametrize("level", LEVELS)
def test_a_copy_made_mid_episode_goes_on_alike(level, fading, clone):
    env = gym.make(env_id(level), fading=fading, render_mode="ansi")
    actions = [env.action_space.sample() for _ in range(20)]
    env.reset(seed=3)
    for action in actions:
        env.step(action)
    other = clone(env)
    assert_same(*([e.step(a) for a in actions] + [e.render(), e.reset()] for e in (env, other)))


@pytest.mark.parametrize("seed", range(24))
def test_observations_stay_in_their_space_and_episodes_only_truncate(seed):
    scenario = random_scenario(seed, shadowing_db=[0, 30][seed % 2])
    form = ["vector", "dict"][seed // 12]
    env = gym.make(env_id(LEVELS[seed % 3]), scenario=scenario, observation=form)
    assert env.reset(seed=seed)[0] in env.observation_space
    for slot in range(1, 41):
        obs, _, terminated, truncated, _ = env.step(env.action_space.sample())
        assert obs in env.observation_space
        assert (terminated, truncated) == (False, slot == 40)


def test_the_vector_observation_has_its_documented_columns():
    fields = {"num_ues": 4, "weights": (1, 1, 2, 4), "arrival_prob": 0.7, "report_slots": 3}
    envs = [gym.make(env_id("full-csi"), observation=form, **fields) for form in ("vector", "dict")]
    for env in envs:
        env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (10, 8)):
        (vector, reward, *_, info), (known, *_) = (env.step(action) for env in envs)
    rows, scale = vector.reshape(4, 16), -info["mean_aoi"] / reward
    expected = [
        np.log(known["since_grant"] / scale) / 2,
        np.repeat(known["avg_per"], 4),
        np.log(np.array([1, 1, 2, 4]) / 2) / 2,
        np.full(4, 0.7),
        np.log(known["aoi"] / scale) / 2,
        known["ack"],
        known["rssi_db"] / 20,
    ]
    np.testing.assert_allclose(rows[:, :7].T, expected, atol=1e-6)
    np.testing.assert_allclose(rows[:, 8:], known["snr_db"] / 20, atol=1e-6)


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        ("mean", -2.5),
        ("peak", -3),
        ("square", -7),
        ("log", -np.log(2.5)),
        ("deadline", -0.75),
        (lambda aoi: -aoi.sum(), -4),
    ],
)
def test_rewards_follow_their_formulas(reward, expected):
    # Both UEs fit in a slot, so the age scale is 1; serving UE 0 twice leaves the ages (1, 3).
    fields = {"num_ues": 2, "snr_db": 30, "weights": (1, 3), "deadline_slots": 2}
    env = gym.make(env_id("blind"), action="select", reward=reward, **fields)
    env.reset(seed=0)
    env.step(0)
    assert env.step(0)[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("form", "action", "words"),
    [
        ("priority", np.zeros(5), r"shape \(5,\).*\(6,\)"),
        ("priority", np.zeros((1, 6)), r"shape \(1, 6\)"),
        ("priority", np.full(6, np.nan, dtype=np.float32), "holds nan"),
        ("priority", [0, 0, 0, 0, 0, np.inf], "holds inf"),
        ("priority", [[0], [0, 1]], "not an array"),
        ("allocation", [0, 1, 2, 3, 4, 0], "holds 4.*0 to 3"),
        ("allocation", [0, 1, 2, 3, -1, 0], "holds -1"),
        ("allocation", [0, 1, 2, 0.5, 0, 0], "holds 0.5"),
        ("select", 3, "holds 3.*0 to 2"),
        ("select", None, "not numbers"),
    ],
)
def test_a_bad_action_is_explained_and_loses_nothing(form, action, words):
    env, other = (gym.make(env_id("ack-rssi"), scenario="tiny", action=form) for _ in range(2))
    good = env.action_space.sample()
    for one in (env, other):
        one.reset(seed=0)
        one.step(good)
    with pytest.raises(InputError, match=words):
        env.step(action)
    assert_same(env.step(good), other.step(good))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"observation": "dic"}, "did you mean 'dict'"),
        ({"action": "selct"}, "did you mean 'select'"),
        ({"reward": "peek"}, "did you mean 'peak'"),
        ({"reward": "deadline"}, "deadline_slots"),
        ({"numues": 3}, "did you mean 'num_ues'"),
    ],
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(InputError, match=words):
        gym.make(env_id("blind"), **options)


def test_a_step_before_the_reset_is_refused():
    with pytest.raises(InputError, match="reset"):
        gym.make(env_id("blind")).unwrapped.step(np.zeros(64))


def test_the_stated_size_runs():
    env = gym.make(env_id("blind"), scenario="paper", num_ues=100_000, num_subcarriers=10_000)
    env.reset(seed=0)
    assert env.step(np.zeros(200_000, dtype=np.float32))[4]["granted"] > 100
