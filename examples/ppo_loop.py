"""PPO in one file, on Gymnasium's vector API and plain torch. Run: python examples/ppo_loop.py"""

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Normal

from aoi_baselines import Results, as_policy, evaluate

SCENARIO, ENVS, SLOTS, UPDATES = "tiny", 64, 32, 60
GAMMA, LAMBDA, CLIP = 0.8, 0.8, 0.2
TRAINING_SEED = 2**62  # far from the seeds that evaluate uses


def network(inputs: int, outputs: int) -> nn.Module:
    """A small MLP."""
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))


def train() -> nn.Module:
    """The actor, which maps an observation to the mean action."""
    torch.manual_seed(0)
    envs = gym.make_vec("aoi_gym:aoi_gym/AckRssi-v0", ENVS, scenario=SCENARIO)
    inputs, outputs = envs.observation_space.shape[1], envs.action_space.shape[1]
    actor, critic = network(inputs, outputs), network(inputs, 1)
    log_std = nn.Parameter(torch.full((outputs,), -1.0))
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], 3e-3)
    obs, ended = torch.from_numpy(envs.reset(seed=TRAINING_SEED)[0]), torch.zeros(ENVS, dtype=bool)
    for _ in range(UPDATES):
        steps = []
        with torch.no_grad():
            for _ in range(SLOTS):
                policy = Normal(actor(obs), log_std.exp())
                action = policy.sample()
                following, reward, _, truncated, _ = envs.step(action.numpy())
                following, value = torch.from_numpy(following), critic(obs)[:, 0]
                error = torch.from_numpy(reward).float() + GAMMA * critic(following)[:, 0] - value
                # The step after an episode's last only resets the env, and teaches nothing.
                steps.append((obs, action, policy.log_prob(action).sum(1), value, error, ~ended))
                obs, ended = following, torch.from_numpy(truncated)
        seen, actions, old, values, advantages, real = map(torch.stack, zip(*steps, strict=True))
        for slot in reversed(range(SLOTS - 1)):
            advantages[slot] += GAMMA * LAMBDA * advantages[slot + 1] * real[slot + 1]
        seen, actions, old, targets = (
            seen[real],
            actions[real],
            old[real],
            (values + advantages)[real],
        )
        advantages = (advantages[real] - advantages[real].mean()) / advantages[real].std()
        for rows in torch.cat([torch.randperm(len(seen)) for _ in range(4)]).split(512):
            policy = Normal(actor(seen[rows]), log_std.exp())
            ratio = (policy.log_prob(actions[rows]).sum(1) - old[rows]).exp()
            gain = torch.min(
                ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows]
            )
            loss = (critic(seen[rows])[:, 0] - targets[rows]).square().mean() - gain.mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
    return actor


def main() -> Results:
    """Train, and compare with the untrained action and the optimum."""
    mine = as_policy(train(), level="ack-rssi")
    policies = {"all-zero action": "zero-ack-rssi", "PPO": mine, "optimal": "optimal"}
    return evaluate(policies, SCENARIO, episodes=10)


if __name__ == "__main__":
    print(main())
