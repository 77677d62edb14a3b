"""Grants as counts of sub-carriers per band, and local search on Σ value × chance of delivery."""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.schedulers.csi_model import CAPACITY, DISPERSION, DOUBT
from aoi_baselines.schedulers.rssi_model import HOPELESS
from aoi_gym.jit import inline
from aoi_gym.simulator.radio import Code, headroom, q_function

_SWEEPS = 2
_NO_CHANCE = -2.5  # a headroom below this means a chance under `HOPELESS`
_TYPICAL_HEADROOM = 1.3
_CHOICE_OF_BANDS = 12  # of the best free ones, where imperfect CSI makes spreading pay
_WORTHWHILE = 1e-6

Sums = tuple[float, float]


class Grants(NamedTuple):
    """A row for each granted UE."""

    free: np.ndarray  # (K,)
    ues: np.ndarray
    values: np.ndarray
    held: np.ndarray  # (rows, K)
    sums: np.ndarray  # (rows, 2): mean capacity; dispersion, with the estimates' doubt added
    worth: np.ndarray  # value × chance
    slopes: np.ndarray  # (rows, 2), of the worth by the two sums
    taken: np.ndarray  # (M,) at most, scratch: a bid's bands in the order it took them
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
        slopes=np.zeros((rows, 2)),
        taken=np.zeros(total, dtype=np.int64),
        cells=np.zeros((total, 2), dtype=np.int64),
    )


@inline
def _step(code: Code, belief: np.ndarray, band: int, held: int, by: int) -> Sums:
    """How the sums change with `by` = ±1 sub-carriers. A band's error is common to all of it."""
    doubt = code.symbols * belief[band, DOUBT] * (2 * held * by + 1)
    return by * belief[band, CAPACITY], by * belief[band, DISPERSION] + doubt


