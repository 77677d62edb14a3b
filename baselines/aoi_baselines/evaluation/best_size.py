"""A clustered scheduler's best fixed size, found by simulation on the validation seeds."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_baselines.evaluation.episodes import run_episodes
from aoi_baselines.schedulers.fading_size import fading_cluster_size
from aoi_gym import Scenario
from aoi_gym.seeds import VALIDATION_START

_UES = 4096  # over all episodes: shadowing is drawn per UE, and its weak tail decides
_MOST_EPISODES = 128


def best_cluster_size(make: Callable[[int], Any], scenario: Scenario) -> int:
    """Descend from round robin's size for this fading, in steps that halve down to one."""
    episodes = min(-(-_UES // scenario.num_ues), _MOST_EPISODES)
    seeds = range(VALIDATION_START, VALIDATION_START + episodes)

    @functools.cache
    def mean_aoi(size: int) -> float:
        if not 1 <= size <= min(scenario.num_ues, scenario.num_subcarriers):
            return np.inf
        return float(np.mean(run_episodes(make(size), scenario, seeds)["mean_aoi"]))

    size = fading_cluster_size(scenario)
    step = max(size // 4, 1)
    while step > 0:
        best = min((size, size + step, size - step), key=mean_aoi)
        size, step = best, step // 2 if best == size else step
    return size
