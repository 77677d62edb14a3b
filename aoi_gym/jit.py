"""How the kernels are compiled and cached.

Kernels are serial, since parallel ones kill forked workers. They neither allocate nor count
references: every array, scratch space included, belongs to the caller. That makes a call with
dozens of arrays about five times cheaper.
"""

import functools
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: _Function) -> _Function:
    """Compile a part of a kernel, to be merged into its callers."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    # numba names the cache file after the function and watches only the function's own file.
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        return numba.njit(function, **_OPTIONS)


def bind(compiled: Any, *arguments: Any) -> Callable[[], Any]:
    """A call of a kernel on fixed arguments, whose types are checked once and not each time."""
    if not numba.config.DISABLE_JIT:
        compiled = compiled.compile(tuple(numba.typeof(argument) for argument in arguments))
    return functools.partial(compiled, *arguments)


@functools.cache
def _digest(module_name: str) -> str:
    """A hash of a module and of all those that its compiled parts and named tuples come from."""
    module = sys.modules[module_name]
    sources = {
        value.__module__
        for value in vars(module).values()
        if hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple))
    }
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for name in sorted(sources - {module_name}):
        digest.update(_digest(name).encode())
    return digest.hexdigest()[:10]


class _CompileNotice(event.Listener):
    """Logs the first compilation, which the command shows to explain the wait."""

    told = False

    def on_start(self, event: Any) -> None:
        if not self.told and event.data["dispatcher"].__module__.startswith("aoi_"):
            self.told = True
            logging.getLogger("aoi_gym").info("Compiling kernels; later runs load them from cache.")

    def on_end(self, event: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _CompileNotice())
