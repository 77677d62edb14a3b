"""Figures on the validation seeds, which choose checkpoints and never enter a result."""

from typing import Any

import numpy as np

from aoi_agents.training.board import BASELINES, METRICS
from aoi_baselines import make_policy
from aoi_baselines.bounds.relaxation import bound_kind, bound_of_kind
from aoi_baselines.episodes.metrics import goal_of
from aoi_baselines.episodes.play import run_episodes
from aoi_gym import Scenario
from aoi_gym.toolkit.model import VALIDATION_START
from aoi_gym.toolkit.support import activity


def _seeds(scenarios: list[Scenario], episodes: int) -> list[range]:
    """Each scenario's share of the validation episodes."""
    count = -(-episodes // len(scenarios))
    firsts = range(VALIDATION_START, VALIDATION_START + count * len(scenarios), count)
    return [range(first, first + count) for first in firsts]


def validate(policies: list[Any], scenarios: list[Scenario], episodes: int) -> dict[str, float]:
    """Means on the validation seeds, with a policy and a share of the episodes per scenario."""
    batches = list(map(run_episodes, policies, scenarios, _seeds(scenarios, episodes)))
    names = [name for name in (*METRICS, "late", "mean_cost") if name in batches[0]]
    return {name: float(np.mean([v for batch in batches for v in batch[name]])) for name in names}


def kind_of_bound(level: str, action: str, scenarios: list[Scenario]) -> str:
    """The tightest kind of bound that holds for an agent on all the scenarios."""
    return min(bound_kind(one, level, action != "allocation") for one in scenarios)


def references(
    level: str, kind: str, scenarios: list[Scenario], episodes: int
) -> dict[str, dict[str, float]]:
    """The baselines' figures on the validation seeds, and the bound of a kind on the same."""
    found = {}
    for name in BASELINES[level]:
        with activity(f"Reference line {name}"):
            found[name] = validate(
                [make_policy(name, one) for one in scenarios], scenarios, episodes
            )
    pairs = zip(scenarios, _seeds(scenarios, episodes), strict=True)
    with activity("Reference line of the lower bound"):
        bounds = [bound for one, seeds in pairs if (bound := bound_of_kind(one, kind, seeds))]
    if len(bounds) == len(scenarios):
        found["bound"] = {goal_of(scenarios[0]): float(np.mean(bounds))}
    return found
