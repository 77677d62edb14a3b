"""The nominal blocklength of a UE, from its level's knowledge alone."""

import math

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.simulator.radio import Code
from aoi_gym.simulator.scales import NOMINAL_HEADROOM
from aoi_gym.simulator.state import Known

_OUT_OF_REACH = 1e9


@inline
def still_needed(code: Code, have: tuple[float, float], each: tuple[float, float]) -> float:
    """Sub-carriers, a real number, to add to a grant to reach the nominal headroom.

    `have` is the grant's sums of capacity and dispersion, and `each` one more sub-carrier's.
    """
    if each[0] < 1e-12:
        return _OUT_OF_REACH
    # Headroom is quadratic in y = √(n ΣV): a·y² − z·y + c = 0.
    a = each[0] / each[1]
    c = code.symbols * (have[0] - a * have[1]) - code.nats
    y = (NOMINAL_HEADROOM + math.sqrt(max(NOMINAL_HEADROOM**2 - 4 * a * c, 0))) / (2 * a)
    return min(max((y * y / code.symbols - have[1]) / each[1], 0), _OUT_OF_REACH)


@inline
def nominal_on_bands(code: Code, known: Known, net: int, ue: int, free: np.ndarray) -> float:
    """The nominal blocklength on the UE's best bands, given the `free` sub-carriers of each."""
    taken, capacity, dispersion = 0, 0.0, 0.0
    for place in range(len(free)):
        band = known.band_order[net, ue, place]
        each = np.float64(known.link[net, ue, 0, band]), np.float64(known.link[net, ue, 1, band])
        then = capacity + free[band] * each[0], dispersion + free[band] * each[1]
        surplus = code.symbols * then[0] - code.nats
        if surplus * abs(surplus) >= NOMINAL_HEADROOM**2 * code.symbols * then[1]:
            return taken + still_needed(code, (capacity, dispersion), each)
        taken += free[band]
        capacity, dispersion = then
    # Too few are free: say how many of their average quality it would take.
    return still_needed(code, (0.0, 0.0), (capacity / taken, dispersion / taken))
