"""The sentences under a table: how to read it, and what in it needs care."""

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from aoi_baselines.reports.intervals import interval

if TYPE_CHECKING:
    from aoi_baselines.reports.results import PolicyResult, Results

BOUND_KINDS = {"any": "any policy", "spread": "grants spread over the bands"}
_LONG_QUEUE, _KEPT_SHARE = 10, 0.05
_ALWAYS_FRESH = 1.005
_IGNORANCE = {
    "ignores": ("ignores", "ignore"),
    "outside": ("is outside its training in", "are outside their training in"),
}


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
    notes += _of_queues(results) + _of_ignorance(results)
    if results.format == 1 and (corrected := _corrected_in_format_1(results.scenario, results)):
        notes.append(
            f"Release 0.1 stored these results. A new run may correct {', '.join(corrected)}: "
            "see docs/upgrading.md."
        )
    return notes


def by_place(notes: Mapping[str, list[str]]) -> list[str]:
    """Each note once, with the places that it is for unless those are all."""
    places: dict[str, list[str]] = {}
    for place, own in notes.items():
        for note in filter(None, own):
            places.setdefault(note, []).append(place)
    return [
        note if len(at) == len(notes) else f"At {'; '.join(at)}: {note}"
        for note, at in places.items()
    ]


def _of_queues(results: "Results") -> list[str]:
    """A stable queue is seldom long, and one that is not keeps a share of all its packets."""
    s = results.scenario
    rate = np.max(np.divide(s["arrival_prob"], s.get("period_slots", 1)))
    long = max(_LONG_QUEUE, _KEPT_SHARE * rate * s["episode_slots"])
    growing = [name for name, result in results.items() if (result.backlog or 0) > long]
    who = "every policy" if len(growing) == len(results) > 1 else ", ".join(growing)
    return [
        f"Under {who}, a FIFO queue ends with over {long:.0f} packets: it looks unstable, and then "
        "the mean AoI grows with episode_slots."
    ] * bool(growing)


def _of_ignorance(results: "Results") -> list[str]:
    notes = []
    for kind, (one, many) in _IGNORANCE.items():
        groups: dict[tuple[str, ...], list[str]] = {}
        for name, result in results.items():
            groups.setdefault(getattr(result, kind), []).append(name)
        notes += [
            f"{', '.join(names)} {one if len(names) == 1 else many} {', '.join(fields)}."
            for fields, names in groups.items()
            if fields
        ]
    return notes


def too_easy(results: "Results") -> str:
    """A sentence if the scenario tells no policies apart."""
    if all(result.mean_cost == 0 for result in results.values()):
        return "Every policy has a cost of 0, so the scenario is too easy: set a steeper age_cost."
    other = "lower success_prob" if "success_prob" in results.scenario else "raise packet_bits"
    return (
        "Every policy is at age 1, so the scenario is too easy to tell them apart: "
        f"raise num_ues, lower num_subcarriers, or {other}."
    ) * all(result.mean_aoi < _ALWAYS_FRESH for result in results.values())


def verdict(
    results: "Results", ranked: dict[str, list[str]], goal: str, number: Callable[[float], str]
) -> str:
    """What a comparison shows, in a sentence."""
    parts = []
    for level, (best, *others) in ranked.items():
        result, tied = results[best], others and _ties(results[best], results[others[0]])
        remarks = [number(result.score)]
        if result.gap is not None and 0 <= result.gap < 10:
            remarks.append(f"{result.gap:.0%} above its bound")
        remarks += [f"not clearly ahead of {others[0]}"] if tied else []
        parts.append(f"{best} at {level} ({', '.join(remarks)})")
    listed = " and of ".join(filter(None, [", of ".join(parts[:-1]), parts[-1]]))
    return f"The lowest {goal} is that of {listed}."


def _ties(one: "PolicyResult", other: "PolicyResult") -> bool:
    span = interval(np.array(one.episodes[one.goal]), np.array(other.episodes[one.goal]))
    return span is None or span[1] >= 0


def _why_below(results: "Results", result: "PolicyResult") -> str:
    scenario = results.scenario
    if results.format == 1 and scenario["shadowing_db"] > 0:
        return "that is for the average shadowing, and these episodes drew their own"
    if result.score_ci95 is None or result.score_ci95[1] >= (result.bound or 0):
        return "that is on the expected age, and these few episodes were lucky; run more"
    if "battery" in scenario:
        return "that is on the long run, but batteries start full; raise episode_slots"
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
