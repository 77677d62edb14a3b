"""Figures on the validation seeds, which choose checkpoints and never enter a result."""

from typing import Any

import numpy as np

from aoi_agents.board import BASELINES, METRICS
from aoi_baselines import lower_bound, make_policy
from aoi_baselines.evaluation.episodes import run_episodes
from aoi_gym import Scenario
from aoi_gym.seeds import VALIDATION_START


def validate(policies: list[Any], scenarios: list[Scenario], episodes: int) -> dict[str, float]:
    """Means on the validation seeds, with a policy and a share of the episodes per scenario."""
    count, batches = -(-episodes // len(scenarios)), []
    for place, (policy, scenario) in enumerate(zip(policies, scenarios, strict=True)):
        seeds = range(VALIDATION_START + place * count, VALIDATION_START + (place + 1) * count)
        batches.append(run_episodes(policy, scenario, seeds))
    names = [name for name in (*METRICS, "late") if name in batches[0]]
    return {name: float(np.mean([v for batch in batches for v in batch[name]])) for name in names}


def references(level: str, scenarios: list[Scenario], episodes: int) -> dict[str, dict[str, float]]:
    """The baselines' figures on the validation seeds, and the bound."""
    found = {
        name: validate([make_policy(name, one) for one in scenarios], scenarios, episodes)
        for name in BASELINES[level]
    }
    bounds = [bound for one in scenarios if (bound := lower_bound(one, level)) is not None]
    if len(bounds) == len(scenarios):
        found["bound"] = {"mean_aoi": float(np.mean(bounds))}
    return found
