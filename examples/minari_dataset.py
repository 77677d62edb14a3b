"""Record a scheduler's episodes for offline RL. It needs: pip install "minari[hdf5]"

Minari keeps the dataset under ~/.minari, or under MINARI_DATASETS_PATH.
"""

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from aoi_baselines import make_policy
from aoi_gym import env_id, load_scenario

TRAINING_SEED = 2**62  # far from the seeds that evaluate uses


def record(episodes: int = 5) -> minari.MinariDataset:
    """The env shows vectors, as a learner wants them, and the scheduler reads those too."""
    scenario = load_scenario("small", num_ues=16, episode_slots=200)
    policy = make_policy("priced-rssi", scenario)
    env = gym.make(env_id(policy.level), scenario=scenario, action=policy.action)
    buffers = []
    for seed in range(TRAINING_SEED, TRAINING_SEED + episodes):
        observations, steps = [env.reset(seed=seed)[0]], []
        policy.reset(seed)
        for _ in range(scenario.episode_slots):
            action = policy.act(observations[-1])
            obs, reward, terminated, truncated, _ = env.step(action)
            observations.append(obs)
            steps.append((action, reward, terminated, truncated))
        names = ("actions", "rewards", "terminations", "truncations")
        columns = dict(zip(names, map(np.array, zip(*steps, strict=True)), strict=True))
        buffers.append(EpisodeBuffer(seed=seed, observations=np.array(observations), **columns))
    return minari.create_dataset_from_buffers(
        "aoi-gym/priced-rssi-v0", buffers, env, algorithm_name="priced-rssi", data_format="hdf5"
    )


if __name__ == "__main__":
    dataset = record()
    print(dataset.total_steps, "steps of", dataset.recover_environment().spec.id)
