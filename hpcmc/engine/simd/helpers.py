"""numba's compiler without the work that kernels do not need, which shortens a cold start.

A numba with other private interfaces does that work all the same, and only starts slower.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import BuiltinFunctionType, CodeType
from typing import Any

from llvmlite import binding
from numba.core.compiler import Compiler

_signatures: dict[Any, Any] = {}
_REPLACED: dict[str, Any] = {}  # numba's passes, by name

with suppress(ImportError, AttributeError, TypeError):
    from hpcmc.engine.simd.lowering import LeanLowering

    _REPLACED["NativeLowering"] = LeanLowering


class KernelCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        with _no_collections(), _remembering_operators(self.state.typingctx):
            return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        with suppress(AttributeError, TypeError, ValueError):
            # Kernels cannot allocate, and so have no expressions of arrays to fuse.
            needless = {"NopythonRewrites"}
            if not any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts):
                needless.add("InlineClosureLikes")
            for each in pipelines:
                kept = (step for step in each.passes if step[0].__name__ not in needless)
                each.passes[:] = [(_REPLACED.get(step.__name__, step), what) for step, what in kept]
            library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
            self.state.library = self.adapted(_lightly_simplified(library))
        return pipelines

    def adapted(self, library: Any) -> Any:
        library.enable_object_caching()
        return library


def _lightly_simplified(library: Any) -> Any:
    """numba optimizes each function by itself, and then again with all that it calls. Tidying is enough."""
    machine, layout = library.codegen._tm, library.codegen._data_layout

    def simplify(module: Any) -> None:
        module.data_layout = layout
        for function in (each for each in module.functions if not each.is_declaration):
            passes = binding.create_new_function_pass_manager()  # llvmlite's cannot be run twice
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(
                function, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options())
            )

    library._optimize_functions = simplify
    return library


@contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects, and the search for garbage takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _remembering_operators(context: Any) -> Iterator[None]:
    """numba tries all definitions of an operator each time that it meets one, and again when it lowers it."""
    if "resolve_function_type" in vars(context) or not hasattr(context, "resolve_function_type"):
        yield
        return
    resolve = context.resolve_function_type

    def remembered(function: Any, kinds: Any, keywords: Any) -> Any:
        key = getattr(function, "typing_key", function), tuple(kinds)
        if keywords or not isinstance(key[0], BuiltinFunctionType) or key[0].__module__ != "_operator":
            return resolve(function, kinds, keywords)
        if _signatures.get(key) is None:
            _signatures[key] = resolve(function, kinds, keywords)
        return _signatures[key]

    context.resolve_function_type = remembered
    try:
        yield
    finally:
        del context.resolve_function_type


class HelperCompiler(KernelCompiler):
    """A kernel takes in a helper's LLVM code and optimizes it again. The helper's machine code never runs."""

    def adapted(self, library: Any) -> Any:
        emit, copy_for_callers = library._finalize_specific, library._get_module_for_linking

        def emit_no_functions() -> None:
            library._finalized = True
            copy_for_callers()  # the library keeps this copy, which the change below does not reach
            for function in library.get_defined_functions():
                function.linkage = "available_externally"
            emit()

        library._optimize_final_module = lambda: None
        library._finalize_specific = emit_no_functions
        return library
