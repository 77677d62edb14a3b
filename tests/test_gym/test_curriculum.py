import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from aoi_gym import LEVELS, InputError, env_id, load_scenario
from support import assert_same

FIRST = load_scenario(num_ues=5, episode_slots=7)
CHANGE = {"snr_db": 12, "packet_bits": 48, "weights": (1, 2, 3, 4, 5), "episode_slots": 4}
SECOND = load_scenario(FIRST, **CHANGE)
ACTION = np.linspace(-1, 1, 10)


def episode(env, **options):
    steps = [env.reset(seed=3, **options)]
    while len(steps) == 1 or not steps[-1][3]:
        steps.append(env.step(ACTION))
    return [steps, env.render()]


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("change", [CHANGE, SECOND])
def test_a_changed_env_equals_one_made_with_the_new_scenario(level, change):
    by_option, assigned, made = (
        gym.make(env_id(level), scenario=one, render_mode="ansi") for one in (FIRST, FIRST, SECOND)
    )
    expected = episode(made)
    assert_same(episode(by_option, options={"scenario": change}), expected)
    assert_same(episode(by_option), expected)  # the change lasts
    assigned.set_wrapper_attr("scenario", change)
    assert_same(episode(assigned), expected)
    assert assigned.unwrapped.scenario == SECOND


def test_a_running_episode_ends_on_its_own_scenario():
    env, untouched = (gym.make(env_id("ack-rssi"), scenario=FIRST) for _ in range(2))
    assert_same(env.reset(seed=0), untouched.reset(seed=0))
    env.unwrapped.scenario = SECOND
    for _ in range(7):
        assert_same(env.step(ACTION), untouched.step(ACTION))


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("observation", ["vector", "dict"])
def test_each_env_of_a_vector_changes_at_its_own_next_reset(mode, observation):
    options = {"scenario": FIRST, "num_envs": 4, "observation": observation, "render_mode": "ansi"}
    name, rng = env_id("ack-rssi"), np.random.default_rng(0)
    native = gym.make_vec(name, autoreset_mode=mode, **options)
    sync = gym.make_vec(
        name, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    assert_same(native.reset(seed=4), sync.reset(seed=4))
    changes = [FIRST, SECOND, {"fading": "tdl-a"}, {"snr_db": 9, "episode_slots": 3}]
    for step in range(80):
        if step % 5 == 0:
            change, nets = changes[rng.integers(4)], np.flatnonzero(rng.random(4) < 0.6)
            native.set_scenario(change, nets)
            for net in nets:
                sync.envs[net].set_wrapper_attr("scenario", change)
        actions = native.action_space.sample()
        result = native.step(actions)
        assert_same([result, native.render()], [sync.step(actions), sync.render()])
        if mode == AutoresetMode.DISABLED and result[3].any():
            assert_same(*(env.reset(options={"reset_mask": result[3]}) for env in (native, sync)))
    assert_same(*(env.reset(seed=1, options={"scenario": SECOND}) for env in (native, sync)))


def test_a_bad_action_for_one_scenario_of_several_loses_nothing():
    envs = [gym.make_vec(env_id("blind"), 2, scenario=FIRST) for _ in range(2)]
    for env in envs:
        env.set_scenario(SECOND, [1])
        env.reset(seed=0)
    with pytest.raises(InputError, match="holds nan"):
        envs[0].step(np.array([ACTION, ACTION * np.nan], dtype=np.float32))
    assert_same(*(env.step(np.array([ACTION, ACTION])) for env in envs))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"num_ues": 6}, "keep num_ues the same"),
        ({"coherence_khz": 90}, "keep num_bands the same"),
        ({"snr": 3}, "did you mean 'snr_db'"),
        ({"deadline_slots": None}, "needs a deadline"),
    ],
)
def test_a_change_that_cannot_work_is_refused_and_changes_nothing(make, change, words):
    env = make(env_id("full-csi"), scenario=FIRST, reward="deadline", deadline_slots=3)
    before = env.reset(seed=0)
    with pytest.raises(InputError, match=words):
        env.reset(options={"scenario": change})
    assert_same(env.reset(seed=0), before)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_has_no_effect_gets_a_warning(make):
    env = make(env_id("blind"))
    with pytest.warns(UserWarning, match=r"ignores the option 'snr_db'.*'scenario': \{'snr_db': 2"):
        env.reset(options={"snr_db": 25})
    with pytest.warns(UserWarning, match="level='full-csi' has no effect"):
        env.unwrapped.level = "full-csi"
    assert env.unwrapped.level == "blind"


def test_a_step_limit_past_the_episodes_end_gets_a_warning():
    with pytest.warns(UserWarning, match="max_episode_steps=2000 .* episode_slots=1000"):
        gym.make_vec(env_id("blind"), max_episode_steps=2000)


def test_numpy_integers_are_seeds():
    envs, env = gym.make_vec(env_id("ack-rssi"), 2), gym.make(env_id("ack-rssi"))
    for seed in (np.int64(3), np.array([3, 4]), [np.int32(3), np.uint8(4)]):
        assert_same(envs.reset(seed=seed), envs.reset(seed=3))
    assert_same(env.reset(seed=np.int64(3)), env.reset(seed=3))
