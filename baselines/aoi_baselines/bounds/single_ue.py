"""Lower bounds on one UE's long-run age + price × sub-carriers."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from aoi_baselines.bounds.frontier import Frontier
from aoi_gym.jit import inline, kernel

_SWEEPS = 200
_TOLERANCE = 1e-5


def markov_cost(frontier: Frontier, price: float, fade_chance: float, oldest: int) -> float:
    """The average cost of the MDP over (age, class), whose class is redrawn with `fade_chance`.

    At the age `oldest` the UE is delivered for free, which can only lower the cost. Each sweep
    meets Bellman's equation at all ages but 1. The cost that it assumed, less the worst shortfall
    at age 1, is a lower bound whether or not the sweeps have converged.
    """
    mass = frontier.mass
    fade_chance = 1.0 if len(mass) == 1 else fade_chance
    fresh, scratch = np.zeros(len(mass)), np.zeros((3, len(mass)))
    place = np.zeros(len(mass), dtype=np.int64)
    gain = best = 1.0
    for sweep in range(_SWEEPS):
        _sweep(frontier, price, fade_chance, oldest, gain, fresh, place, scratch)
        value, slots, kept = scratch
        residual = value - fresh
        best = max(best, gain + min(residual.min(), 0.0))
        if np.abs(residual).max() < _TOLERANCE * gain:
            break
        # Newton's step, counting only each class's pull on itself.
        step = 1.0 if sweep < 30 else 0.5
        pull = 1 / (1 - np.minimum(kept, 1 - 1e-12))
        change = (mass * pull) @ residual / ((mass * pull) @ slots)
        gain += step * change
        fresh += step * pull * (residual - slots * change)
    return best


@inline
def _best_corner(f: Frontier, row: int, place: int, value: float, price: float) -> int:
    """The corner that maximises value × chance − price × size, climbing from `place`."""
    size, chance = f.size[row], f.chance[row]
    while place > 0 and value * (chance[place] - chance[place - 1]) < price * (
        size[place] - size[place - 1]
    ):
        place -= 1
    while place + 1 < f.corners[row] and value * (chance[place + 1] - chance[place]) > price * (
        size[place + 1] - size[place]
    ):
        place += 1
    return place


@kernel
def _sweep(
    f: Frontier,
    price: float,
    redraw: float,
    oldest: int,
    gain: float,
    fresh: np.ndarray,
    place: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Work back from the oldest age to the value of ending a slot at age 1, given `fresh` for it.

    Beside the value go the slots until a delivery, and the chance that it comes before a redraw.
    """
    value, slots, kept = scratch[0], scratch[1], scratch[2]
    for row in range(len(fresh)):
        value[row], slots[row], kept[row] = fresh[row], 0.0, 1.0
    for age in range(oldest, 0, -1):
        mean_value = mean_slots = 0.0
        for row in range(len(fresh)):
            saving = value[row] - fresh[row]
            place[row] = _best_corner(f, row, place[row], saving, price)
            chance = f.chance[row, place[row]]
            value[row] += price * f.size[row, place[row]] - chance * saving - gain
            slots[row] = 1 + (1 - chance) * slots[row]
            kept[row] = (1 - redraw) * (chance + (1 - chance) * kept[row])
            mean_value += f.mass[row] * value[row]
            mean_slots += f.mass[row] * slots[row]
        for row in range(len(fresh)):
            value[row] += age + redraw * (mean_value - value[row])
            slots[row] += redraw * (mean_slots - slots[row])


def throughput_cost(frontier: Frontier, price: float) -> float:
    """A weaker bound that holds for any stationary channel, however it changes in time.

    With r deliveries per slot the mean age is at least 1/(2r) + 1/2, and for any v > 0 that is at
    least √(2v) − v·r + 1/2. A slot can at best earn the largest v·chance − price·size.
    """

    def minus_bound(log_value: float) -> float:
        value = math.exp(log_value)
        earned = (value * frontier.chance - price * frontier.size).max(axis=1) @ frontier.mass
        return earned - math.sqrt(2 * value) - 0.5

    return -minimize_scalar(minus_bound, bounds=(-2, 30), method="bounded").fun
