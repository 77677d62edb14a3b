import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC

from aoi_agents import SharedUeDqnPolicy, SharedUePolicy, SharedUeSacPolicy
from aoi_agents.networks import Actor, Row
from aoi_agents.shared_actor import SharedActor
from aoi_gym import LEVELS, InputError, env_id
from support import run_python


@pytest.mark.parametrize(
    ("algorithm", "policy", "action", "settings"),
    [
        (PPO, SharedUePolicy, "priority", {"n_steps": 64}),
        (A2C, SharedUePolicy, "select", {}),
        (
            SAC,
            SharedUeSacPolicy,
            "priority",
            {"buffer_size": 99, "learning_starts": 50, "batch_size": 8},
        ),
        (DQN, SharedUeDqnPolicy, "select", {"buffer_size": 99, "learning_starts": 50}),
    ],
)
def test_sb3_takes_the_shared_network_and_its_weights_fit_any_size(
    algorithm, policy, action, settings, tmp_path
):
    def model(**fields):
        env = gym.make(env_id("full-csi"), action=action, **fields)
        return algorithm(policy, env, policy_kwargs={"width": 8}, seed=0, **settings)

    trained, other = model().learn(64), model(num_ues=5, coherence_khz=30)
    other.policy.load_state_dict(trained.policy.state_dict())
    assert other.predict(other.observation_space.sample())[0] in other.action_space
    trained.save(tmp_path / "model.zip")
    obs = trained.observation_space.sample()
    actions = [
        m.predict(obs, deterministic=True)[0]
        for m in (trained, algorithm.load(tmp_path / "model.zip"))
    ]
    assert (actions[0] == actions[1]).all()


def test_reordering_ues_reorders_the_action_and_reordering_bands_does_nothing():
    actor = PPO(SharedUePolicy, gym.make(env_id("full-csi")), seed=0).policy.deterministic_actor()
    for weights in actor.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    rows, ues = torch.randn(32, 16), torch.randperm(32)
    columns = torch.cat([torch.arange(8), 8 + torch.randperm(8)])
    one, other = (actor(obs.reshape(1, -1)).reshape(2, 32) for obs in (rows, rows[ues][:, columns]))
    torch.testing.assert_close(one[:, ues], other, atol=1e-4, rtol=1e-4)
    assert one.std(dim=1).min() > 0.01


def test_spaces_without_a_row_per_ue_are_refused():
    with pytest.raises(InputError, match="action='priority', 'select' or 'worth'"):
        PPO(SharedUePolicy, gym.make(env_id("blind"), action="allocation"))


@pytest.mark.parametrize("action", ["priority", "select"])
@pytest.mark.parametrize("level", LEVELS)
def test_the_actor_without_torch_equals_the_one_that_is_trained(level, action):
    torch.manual_seed(0)
    envs = gym.make_vec(env_id(level), 3, action=action, num_ues=7, coherence_ms=0.3)
    obs = envs.reset(seed=0)[0]
    actor = Actor(Row(obs.shape[1] // 7), 9, selects=action == "select").double()
    for weights in actor.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    arrays = {name: part.numpy() for name, part in actor.ues.state_dict().items()}
    plain = SharedActor(arrays, (3, 7, obs.shape[1] // 7))
    for _ in range(12):
        expected = actor(torch.from_numpy(obs).double()).detach().numpy()
        np.testing.assert_allclose(plain(obs), expected, atol=1e-11)
        obs = envs.step(envs.action_space.sample())[0]


def test_a_pretrained_agent_runs_without_loading_torch():
    code = "import sys, aoi_baselines as b; b.evaluate('ppo-blind', 'tiny', episodes=1); "
    assert run_python("-c", code + "print('torch' in sys.modules)").stdout == "False\n"
