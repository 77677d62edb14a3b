"""Grants as counts of sub-carriers per band, and a UE's best one on the free bands."""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.schedulers.chance import HOPELESS, Link, chance_of
from aoi_baselines.schedulers.csi_model import CAPACITY, DISPERSION, DOUBT, SHARED_DOUBT
from aoi_gym.jit import inline

_TYPICAL_HEADROOM = 1.3
_CHOICE_OF_BANDS = 12  # of the best free ones, where imperfect CSI makes spreading pay

Sums = tuple[float, float]


class Grants(NamedTuple):
    """A row for each granted UE."""

    free: np.ndarray  # (K,)
    ues: np.ndarray
    values: np.ndarray
    held: np.ndarray  # (rows, K)
    sums: np.ndarray  # (rows, 2): mean capacity; dispersion, with the estimates' doubt added
    worth: np.ndarray  # value × chance
    gain: np.ndarray  # (rows, K), to first order, of the worth from one more sub-carrier
    taken: np.ndarray  # (M,), scratch: a bid's bands in the order it took them
    cells: np.ndarray  # scratch: the (row, band) pairs that hold sub-carriers


def make_grants(rows: int, bands: int, total: int) -> Grants:
    """Scratch space."""
    return Grants(
        free=np.zeros(bands, dtype=np.int64),
        ues=np.zeros(rows, dtype=np.int64),
        values=np.zeros(rows),
        held=np.zeros((rows, bands), dtype=np.int32),
        sums=np.zeros((rows, 2)),
        worth=np.zeros(rows),
        gain=np.zeros((rows, bands)),
        taken=np.zeros(total, dtype=np.int64),
        cells=np.zeros((total, 2), dtype=np.int64),
    )


@inline
def added(link: Link, belief: np.ndarray, band: int, held: np.ndarray, by: int) -> Sums:
    """How the sums change with `by` more sub-carriers. A band's error is common to all of it."""
    doubt = link.symbols * belief[band, DOUBT] * (2 * held[band] + by) * by
    for other in range(belief.shape[1] - SHARED_DOUBT):
        doubt += 2 * link.symbols * by * held[other] * belief[band, SHARED_DOUBT + other]
    return by * belief[band, CAPACITY], by * belief[band, DISPERSION] + doubt


@inline
def bid(
    link: Link, belief: np.ndarray, order: np.ndarray, g: Grants, row: int, left: int
) -> tuple[int, float]:
    """Put a UE's most efficient grant on the free bands into `row`.

    Returns its size, and its chance per sub-carrier or −1 if it is hopeless.
    """
    held = g.held[row]
    held[:] = 0
    capacity = variance = best_chance = 0.0
    size, best, first = 0, 1, 0
    while size < left and (size + 1) * best_chance < best:
        while held[order[first]] == g.free[order[first]]:
            first += 1
        band = order[first]
        if belief[band, DOUBT] > 0:
            band = _safest_band(link, belief, order[first:], held, g.free)
        # While the chance is below ½ it grows faster than the size, so those sizes are skipped.
        count, short = 1, link.nats / link.symbols - capacity
        if short > 0 and belief[band, DOUBT] == 0:
            room = min(g.free[band] - held[band], left - size)
            count = max(int(min(short / belief[band, CAPACITY], room)), 1)
        step = added(link, belief, band, held, count)
        capacity, variance = capacity + step[0], variance + step[1]
        held[band] += count
        size += count
        g.taken[size - 1] = band
        if link.symbols * capacity >= link.nats or size == left:
            chance = chance_of(link, capacity, variance)
            if chance * best > best_chance * size:
                best, best_chance = size, chance
                g.sums[row, 0], g.sums[row, 1] = capacity, variance
    if best_chance < HOPELESS:
        return left, -1.0
    for place in range(best, size):
        held[g.taken[place]] -= 1
    return best, best_chance / best


@inline
def _safest_band(
    link: Link, belief: np.ndarray, order: np.ndarray, held: np.ndarray, free: np.ndarray
) -> int:
    """The band whose next sub-carrier adds most to mean − z·deviation, for a typical grant."""
    top = belief[order[0]]
    deviation = math.sqrt(link.nats * (1 + top[DOUBT] * link.nats / 4) / (top[CAPACITY] + 0.1))
    caution = _TYPICAL_HEADROOM / (2 * deviation)
    best, best_gain, looked = order[0], -math.inf, 0
    for place in range(len(order)):
        band = order[place]
        if held[band] < free[band]:
            step = added(link, belief, band, held, 1)
            if step[0] - caution * step[1] > best_gain:
                best, best_gain = band, step[0] - caution * step[1]
            looked += 1
            if looked == _CHOICE_OF_BANDS:
                break
    return best
