"""How the kernels are compiled and cached.

Kernels are serial, since parallel ones kill forked workers. They neither allocate nor count
references: every array, scratch space included, belongs to the caller. That makes a call with
dozens of arrays about five times cheaper.
"""

import contextlib
import functools
import hashlib
import logging
import numbers
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: _Function) -> _Function:
    """Compile a part of a kernel, to be merged into its callers."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    # numba names the cache file after the function and watches only the function's own file.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(function, **_OPTIONS)
    if not numba.config.DISABLE_JIT:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:
            compiled._cache = _NoCache()
    return compiled


def bind(compiled: Any, *arguments: Any) -> Callable[[], Any]:
    """A call of a kernel on fixed arguments, whose types are checked once and not each time."""
    if not numba.config.DISABLE_JIT:
        compiled = compiled.compile(tuple(numba.typeof(argument) for argument in arguments))
    return functools.partial(compiled, *arguments)


@functools.cache
def _digest(module_name: str) -> str:
    """A hash of all that a module's kernels freeze.

    That is its source, the constants that it imports, and the same of each module that its
    compiled parts and named tuples come from.
    """
    module, sources = sys.modules[module_name], {__name__}
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    package = module_name.partition(".")[0]
    for name, value in vars(module).items():
        if hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple)):
            sources.add(value.__module__)
        elif isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] in (package, "aoi_gym"):
                sources.add(value.__name__)
        elif _is_constant(value) and not name.startswith("__"):
            frozen = value.tolist() if isinstance(value, np.ndarray) else value
            digest.update(repr((name, frozen)).encode())
    for name in sorted(sources - {module_name}):
        digest.update(_digest(name).encode())
    return digest.hexdigest()[:10]


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, numbers.Number | str | np.generic | np.ndarray)


class _Cache(FunctionCache):
    """numba's cache, but a damaged file or a full disk costs only a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _tell_of_compiling()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


class _NoCache(NullCache):
    """For where no folder is writable."""

    def load_overload(self, signature: Any, context: Any) -> None:
        _tell_of_compiling()


@functools.cache
def _tell_of_compiling() -> None:
    """Logged once, and shown by the command to explain the wait."""
    logging.getLogger("aoi_gym").info("Compiling kernels; later runs load them from cache.")
