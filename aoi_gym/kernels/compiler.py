"""Less work for numba: a part of a kernel is typed once, and gets no machine code of its own."""

from typing import Any

from numba import types
from numba.core import codegen, compiler, registry

# For closures, array expressions, `with`, `raise` and the like, which kernels do without.
_UNUSED_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
    "DumpParforDiagnostics",
}


class _NoEngine:
    """A code generator that does not write into machine code, since a part has none."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _KernelLibrary(codegen.JITCodeLibrary):
    """Optimised only as a whole, and not function by function before that."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Once. numba's first round is there to drop reference counts, and kernels have none."""
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else (made,)  # by numba's version
        manager.run(self._final_module, *builder)


class _PartLibrary(_KernelLibrary):
    """Only ever linked into kernels, which are optimised as a whole."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LeanCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _UNUSED_PASSES]
        return [pipeline]


class KernelCompiler(_LeanCompiler):
    """numba's compiler, with fewer passes."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a function into a `_KernelLibrary`."""
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(_LeanCompiler):
    """numba's compiler, up to LLVM's IR."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a function into a `_PartLibrary`."""
        generator = _NoEngine(self.state.targetctx.codegen())
        self.state.library = _PartLibrary(generator, function.__qualname__)
        return super().compile_extra(function)


class PartDispatcher(registry.CPUDispatcher):
    """Takes a constant argument as any number; numba would compile once for each constant."""

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} has no machine code: call it from a kernel")

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """How a caller may call it."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)
