"""Turning blocklengths into sub-carriers without knowing which bands are good."""

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.streams import below


def make_comb(band_sizes: np.ndarray) -> np.ndarray:
    """An order of the sub-carriers in which any run covers the spectrum evenly.

    It cycles through the bands, and visits them in golden-ratio order, so that a run shorter than
    one cycle is spread out too.
    """
    band = np.repeat(np.arange(len(band_sizes)), band_sizes)
    rank = np.arange(len(band)) - (np.cumsum(band_sizes) - band_sizes)[band]
    return np.lexsort((band * (5**0.5 - 1) / 2 % 1, (rank + 0.5) / band_sizes[band]))


@inline
def place_on_comb(
    stream: np.uint64, comb: np.ndarray, ues: np.ndarray, sizes: np.ndarray, owner: np.ndarray
) -> None:
    """Give the UEs consecutive runs of the comb, from a uniformly random start."""
    place = below(stream, 0, len(comb))
    for grant in range(len(ues)):
        for _ in range(sizes[grant]):
            owner[comb[place]] = ues[grant]
            place = place + 1 if place + 1 < len(comb) else 0


@inline
def place_at_random(
    stream: np.uint64, ues: np.ndarray, sizes: np.ndarray, owner: np.ndarray
) -> None:
    """Draw uniformly from all the ways to give each UE its number of all the sub-carriers."""
    filled = 0
    for grant in range(len(ues)):
        ue = ues[grant]
        for place in range(filled, filled + sizes[grant]):
            other = below(stream, place, place + 1)
            owner[place] = owner[other]
            owner[other] = ue
        filled += sizes[grant]
