"""Compile a helper only as far as its callers need it, which shortens a cold start by a tenth.

numba turns every function into machine code. A caller inlines the helper's LLVM code instead, so that machine
code would never run. A numba with other private interfaces makes it all the same, and only starts slower.
"""

from contextlib import suppress
from typing import Any

from numba.core.compiler import Compiler


class HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        with suppress(AttributeError, TypeError):
            library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
            self.state.library = _without_machine_code(library)
        return super().define_pipelines()


def _without_machine_code(library: Any) -> Any:
    emit, copy_for_callers = library._finalize_specific, library._get_module_for_linking

    def emit_only_data() -> None:
        library._finalized = True
        copy_for_callers()  # the library keeps this copy, which the change below does not reach
        for function in library.get_defined_functions():
            function.linkage = "available_externally"
        emit()

    library._finalize_specific = emit_only_data
    return library
