"""The link model of `aoi_gym.model.link`, on scalars, for kernels."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.kernels.jit import inline
from aoi_gym.kernels.streams import as_float
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.spaces import DB_LIMIT

_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_COUNTING_SORT_LIMIT = 32
_OUT_OF_REACH = 1e9


class Code(NamedTuple):
    """The packet in nats (τ ln 2), and the symbols n per sub-carrier that carry it."""

    nats: float
    symbols: float


def make_code(scenario: Scenario) -> Code:
    """A scenario's `Code`, for the mean packet."""
    return Code(float(np.mean(scenario.packet_bits)) * math.log(2), float(scenario.slot_symbols))


def packet_nats(scenario: Scenario) -> np.ndarray:
    """Each UE's own packet, for a `Code`."""
    return scenario.per_ue("packet_bits") * math.log(2)


@inline
def log(x: float) -> float:
    """The natural logarithm of a normal positive number. A loop over it is vectorised."""
    bits = np.float64(x).view(np.int64)
    biased = np.int64(np.uint64(bits + (1023 << 52) - _ROOT_HALF_BITS) >> np.uint64(52))
    exponent = as_float(biased) - 1023
    mantissa = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)  # in [√½, √2)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    w = z * z
    # ln m = 2·atanh s, whose series is split in two to halve its latency.
    even = 1 + w * (1 / 5 + w * (1 / 9 + w * (1 / 13 + w * (1 / 17))))
    odd = 1 / 3 + w * (1 / 7 + w * (1 / 11 + w * (1 / 15 + w * (1 / 19))))
    return float(exponent * math.log(2) + 2 * s * (even + z * odd))


@inline
def exp_near_zero(x: float) -> float:
    """exp(x) to 10⁻¹¹ for |x| < 1.2. Unlike `math.exp`, a loop over it is vectorised."""
    y = x / 16
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    y *= y
    y *= y
    y *= y
    return y * y


@inline
def to_db(snr: float) -> float:
    """Decibels within ±`DB_LIMIT`."""
    return min(max(10 / math.log(10) * log(snr + 1e-300), -DB_LIMIT), DB_LIMIT)


@inline
def to_linear(decibels: float) -> float:
    """A linear power ratio."""
    return math.exp(math.log(10) / 10 * decibels)


@inline
def capacity_of(snr: float) -> float:
    """Nats per channel use."""
    return log(1 + snr)


@inline
def dispersion_of(snr: float) -> float:
    """Nats² per channel use."""
    return 1 - 1 / ((1 + snr) * (1 + snr))


@inline
def fill_link(snr: np.ndarray, link: np.ndarray) -> None:
    """Fill `link`, shape (2, bands), with each band's capacity and dispersion."""
    # With one output each, the loops are vectorised.
    capacity, dispersion = link[0], link[1]
    for band in range(len(snr)):
        capacity[band] = capacity_of(snr[band])
    for band in range(len(snr)):
        dispersion[band] = dispersion_of(snr[band])


@inline
def headroom(code: Code, capacity: float, dispersion: float) -> float:
    """The argument of Q, from sums over a grant's sub-carriers."""
    if dispersion <= 0:
        return -math.inf
    return (code.symbols * capacity - code.nats) / math.sqrt(code.symbols * dispersion)


@inline
def still_needed(
    code: Code, have: tuple[float, float], each: tuple[float, float], z: float
) -> float:
    """Sub-carriers, a real number, to add to a grant to reach the headroom `z`.

    `have` is the grant's sums of capacity and dispersion, and `each` one more sub-carrier's.
    """
    if each[0] < 1e-12:
        return _OUT_OF_REACH
    # Headroom is quadratic in y = √(n ΣV): a·y² − z·y + c = 0.
    a = each[0] / each[1]
    c = code.symbols * (have[0] - a * have[1]) - code.nats
    y = (z + math.sqrt(max(z * z - 4 * a * c, 0.0))) / (2 * a)
    return min(max((y * y / code.symbols - have[1]) / each[1], 0.0), _OUT_OF_REACH)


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
    """Fill `order` with the indices of `values`, largest first."""
    size = len(order)
    if size <= _COUNTING_SORT_LIMIT:
        for item in range(size):
            place = 0
            for other in range(size):
                tied = (values[other] == values[item]) & (other < item)
                place += (values[other] > values[item]) | tied
            order[place] = item
        return
    # Shell sort, as it needs no memory.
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
