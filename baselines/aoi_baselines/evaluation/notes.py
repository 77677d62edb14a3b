"""The sentences under a table: how to read it, and what in it needs care."""

from typing import TYPE_CHECKING

from aoi_baselines.evaluation.corrections import corrected_in_format_1

if TYPE_CHECKING:
    from aoi_baselines.evaluation.results import PolicyResult, Results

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
    if results.format == 1 and (corrected := corrected_in_format_1(results.scenario, results)):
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
