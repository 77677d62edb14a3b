"""The Lagrangian lower bound: M sub-carriers on average instead of in each slot.

docs/baselines.md gives the argument. Every step here errs on the low side, except the sampling
of the fading, and as far as the cost is smooth between the SNRs at which it is solved.
"""

import collections
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from aoi_baselines.bounds.frontier import Frontier
from aoi_baselines.bounds.interpolation import first_levels, total_cost
from aoi_baselines.bounds.population import make_population, shadowing_varies
from aoi_baselines.bounds.single_ue import FINE, ROUGH, Guess, markov_cost, throughput_cost
from aoi_gym import LEVELS, Scenario, load_scenario
from aoi_gym.toolkit.model import CHANNELS, ScenarioLike, age_scale, fade_chance, relative_weights
from aoi_gym.toolkit.support import check_choice, check_count, check_flag

_ACKS_PER_BAND = 1.5
_FEW_SUBCARRIERS = 16  # with fewer, a grant is too small to count as spread over the bands


def lower_bound(
    scenario: ScenarioLike, level: str, spread: bool = False, *, seed: int = 0
) -> float | None:
    """A lower bound on the long-run mean age of every policy at a level, in slots.

    It is None for a user's own channel, whose statistics are not known.

    Args:
        spread: Give the bound for only those policies that spread each grant over the bands, evenly
            or at random. It is tighter below ``full-csi``, under ``iid`` or fast ``block`` fading.
            A policy that finds good bands by their ACKs, as ``priced-acks`` does, can beat it.
        seed: Of the sampled fading. Vary it to see the sampling error.
    """
    scenario = load_scenario(scenario)
    kind = bound_kind(scenario, check_choice("level", level, LEVELS), check_flag("spread", spread))
    return bound_of_kind(scenario, kind, None, check_count("seed", seed, low=0))


def bound_kind(scenario: Scenario, level: str, spread: bool) -> str:
    """``spread`` where a policy that spreads its grants has a bound of its own; else ``any``."""
    return "spread" if spread and level != "full-csi" and _bands_stay_unknown(scenario) else "any"


def bound_of_kind(
    scenario: Scenario, kind: str, drawn: range | None, seed: int = 0
) -> float | None:
    """The bound on the shadowing of the episodes with the seeds `drawn`, or of all episodes."""
    if scenario.fading not in CHANNELS:
        return None
    bound = _relaxed(scenario, kind == "spread", seed, drawn if scenario.shadowing_db else None)
    # No age is below that of the UE's newest packet.
    return max(bound, float(np.mean(relative_weights(scenario) / scenario.per_ue("arrival_prob"))))


def _bands_stay_unknown(scenario: Scenario) -> bool:
    """Whether ACKs, one bit each, are too few to show a UE's good bands before they change."""
    if scenario.fading not in ("iid", "block") or scenario.num_subcarriers < _FEW_SUBCARRIERS:
        return False
    grants = 1 / fade_chance(scenario) / (2 * age_scale(scenario) - 1)
    return scenario.num_bands > 1 and grants <= _ACKS_PER_BAND * scenario.num_bands


@functools.lru_cache(maxsize=64)
def _relaxed(scenario: Scenario, spread: bool, seed: int, drawn: range | None) -> float:
    frontier, snr_db, weights, mass = make_population(scenario, spread, seed, drawn)
    if len(mass) == 0:
        return 1.0
    solve = _cost_function(scenario)
    budget = scenario.num_subcarriers / scenario.num_ues
    lucky = 1 - float(mass.sum(axis=0) @ weights)  # the weight above the top level, at age 1
    guesses: dict[tuple[int, int], Guess] = collections.defaultdict(Guess)

    def cost(price: float, tolerance: float, point: int, level: int) -> float:
        own = frontier(level), price / weights[point], guesses[level, point], tolerance
        return weights[point] * solve(*own)

    def summed(price: float, tolerance: float, mass: np.ndarray) -> float:
        cells = np.argwhere(mass > 0).tolist()
        return sum(
            mass[level, point] * cost(price, tolerance, point, level) for level, point in cells
        )

    # Any price gives a bound, so it is searched for roughly, and on a coarser population.
    few, coarse = first_levels(len(mass)), np.zeros_like(mass)
    few = few[:: 2 if len(mass) > 4 * len(few) else 1]
    np.add.at(coarse, few[np.abs(np.arange(len(mass))[:, None] - few).argmin(axis=1)], mass)
    guess = math.log(age_scale(scenario) / budget)
    search = {"bounds": (guess - 8, guess + 8), "method": "bounded", "options": {"xatol": 0.02}}
    best = minimize_scalar(
        lambda x: math.exp(x) * budget - summed(math.exp(x), ROUGH, coarse), **search
    )
    price = math.exp(best.x)
    if snr_db is None:
        total = summed(price, FINE, mass)
    else:
        total = sum(
            total_cost(snr_db, own, functools.partial(cost, price, FINE, point))
            for point, own in enumerate(mass.T)
        )
    return float(total + lucky - price * budget)


def _cost_function(scenario: Scenario) -> Callable[[Frontier, float, Guess, float], float]:
    known = scenario.fading in ("none", "iid", "block") and not shadowing_varies(scenario)
    oldest = int(np.clip(40 * age_scale(scenario), 500, 3000))

    def cost(frontier: Frontier, price: float, guess: Guess, tolerance: float) -> float:
        found = 1.0
        if known:
            found = markov_cost(frontier, price, fade_chance(scenario), oldest, guess, tolerance)
        if not known or 10 * age_scale(scenario) >= oldest:
            found = max(found, throughput_cost(frontier, price))
        return found

    return cost
