"""Finding a user's class or function from its ``module:name``."""

import functools
import importlib
import inspect
import re
from typing import Any

from aoi_gym.errors import InputError
from aoi_gym.files import file_digest

_IMPORT_STRING = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


def is_import_string(text: str) -> bool:
    """Whether `text` has the form ``module:name``."""
    return _IMPORT_STRING.fullmatch(text) is not None


def import_string(thing: Any) -> str:
    """The ``module:name`` of a class or function."""
    return f"{thing.__module__}:{thing.__qualname__}"


def source_digest(thing: Any) -> str:
    """A hash of the file that defines a class or function; empty where there is none."""
    file = getattr(inspect.getmodule(thing), "__file__", None)
    return file_digest(file) if file else ""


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
