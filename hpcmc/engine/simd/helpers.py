"""Compile a helper only as far as the kernels that inline it need, which shortens a cold start.

numba optimizes every function and turns it into machine code. A kernel takes in a helper's LLVM code and
optimizes it again, and the helper's own machine code never runs. So both steps are left out here. A numba
with other private interfaces takes them all the same, and only starts slower.
"""

from contextlib import suppress
from typing import Any

from numba.core.compiler import Compiler


class HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        with suppress(AttributeError, TypeError):
            library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
            self.state.library = _only_for_inlining(library)
        return super().define_pipelines()


def _only_for_inlining(library: Any) -> Any:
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
