"""Shorter LLVM code for kernels, whose workspaces are named tuples of dozens of arrays.

numba copies such a tuple to the stack and back at each use, and takes it apart at each call. LLVM undoes all
that, but writing and undoing it takes a tenth of a cold start.
"""

from collections import defaultdict
from typing import Any

from numba import types
from numba.core import analysis, ir
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import default_manager, models
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_PACKAGE = __name__.partition(".")[0] + "."


class _WithoutStack(Lower):
    def _find_singly_assigned_variable(self) -> None:
        """numba keeps a variable off the stack only within one block. Here it may reach later blocks."""
        super()._find_singly_assigned_variable()
        assigned_in, used_in = defaultdict(list), defaultdict(set)
        for label, names in analysis.compute_use_defs(self.blocks).usemap.items():
            for assignment in self.blocks[label].find_insts(ir.Assign):
                assigned_in[assignment.target.name].append(label)
            for name in names:
                used_in[name].add(label)
        dominators = analysis.compute_cfg_from_blocks(self.blocks).dominators()
        for name in assigned_in.keys() - analysis.must_use_alloca(self.blocks):
            first, *again = assigned_in[name]
            # Blocks are lowered in the order of their labels.
            if not again and all(use > first and first in dominators.get(use, ()) for use in used_in[name]):
                self._singly_assigned_vars.add(name)

    def delvar(self, name: str) -> None:
        """A kernel counts no references, and so has nothing to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "hpcmc_lowering"
    lowering_class = _WithoutStack


class _PassedWhole(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _model_of(manager: Any, kind: Any) -> Any:
    """Only this package's tuples are passed whole, as numba may have cached code for others."""
    is_own = kind.instance_class.__module__.startswith(_PACKAGE)
    return (_PassedWhole if is_own else models.TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _model_of)
