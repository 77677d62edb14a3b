"""Functions, torch modules and batched classes as policies, and schedulers on vector envs."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from aoi_baselines import BatchedPolicy, as_policy, evaluate, make_policy, rollout
from aoi_baselines.episodes import play
from aoi_gym import InputError, env_id, load_scenario
from support import erasures, scenario_beyond

SHORT = load_scenario(episode_slots=60)


def ages(policy, scenario=SHORT, **options):
    (result,) = evaluate(policy, scenario, episodes=4, **options).values()
    return result.episodes["mean_aoi"]


def test_a_function_and_a_module_that_give_zeros_are_the_all_zero_action():
    module = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Dropout(), torch.nn.Linear(256, 64))
    for weights in module.parameters():
        torch.nn.init.zeros_(weights)
    for zeros in (lambda obs: np.zeros(64), module):
        assert ages(as_policy(zeros, level="ack-rssi")) == ages("zero-ack-rssi")
    assert module.training


def test_scores_select_their_highest():
    scenario = erasures(0.5, 0.7, 0.9, episode_slots=99)
    for function in (lambda obs: obs["aoi"], lambda obs: obs["aoi"].argmax()):
        assert ages(as_policy(function, "ack-rssi", "dict", "select"), scenario) == ages(
            "max-age", scenario
        )


class Noise(torch.nn.Module):
    def forward(self, obs):
        return torch.randn(1, 64)


@pytest.mark.parametrize("drawing", [lambda obs, rng: rng.normal(size=64), Noise()])
def test_their_randomness_follows_from_the_episodes_seed(drawing, monkeypatch):
    first = ages(as_policy(drawing, level="blind"))
    monkeypatch.setattr(play, "_LARGEST_BATCH", 3)
    assert ages(as_policy(drawing, level="blind")) == first


def test_a_function_must_say_its_level_and_gets_no_more():
    with pytest.raises(InputError, match="as_policy"):
        evaluate(lambda obs: 0)
    with pytest.raises(InputError, match="has no 'aoi'"):
        ages(as_policy(lambda obs: obs["aoi"], "blind", "dict", "select"))


class Oldest(BatchedPolicy):
    level, action = "ack-rssi", "select"

    def start(self, num_envs):
        self.last = None

    def decide(self, obs):
        if self.last is not None:
            assert (self.last != obs["aoi"]).any()  # what it kept has not changed under it
        self.last = obs["aoi"]
        return obs["aoi"].argmax(axis=1)


class Dice(BatchedPolicy):
    action = "select"

    def decide(self, obs):
        return [rng.integers(self.scenario.num_ues) for rng in self.rngs]


def test_a_users_batched_policy_equals_its_plain_form_in_any_batch(monkeypatch):
    assert ages(Oldest) == ages(as_policy(lambda obs: obs["aoi"], "ack-rssi", "dict", "select"))
    whole = ages(Dice)
    monkeypatch.setattr(play, "_LARGEST_BATCH", 3)
    assert (
        ages(Dice)
        == whole
        == ages(as_policy(lambda obs, rng: rng.integers(32), "blind", "dict", "select"))
    )


def test_a_batched_policy_that_skips_its_base_is_told_so():
    careless = type("Careless", (Dice,), {"__init__": lambda self, scenario: None})
    with pytest.raises(InputError, match="must call super"):
        ages(careless)


@pytest.mark.parametrize("name", ["round-robin-adaptive", "whittle", "priced-acks", "priced-csi"])
@pytest.mark.parametrize("seed", range(4))
def test_a_scheduler_drives_an_env_with_vector_observations_as_it_would_the_dict(name, seed):
    scenario = scenario_beyond(seed)
    policy = make_policy(name, scenario)
    env = gym.make(env_id(policy.level), scenario=scenario, action="allocation")
    obs, means = env.reset(seed=seed)[0], []
    policy.reset(seed)
    for _ in range(scenario.episode_slots):
        obs, *_, info = env.step(policy.act(obs))
        means.append(info["mean_aoi"])
    expected = np.average(
        rollout(name, scenario, seed).aoi, axis=1, weights=scenario.per_ue("weights")
    )
    np.testing.assert_allclose(means, expected)
    with pytest.raises(InputError, match="normalised"):
        policy.act(obs / 2)
