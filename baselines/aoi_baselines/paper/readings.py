"""The ways to read the paper's system-level simulation, and a claim's verdict over all of them."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

SHADOWING_MS = 20.0


class Reading(NamedTuple):
    """One answer to each question that the paper leaves open. The first of each is our default."""

    mean_power: int  # of "Rayleigh fading scale 1": 1, or 2 for an amplitude of that scale
    squared: bool  # whether the shadowing's "variance" is σ², and not σ
    shadowing_ms: float | None  # the mean time for which it lasts; None for the whole episode
    online: bool  # whether stage 1 updates the size from the reported PER

    def fields(self, base_snr_db: float, variance: float) -> dict[str, Any]:
        """The scenario's fields at one of the paper's shadowing "variances"."""
        return {
            "snr_db": with_power(base_snr_db, self.mean_power),
            "shadowing_db": math.sqrt(variance) if self.squared else float(variance),
            "shadowing_ms": self.shadowing_ms,
        }

    def words(self) -> tuple[str, ...]:
        """Each answer, for a reader."""
        return (
            f"mean power {self.mean_power}",
            "variance as σ²" if self.squared else "variance as σ",
            "varying shadowing" if self.shadowing_ms else "fixed shadowing",
            "the online update" if self.online else "Theorem 2's size",
        )


MEAN_POWERS = (1, 2)
READINGS = tuple(
    itertools.starmap(
        Reading, itertools.product(MEAN_POWERS, (False, True), (None, SHADOWING_MS), (False, True))
    )
)


def with_power(snr_db: float, mean_power: int) -> float:
    """The mean SNR of a reference SNR under fading of this mean power."""
    return snr_db + 10 * math.log10(mean_power)


class Claim(NamedTuple):
    """A claim, the verdict, and the figure that it rests on.

    `holds` is None where that depends on the reading. `readings` then has each one's outcome.
    """

    claim: str
    holds: bool | None
    evidence: str
    readings: tuple[dict[str, Any], ...] = ()


VERDICTS = {True: "holds", False: "fails", None: "depends on the reading"}


def over_readings(
    claim: str, outcomes: Mapping[tuple[str, ...], tuple[bool, str]], more: str = ""
) -> Claim:
    """One verdict from each reading's, which its words stand for. The first is our default."""
    true = [words for words, (holds, _) in outcomes.items() if holds]
    false = [words for words in outcomes if words not in true]
    if true and false:
        summary = f"true under {len(true)} of {len(outcomes)} readings"
        if needed := [word for word in false[0] if all(word in words for words in false)]:
            summary += f", and false only with {' and '.join(needed)}"
        elif needed := [word for word in true[0] if all(word in words for words in true)]:
            summary += f", all of them with {' and '.join(needed)}"
    else:
        summary = f"{'true' if true else 'false'} under all {len(outcomes)} readings"
    each = tuple(
        {"reading": ", ".join(words), "holds": holds, "evidence": evidence}
        for words, (holds, evidence) in outcomes.items()
    )
    evidence = f"{summary}; under ours, {each[0]['evidence']}{more}"
    return Claim(claim, None if true and false else bool(true), evidence, each)
