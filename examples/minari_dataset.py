"""Record a scheduler's episodes for offline RL. It needs: pip install "minari[hdf5]"

Minari keeps the dataset under ~/.minari, or under MINARI_DATASETS_PATH.
"""

import gymnasium as gym
import minari

from aoi_baselines import make_policy
from aoi_gym import env_id, load_scenario

TRAINING_SEED = 2**62  # far from the seeds that evaluate uses


def record(episodes: int = 5) -> minari.MinariDataset:
    """The env shows vectors, as a learner wants them, and the scheduler reads those too."""
    scenario = load_scenario("small", num_ues=16, episode_slots=200)
    policy = make_policy("priced-rssi", scenario)
    env = gym.make(env_id(policy.level), scenario=scenario, action=policy.action)
    collector = minari.DataCollector(env, data_format="hdf5")
    for seed in range(TRAINING_SEED, TRAINING_SEED + episodes):
        obs, _ = collector.reset(seed=seed)
        policy.reset(seed)
        for _ in range(scenario.episode_slots):
            obs, *_ = collector.step(policy.act(obs))
    return collector.create_dataset(
        "aoi-gym/priced-rssi-v0", algorithm_name="priced-rssi", description=__doc__, eval_env=env
    )


if __name__ == "__main__":
    dataset = record()
    print(dataset.total_steps, "steps of", dataset.recover_environment().spec.id)
