"""The Lagrangian lower bound: M sub-carriers on average instead of in each slot.

docs/baselines.md gives the argument. Every step here errs on the low side, except the sampling
of the fading.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from aoi_baselines.bounds.frontier import Frontier, make_frontier
from aoi_baselines.bounds.single_ue import markov_cost, throughput_cost
from aoi_baselines.channel_statistics import sample_gains, statistics_rng
from aoi_gym import LEVELS, Scenario, load_scenario
from aoi_gym.channels import CHANNELS
from aoi_gym.errors import check_choice, check_count
from aoi_gym.link import from_db
from aoi_gym.scenario_file import ScenarioLike
from aoi_gym.simulator.allocate import fade_chance, relative_weights
from aoi_gym.simulator.scales import age_scale, mean_nominal

_SNR_LEVELS = 240
_SEARCH_LEVELS = 16
_WEIGHT_POINTS = 6
_SAMPLING_WORK = 6 * 10**7  # samples × (bands + blocklength), over all levels
_ACKS_PER_BAND = 1.5
_FEW_SUBCARRIERS = 16  # with fewer, a grant is too small to count as spread over the bands


def lower_bound(scenario: ScenarioLike, level: str, *, seed: int = 0) -> float | None:
    """A lower bound on the long-run mean age of the policies at a level, in slots.

    Under fast ``block`` fading, the bound below ``full-csi`` assumes that each grant is spread
    over the bands, evenly or at random. A policy that hunts for good bands by their ACKs is covered
    by the ``full-csi`` bound, which is also returned wherever such hunting has time to pay.
    It is None for a user's own channel, whose statistics are not known.

    Args:
        seed: Of the sampled fading. Vary it to see the sampling error.
    """
    scenario = load_scenario(scenario)
    check_choice("level", level, LEVELS)
    if scenario.fading not in CHANNELS:
        return None
    spread = level != "full-csi" and _bands_stay_unknown(scenario)
    bound = _relaxed(scenario, spread, check_count("seed", seed, low=0))
    # No age is below that of the UE's newest packet.
    return max(bound, float(np.mean(relative_weights(scenario) / scenario.per_ue("arrival_prob"))))


def _bands_stay_unknown(scenario: Scenario) -> bool:
    """Whether ACKs, one bit each, are too few to show a UE's good bands before they change."""
    if scenario.fading not in ("iid", "block") or scenario.num_subcarriers < _FEW_SUBCARRIERS:
        return False
    grants = 1 / fade_chance(scenario) / (2 * age_scale(scenario) - 1)
    return scenario.num_bands > 1 and grants <= _ACKS_PER_BAND * scenario.num_bands


@functools.lru_cache(maxsize=64)
def _relaxed(scenario: Scenario, spread: bool, seed: int) -> float:
    weights, shares = _weight_points(relative_weights(scenario))
    frontiers, mass = _population(scenario, shares, spread, seed)
    cost = _cost_function(scenario)
    budget = scenario.num_subcarriers / scenario.num_ues
    lucky = 1 - float(mass.sum(axis=0) @ weights)  # the weight above the top level, at age 1

    def dual(log_price: float, mass: np.ndarray) -> float:
        price = math.exp(log_price)
        costs = (
            mass[level, point] * weights[point] * cost(frontiers[level], price / weights[point])
            for level, point in np.argwhere(mass > 0)
        )
        return sum(costs) + lucky - price * budget

    # Any price gives a bound, so it is searched for on a coarser population.
    coarse = np.zeros_like(mass)
    for group in np.array_split(np.arange(len(mass)), min(len(mass), _SEARCH_LEVELS)):
        coarse[group[len(group) // 2]] = mass[group].sum(axis=0)
    guess = math.log(age_scale(scenario) / budget)
    search = {"bounds": (guess - 8, guess + 8), "method": "bounded", "options": {"xatol": 0.01}}
    best = minimize_scalar(lambda log_price: -dual(log_price, coarse), **search)
    return float(dual(best.x, mass))


def _cost_function(scenario: Scenario) -> Callable[[Frontier, float], float]:
    if scenario.fading not in ("none", "iid", "block") or _shadowing_varies(scenario):
        return throughput_cost
    oldest = int(np.clip(40 * age_scale(scenario), 500, 3000))
    markov = functools.partial(markov_cost, fade_chance=fade_chance(scenario), oldest=oldest)
    if 10 * age_scale(scenario) < oldest:
        return markov
    return lambda frontier, price: max(markov(frontier, price), throughput_cost(frontier, price))


def _shadowing_varies(scenario: Scenario) -> bool:
    return scenario.shadowing_ms is not None and scenario.shadowing_db > 0


def _weight_points(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few weights, and each UE's split between them, shape (UEs, points).

    A UE's least cost is concave in its weight, so a linear split underestimates it.
    """
    points = np.unique(weights)
    if len(points) > _WEIGHT_POINTS:
        points = np.geomspace(points[0], points[-1], _WEIGHT_POINTS)
    return points, np.stack([np.interp(weights, points, unit) for unit in np.eye(len(points))], 1)


def _population(
    scenario: Scenario, shares: np.ndarray, spread: bool, seed: int
) -> tuple[list[Frontier], np.ndarray]:
    """The channel classes at each level of mean SNR, and the share of UEs at (level, weight)."""
    snr_db, varies = scenario.per_ue("snr_db"), _shadowing_varies(scenario)
    if scenario.trace is not None:
        levels, mass = snr_db, shares
    else:
        most = _SNR_LEVELS // math.ceil(shares.shape[1] / 2)
        levels, mass = _snr_levels(snr_db, 0 if varies else scenario.shadowing_db, shares, most)
    work = len(levels) * (scenario.num_bands + max(mean_nominal(scenario), 48))
    count = int(np.clip(_SAMPLING_WORK / work, 32, min(32_768, 2**22 // scenario.num_bands)))
    rng, frontiers = statistics_rng(seed), []
    for place, level in enumerate(levels):
        gains = sample_gains(scenario, rng, count, ue=place)
        if varies:
            gains = gains * from_db(rng.normal(0, scenario.shadowing_db, (count, 1)))
        frontiers.append(make_frontier(scenario, from_db(level) * gains, spread=spread))
    return frontiers, mass / scenario.num_ues


def _snr_levels(
    snr_db: np.ndarray, shadowing_db: float, shares: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Levels of shadowed SNR, and the UEs at each. A UE is rounded up to the next level."""
    levels = np.unique(snr_db)
    if shadowing_db > 0 or len(levels) > most:
        levels = np.linspace(levels[0] - 4 * shadowing_db, levels[-1] + 4 * shadowing_db, most)
    if shadowing_db > 0:
        below = np.array([ndtr((level - snr_db) / shadowing_db) @ shares for level in levels])
    else:
        below = np.array([(snr_db <= level) @ shares for level in levels])
    mass = np.diff(below, axis=0, prepend=0)
    used = mass.any(axis=1)
    return levels[used], mass[used]
