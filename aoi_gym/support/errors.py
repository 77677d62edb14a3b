"""The error that bad input raises, the warning for doubtful input, and the checks."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable

import numpy as np

_LIBRARIES = ("aoi_gym", "aoi_baselines", "aoi_agents", "gymnasium", "stable_baselines3")


class InputError(ValueError):
    """Bad input. The message is one line: the field, the value, and what would work."""


class InputWarning(UserWarning):
    """Input that is accepted, but has no effect or may not mean what it seems to."""


def warn(message: str) -> None:
    """Give an `InputWarning`, at the line of the user's program that led to it."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, InputWarning, stacklevel=depth)


def shown(value: object) -> str:
    """A user's value for a message: quoted, on one line, and short."""
    text = repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(what: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name outside `choices`, with the nearest one suggested."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(value).lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {shown(value)}: {hint}Choose from {', '.join(choices)}")


def check_choice(field: str, value: object, choices: Iterable[str]) -> str:
    """`value`, which must be one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown(field, value, choices)
    return value


def _as_float(value: object) -> float:
    """NaN for what is no number, so that every range check refuses it."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _unquoted(value: object) -> str:
    return ", without quotes" if isinstance(value, str) and value[-1:].isdigit() else ""


def check_count(field: str, value: object, low: int = 1, high: int = 10**9) -> int:
    """`value` as a whole number in [low, high]."""
    number = _as_float(value)
    if not (number.is_integer() and low <= number <= high):
        span = f"from {low:,} to {high:,}"
        raise InputError(f"{field}={shown(value)}: use a whole number {span}{_unquoted(value)}")
    return int(value) if isinstance(value, int | np.integer) else int(number)


def check_number(
    field: str, value: object, low: float, high: float, *, above: bool = False
) -> float:
    """`value` as a float in [low, high], or in (low, high] with `above`."""
    number = _as_float(value)
    if not low <= number <= high or (above and number == low):
        span = f"above {low:g}, up to {high:g}" if above else f"from {low:g} to {high:g}"
        raise InputError(f"{field}={shown(value)}: use a number {span}{_unquoted(value)}")
    return number


def check_flag(field: str, value: object) -> bool:
    """`value`, which must be true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field}={shown(value)}: use true or false")
    return bool(value)
