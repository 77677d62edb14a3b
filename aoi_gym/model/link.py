"""The finite-blocklength error model (Polyanskiy, Poor and Verdú's normal approximation)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.support.errors import InputError, check_count, shown


def from_db(decibels: ArrayLike) -> np.ndarray:
    """Linear power ratios."""
    return 10.0 ** (np.asarray(decibels, dtype=float) / 10)


def capacity(snr: ArrayLike) -> np.ndarray:
    """C ln 2: nats per channel use at linear SNRs."""
    return np.log1p(snr)


def dispersion(snr: ArrayLike) -> np.ndarray:
    """V: nats² per channel use at linear SNRs."""
    return -np.expm1(-2 * np.log1p(snr))


def most_bits(snr: ArrayLike, uses: ArrayLike) -> np.ndarray:
    """Bits at five standard deviations past capacity, where one packet in three million arrives."""
    count = np.asarray(uses)
    return (count * capacity(snr) + 5 * np.sqrt(count * dispersion(snr))) / math.log(2)


def per_from_sums(
    capacity_sum: ArrayLike, dispersion_sum: ArrayLike, packet_bits: ArrayLike, slot_symbols: int
) -> np.ndarray:
    """ε from `capacity` and `dispersion`, each summed over a grant's sub-carriers."""
    from scipy.special import ndtr  # here, to keep SciPy out of the command's start-up

    surplus = slot_symbols * np.asarray(capacity_sum) - np.asarray(packet_bits) * math.log(2)
    with np.errstate(divide="ignore"):
        return ndtr(-surplus / np.sqrt(slot_symbols * np.abs(dispersion_sum)))


def flat_per(
    snr: ArrayLike, blocklength: ArrayLike, packet_bits: ArrayLike, slot_symbols: int
) -> np.ndarray:
    """ε on `blocklength` sub-carriers that all have the linear SNR `snr`. Both broadcast."""
    count = np.asarray(blocklength)
    return per_from_sums(count * capacity(snr), count * dispersion(snr), packet_bits, slot_symbols)


def packet_error_rate(snr: ArrayLike, packet_bits: int, slot_symbols: int = 1) -> np.ndarray:
    """The probability ε = Q((n ΣC − τ) ln 2 / √(n ΣV)) that a packet is lost.

    Args:
        snr: Linear SNRs, shape (..., sub-carriers of the UE).
        packet_bits: The payload τ.
        slot_symbols: The symbols n that each sub-carrier carries in a slot.

    Returns:
        ε, shape (...). It is 1 with no sub-carriers, or with no gain on any.
    """
    try:
        values = np.atleast_1d(np.asarray(snr, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"snr={shown(snr)}: use an array of numbers") from None
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        raise InputError(f"snr holds {values[~valid][0]}: use finite linear SNRs ≥ 0, not dB")
    return per_from_sums(
        capacity(values).sum(axis=-1),
        dispersion(values).sum(axis=-1),
        check_count("packet_bits", packet_bits),
        check_count("slot_symbols", slot_symbols),
    )
