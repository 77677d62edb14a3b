"""Agents on scenarios whose observations have more columns or keys than they were trained on."""

import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from aoi_agents import AoiVecEnv, SharedUePolicy, load_agent, train, wrap_model
from aoi_baselines import evaluate, make_policy
from aoi_gym import LEVELS, InputError, env_id, load_scenario
from support import FIXTURES

PLAIN = load_scenario("tiny", fading="block", coherence_khz=30, episode_slots=60)
# Neither changes an episode, so an agent that reads its own columns right scores the same.
MORE = load_scenario(PLAIN, age_cost="h^2", report_arrivals=True)


def ages(policy, scenario):
    (result,) = evaluate(policy, scenario, episodes=3).values()
    return result.episodes["mean_aoi"]


@pytest.mark.parametrize(
    "policy", [*(f"ppo-{level}:version=1" for level in LEVELS), FIXTURES / "v1/agent"]
)
def test_an_older_agent_reads_its_own_columns(policy):
    assert ages(policy, MORE) == ages(policy, PLAIN)
    assert "age_cost" in next(iter(evaluate(policy, MORE, episodes=1).values())).ignores


@pytest.mark.parametrize(
    ("network", "observation"),
    [("MlpPolicy", "vector"), ("MultiInputPolicy", "dict"), (SharedUePolicy, "vector")],
)
def test_a_users_model_reads_its_own_with_its_env_and_without(network, observation, tmp_path):
    def model_on(scenario):
        env = gym.make(env_id("full-csi"), scenario=scenario, observation=observation)
        model = PPO(network, env, n_steps=32, batch_size=32, learning_rate=0.02, seed=99).learn(64)
        model.save(tmp_path / "model")
        return model, PPO.load(tmp_path / "model")

    for model in model_on(PLAIN):
        assert ages(model, MORE) == ages(model, PLAIN)
    for model in model_on(MORE):
        richer = load_scenario(MORE, packet_bits=(24, 24, 24))
        assert ages(model, richer) == ages(model, MORE)
        env, policy = (
            gym.make(env_id("full-csi"), scenario=MORE, observation=observation),
            wrap_model(model, MORE),
        )
        obs = env.reset(seed=0)[0]
        policy.reset(0)
        np.testing.assert_allclose(
            policy.act(obs), model.predict(obs, deterministic=True)[0], atol=1e-5
        )
        with pytest.raises(InputError, match="this scenario lacks it"):
            make_policy(model, PLAIN)


def test_train_learns_and_chooses_by_the_cost(tmp_path):
    settings = {
        "num_envs": 4,
        "n_steps": 16,
        "batch_size": 32,
        "validation_episodes": 2,
        "checkpoints": 3,
    }
    train("ack-rssi", tmp_path, MORE, steps=192, params=settings)
    manifest = json.loads((tmp_path / "agent.json").read_text())
    assert manifest["settings"]["recipe"]["reward"] == "cost"
    progress = manifest["progress"]
    assert progress["best"]["mean_cost"] == min(step["mean_cost"] for step in progress["history"])
    assert next(iter(evaluate(tmp_path, MORE, episodes=1).values())).ignores == ()
    with pytest.raises(InputError, match="age_cost"):
        load_agent(tmp_path, PLAIN)


def test_sb3s_vector_env_passes_on_the_cost():
    envs = AoiVecEnv(2, level="blind", scenario=MORE, reward="cost")
    envs.reset()
    _, rewards, _, infos = envs.step(np.zeros((2, 6)))
    np.testing.assert_allclose(-rewards, [info["mean_cost"] for info in infos])
