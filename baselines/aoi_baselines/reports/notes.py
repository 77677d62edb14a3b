"""The sentences under a table: how to read it, and what in it needs care."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from aoi_baselines.reports.results import PolicyResult, Results

BOUND_KINDS = {"any": "any policy", "spread": "grants spread over the bands"}


def cautions(results: "Results") -> list[str]:
    """What a reader could otherwise take for more than it is."""
    notes = [
        f"{name} is below its bound: {_why_below(results, result)}."
        for name, result in results.items()
        if result.gap is not None and result.gap < -1e-9
    ]
    if any(result.starved_ues > 0 for result in results.values()):
        notes.append("Where UEs starve, the mean AoI grows with episode_slots.")
    notes += [
        f"The interval of {name} includes its {result.training_seeds} training seeds."
        for name, result in results.items()
        if result.training_seeds > 1
    ]
    if results.format == 1 and (corrected := _corrected_in_format_1(results.scenario, results)):
        notes.append(
            f"Release 0.1 stored these results. A new run may correct {', '.join(corrected)}: "
            "see docs/upgrading.md."
        )
    return notes


def _why_below(results: "Results", result: "PolicyResult") -> str:
    scenario = results.scenario
    if results.format == 1 and scenario["shadowing_db"] > 0:
        return "that is for the average shadowing, and these episodes drew their own"
    if result.ci95 is None or result.ci95[1] >= (result.bound or 0):
        return "that is on the expected age, and these few episodes were lucky; run more"
    if result.max_aoi > scenario["warmup_slots"]:
        return (
            "that is on the long run, but ages start at 1 and some had not settled; "
            "raise warmup_slots and episode_slots"
        )
    if result.bound_kind == "spread":
        return "that is for spread grants, which this policy's may not be"
    return "that is on all of the fading, of which these episodes drew too little; run more"


def _corrected_in_format_1(scenario: Mapping[str, Any], policies: Mapping[str, Any]) -> list[str]:
    """What, of results in format 1, a run might now give otherwise."""
    patterns = []
    if np.min(scenario["arrival_prob"]) < 1:
        patterns += ["whittle|max-weight|max-age"]
    if scenario["reject_above_max_per"]:
        patterns += ["priced-rssi|convex"]
    if scenario["reject_above_max_per"] or np.ptp(scenario["snr_db"]) > 0:
        patterns += ["fading|whittle|max-weight|max-age|randomized|proportional-fair|=best"]
    patterns += [r"\.zip|PPO|A2C|SAC|TD3|DDPG|DQN|TQC|CrossQ|TRPO|ARS"]
    found = [name for name in policies if re.search("|".join(patterns), name)]
    if any(
        result.bound_kind == "spread" or (result.bound_kind and scenario["shadowing_db"] > 0)
        for result in policies.values()
    ):
        found.append("the bounds and gaps")
    if any(result.training_seeds > 1 for result in policies.values()):
        found.append("the intervals over training seeds")
    return found