@inline
def bid(
    code: Code, belief: np.ndarray, order: np.ndarray, g: Grants, row: int, left: int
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
            band = _safest_band(code, belief, order[first:], held, g.free)
        step = _step(code, belief, band, held[band], 1)
        capacity, variance = capacity + step[0], variance + step[1]
        held[band] += 1
        g.taken[size] = band
        size += 1
        room = headroom(code, capacity, variance)
        if room > _NO_CHANCE:
            chance = q_function(-room)
            if chance * best > best_chance * size:
                best, best_chance = size, chance
                g.sums[row, 0], g.sums[row, 1] = capacity, variance
    for place in range(best, size):
        held[g.taken[place]] -= 1
    return (best, best_chance / best) if best_chance >= HOPELESS else (left, -1.0)


@inline
def _safest_band(
    code: Code, belief: np.ndarray, order: np.ndarray, held: np.ndarray, free: np.ndarray
) -> int:
    """The band whose next sub-carrier adds most to mean − z·deviation, for a typical grant."""
    top = belief[order[0]]
    deviation = math.sqrt(code.nats * (1 + top[DOUBT] * code.nats / 4) / (top[CAPACITY] + 0.1))
    caution = _TYPICAL_HEADROOM / (2 * deviation)
    best, best_gain, looked = order[0], -math.inf, 0
    for place in range(len(order)):
        band = order[place]
        if held[band] < free[band]:
            step = _step(code, belief, band, held[band], 1)
            if step[0] - caution * step[1] > best_gain:
                best, best_gain = band, step[0] - caution * step[1]
            looked += 1
            if looked == _CHOICE_OF_BANDS:
                break
    return best


@inline
def _worth_after(code: Code, g: Grants, row: int, step: Sums) -> float:
    room = headroom(code, g.sums[row, 0] + step[0], g.sums[row, 1] + step[1])
    return g.values[row] * q_function(-room)


@inline
def _apply(code: Code, g: Grants, row: int, step: Sums) -> None:
    g.sums[row, 0] += step[0]
    g.sums[row, 1] += step[1]
    variance = max(g.sums[row, 1], 1e-12)
    room = headroom(code, g.sums[row, 0], variance)
    g.worth[row] = g.values[row] * q_function(-room)
    density = g.values[row] * math.exp(-room * room / 2) / math.sqrt(2 * math.pi)
    g.slopes[row, 0] = density * math.sqrt(code.symbols / variance)
    g.slopes[row, 1] = -density * room / (2 * variance)


@inline
def _estimate(g: Grants, row: int, step: Sums) -> float:
    return g.slopes[row, 0] * step[0] + g.slopes[row, 1] * step[1]


@inline
def _keenest(code: Code, beliefs: np.ndarray, g: Grants, count: int, band: int, but: int) -> int:
    """The row, other than `but`, that gains most from one more sub-carrier of a band; or −1."""
    best, best_gain = -1, 0.0
    for row in range(count):
        gain = _estimate(g, row, _step(code, beliefs[g.ues[row]], band, g.held[row, band], 1))
        if gain > best_gain and row != but:
            best, best_gain = row, gain
    return best


@inline
def give_leftover(code: Code, beliefs: np.ndarray, g: Grants, count: int) -> None:
    """Give each free sub-carrier to the grant that gains most from it, if any does."""
    for row in range(count):
        _apply(code, g, row, (0.0, 0.0))
    for band in range(len(g.free)):
        for _ in range(g.free[band]):
            row = _keenest(code, beliefs, g, count, band, -1)
            if row < 0:
                break
            _apply(code, g, row, _step(code, beliefs[g.ues[row]], band, g.held[row, band], 1))
            g.held[row, band] += 1


@inline
def trade(code: Code, beliefs: np.ndarray, g: Grants, count: int) -> None:
    """Move single sub-carriers between grants, and swap pairs of them, while that pays."""
    for _ in range(_SWEEPS):
        cells = 0
        for row in range(count):
            for band in range(len(g.free)):
                while g.held[row, band] > 0 and _move(code, beliefs, g, count, row, band):
                    pass
        for row in range(count):
            for band in range(len(g.free)):
                if g.held[row, band] > 0:
                    g.cells[cells, 0], g.cells[cells, 1] = row, band
                    cells += 1
        for one in range(cells):
            for other in range(one + 1, cells):
                while _swap(code, beliefs, g, g.cells[one], g.cells[other]):
                    pass


@inline
def _move(code: Code, beliefs: np.ndarray, g: Grants, count: int, giver: int, band: int) -> bool:
    taker = _keenest(code, beliefs, g, count, band, giver)
    if taker < 0:
        return False
    loss = _step(code, beliefs[g.ues[giver]], band, g.held[giver, band], -1)
    gain = _step(code, beliefs[g.ues[taker]], band, g.held[taker, band], 1)
    if not _make_if_better(code, g, giver, loss, taker, gain):
        return False
    g.held[giver, band] -= 1
    g.held[taker, band] += 1
    return True


@inline
def _swap(code: Code, beliefs: np.ndarray, g: Grants, one: np.ndarray, other: np.ndarray) -> bool:
    a, a_band, b, b_band = one[0], one[1], other[0], other[1]
    if a == b or a_band == b_band or g.held[a, a_band] == 0 or g.held[b, b_band] == 0:
        return False
    for_a = _exchange(code, beliefs[g.ues[a]], g.held[a], a_band, b_band)
    for_b = _exchange(code, beliefs[g.ues[b]], g.held[b], b_band, a_band)
    if not _make_if_better(code, g, a, for_a, b, for_b):
        return False
    g.held[a, a_band] -= 1
    g.held[a, b_band] += 1
    g.held[b, b_band] -= 1
    g.held[b, a_band] += 1
    return True


@inline
def _exchange(code: Code, belief: np.ndarray, held: np.ndarray, out: int, into: int) -> Sums:
    loss, gain = _step(code, belief, out, held[out], -1), _step(code, belief, into, held[into], 1)
    return loss[0] + gain[0], loss[1] + gain[1]


@inline
def _make_if_better(code: Code, g: Grants, a: int, for_a: Sums, b: int, for_b: Sums) -> bool:
    """The slopes screen a change cheaply; the exact worth decides."""
    before = g.worth[a] + g.worth[b]
    if _estimate(g, a, for_a) + _estimate(g, b, for_b) <= _WORTHWHILE * before:
        return False
    after = _worth_after(code, g, a, for_a) + _worth_after(code, g, b, for_b)
    if not after > before * (1 + _WORTHWHILE):
        return False
    _apply(code, g, a, for_a)
    _apply(code, g, b, for_b)
    return True
