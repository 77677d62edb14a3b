"""A training of a second or so."""

import json
from pathlib import Path

from aoi_agents import train
from aoi_gym import load_scenario

SCENARIO = load_scenario(num_ues=8, num_subcarriers=48, shadowing_db=0, episode_slots=50)
QUICK = {"num_envs": 4, "checkpoints": 4, "validation_episodes": 2, "batch_size": 32, "steps": 512}
SETTINGS = {
    "ppo": QUICK | {"n_steps": 16},
    "sac": QUICK | {"learning_starts": 16, "buffer_size": 999},
    "dqn": QUICK | {"learning_starts": 16, "buffer_size": 999},
}


def quick(out, algo="ppo", **options):
    return train("ack-rssi", out, SCENARIO, algo=algo, params=SETTINGS[algo], **options)


def manifest(folder):
    return json.loads(Path(folder, "agent.json").read_text())
