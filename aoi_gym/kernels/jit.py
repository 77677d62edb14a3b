"""How the kernels are compiled and cached.

Kernels are serial, since parallel ones kill forked workers. They neither allocate nor count
references: every array, scratch space included, belongs to the caller.
"""

import contextlib
import functools
import gc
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
from numba.core.runtime import rtsys

from aoi_gym.kernels.compiler import KernelCompiler, PartCompiler, PartDispatcher
from aoi_gym.kernels.records import pack
from aoi_gym.support.progress import activity

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: _Function, forced: bool = True) -> _Function:
    """Compile a part of a kernel, to be merged into its callers. Python cannot call it."""
    if numba.config.DISABLE_JIT:
        return function
    options = {"nopython": True, "forceinline": forced, "no_cpython_wrapper": True} | _OPTIONS
    options["fastmath"] = False  # or it would round as whichever kernel was compiled first
    return PartDispatcher(function, targetoptions=options, pipeline_class=PartCompiler)


def subroutine(function: _Function) -> _Function:
    """An `inline` that is too large to be compiled again at each of its calls."""
    return inline(function, forced=False)


def regrouping_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums may be taken in another order, so that they are vectorised."""
    return kernel(function, fastmath={"reassoc", "contract"})


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    # numba names the cache file after the function and watches only the function's own file.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(function, pipeline_class=KernelCompiler, **_OPTIONS, **options)
    if not numba.config.DISABLE_JIT:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:
            compiled._cache = NullCache()  # no folder is writable
        compiled._compiler.compile = functools.partial(_compile, compiled._compiler.compile)
    return compiled


def bind(function: Any, *arguments: Any, packed: dict[int, Any] | None = None) -> Callable[[], Any]:
    """A call on fixed arguments. A kernel's are packed, and their types checked only once.

    Calls that share `packed` pack each argument once.
    """
    if hasattr(function, "py_func"):
        packed = {} if packed is None else packed
        packed.update({id(one): pack(one) for one in arguments if id(one) not in packed})
        arguments = tuple(packed[id(one)] for one in arguments)
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(function, *arguments)


@functools.cache
def _digest(module_name: str) -> str:
    """A hash of all that a module's kernels freeze.

    That is its source, the constants that it imports, and the same of each module that its
    compiled parts and named tuples come from.
    """
    module = sys.modules[module_name]
    tools = {__name__, pack.__module__, PartCompiler.__module__}
    sources = set() if module_name in tools else tools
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
            # numba would first import all that it needs to compile, which doubles a start's time.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def _compile(compile_now: Any, *signature: Any) -> Any:
    """Called for what the cache lacks. Collecting garbage meanwhile would only cost time."""
    _tell_of_compiling()
    collects = gc.isenabled()
    gc.disable()
    try:
        with activity("Compiling", brief=True):
            return compile_now(*signature)
    finally:
        if collects:
            gc.enable()


@functools.cache
def _tell_of_compiling() -> None:
    """Logged once, and shown by the command to explain the wait."""
    logging.getLogger("aoi_gym").info("Compiling kernels; later runs load them from cache.")
