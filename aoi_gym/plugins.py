"""Finding a user's class or function from its ``module:name``."""

import functools
import importlib
import re
from typing import Any

from aoi_gym.errors import InputError

_IMPORT_STRING = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


def is_import_string(text: str) -> bool:
    """Whether `text` has the form ``module:name``."""
    return _IMPORT_STRING.fullmatch(text) is not None


def import_string(thing: Any) -> str:
    """The ``module:name`` of a class or function."""
    return f"{thing.__module__}:{thing.__qualname__}"


def import_object(field: str, text: str) -> Any:
    """What ``module:name`` names. `field` is what the error calls it."""
    module_name, _, name = text.partition(":")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(
            f"{field} {text!r}: {error}; put the module in this folder or on PYTHONPATH"
        ) from error
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{field} {text!r}: {module_name} defines no {name!r}") from None
