"""The checks of single scenario fields. Each takes a name and a value, and gives the value."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from aoi_gym.model.fading import CHANNELS, channel_class
from aoi_gym.support.errors import InputError, check_choice, check_number, shown

QUEUES = ("newest", "fifo", "none")

Check = Callable[[str, Any], Any]


def number(low: float, high: float) -> Check:
    """A number in [low, high]."""
    return functools.partial(check_number, low=low, high=high)


def positive(high: float) -> Check:
    """A number in (0, high]."""
    return functools.partial(check_number, low=0, high=high, above=True)


def optional(check: Check) -> Check:
    """None, or what passes `check`."""
    return lambda field, value: None if value is None else check(field, value)


def per_ue(check: Check) -> Check:
    """One value, or a tuple of them."""

    def check_each(field: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, str) or not isinstance(value, Sequence):
            return check(field, value)
        return tuple(check(f"{field}[{index}]", item) for index, item in enumerate(value))

    return check_each


def check_fading(field: str, value: Any) -> str | type:
    """A built-in channel's name, or a user's channel."""
    if isinstance(value, str) and value.strip().lower() in CHANNELS:
        return value.strip().lower()
    channel_class(value)
    return value


def check_queue(field: str, value: Any) -> str:
    """One of `QUEUES`."""
    return check_choice(field, value.strip().lower() if isinstance(value, str) else value, QUEUES)


def check_path(field: str, value: Any) -> str:
    """An absolute path."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{field}={shown(value)}: use the path of a file")
    return os.path.abspath(os.path.expanduser(value))
