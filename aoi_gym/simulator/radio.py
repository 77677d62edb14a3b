"""The link model of `aoi_gym.link`, on scalars, for kernels."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.scenario import Scenario

DB_LIMIT = 200.0  # observed SNRs are clipped here, so that zero gain stays finite


class Code(NamedTuple):
    """The packet in nats (τ ln 2), and the symbols n per sub-carrier that carry it."""

    nats: float
    symbols: float


def make_code(scenario: Scenario) -> Code:
    """A scenario's `Code`."""
    return Code(scenario.packet_bits * math.log(2), float(scenario.slot_symbols))


@inline
def to_db(snr: float) -> float:
    """Decibels within ±`DB_LIMIT`."""
    return min(max(10 / math.log(10) * math.log(max(snr, 1e-300)), -DB_LIMIT), DB_LIMIT)


@inline
def to_linear(decibels: float) -> float:
    """A linear power ratio."""
    return math.exp(math.log(10) / 10 * decibels)


@inline
def capacity_of(snr: float) -> float:
    """Nats per channel use."""
    return math.log(1 + snr)


@inline
def dispersion_of(snr: float) -> float:
    """Nats² per channel use."""
    return 1 - 1 / ((1 + snr) * (1 + snr))


@inline
def headroom(code: Code, capacity: float, dispersion: float) -> float:
    """The argument of Q, from sums over a grant's sub-carriers."""
    if dispersion <= 0:
        return -math.inf
    return (code.symbols * capacity - code.nats) / math.sqrt(code.symbols * dispersion)


@inline
def q_function(x: float) -> float:
    """The standard normal's upper tail."""
    return 0.5 * math.erfc(x * math.sqrt(0.5))


@inline
def error_rate(code: Code, capacity: float, dispersion: float) -> float:
    """ε from sums over a grant's sub-carriers."""
    return q_function(headroom(code, capacity, dispersion))


@inline
def sort_descending(values: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` with the indices of `values`, largest first (Shell sort, in place)."""
    size = len(order)
    for place in range(size):
        order[place] = place
    gap = 1
    while gap < size // 9:
        gap = 3 * gap + 1
    while gap > 0:
        for start in range(gap, size):
            item, place = order[start], start
            while place >= gap and values[order[place - gap]] < values[item]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = item
        gap //= 3
