"""What the readers of traces hand over, and the limits that they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.support.errors import InputError

MAX_BYTES = 2**31  # of a file, and of the arrays in it once unpacked
MAX_DB = 200.0
SNR_ADVICE = f"use SNRs in dB up to {MAX_DB:g}, or -inf for zero gain"


class Samples(NamedTuple):
    """One row for each UE and time, ordered by UE and then by time."""

    ue: np.ndarray  # (samples,), counted from 0
    time: np.ndarray  # (samples,), in ms if `timed`
    snr_db: np.ndarray  # (samples, bands), float32
    timed: bool
    names: Sequence[str] = ()  # of the UEs, where the file has any


def check_size(size: int) -> None:
    """Refuse a file of so many bytes, if it is empty or too large."""
    if size > MAX_BYTES:
        raise InputError(f"its {size:,} bytes are past the limit of {MAX_BYTES:,}: cut it")
    if size == 0:
        raise InputError("the file is empty: export it again")
