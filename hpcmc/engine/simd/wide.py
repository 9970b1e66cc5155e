"""Kernels of single precision, compiled for vectors that fill the CPU's registers: 16 lanes with AVX-512.

That suits kernels whose lanes are columns of a table, or samples. Where lanes are walkers, files depend on
their number.
"""

from functools import cache
from types import CellType, FunctionType
from typing import Any

import numba
from llvmlite import binding
from numba.extending import intrinsic, is_jitted

from hpcmc.engine.simd import memory, operations
from hpcmc.engine.simd.compiler import inline, kernel, spliced, subroutine
from hpcmc.engine.simd.vector import LANES


def _has_avx512() -> bool:
    if (chosen := numba.config.CPU_FEATURES) is not None:
        return "+avx512f" in chosen
    try:
        return bool(numba.config.ENABLE_AVX and binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot ask every kind of CPU
        return False


WIDEST = 2 * LANES if _has_avx512() else LANES


def padded(count: int, width: int = LANES) -> int:
    """The count rounded up to whole vectors."""
    return -(-count // width) * width


@cache
def widened(compiled: Any) -> Any:
    """A copy of a kernel and of all that it calls, in which LANES is WIDEST."""
    if WIDEST == LANES:
        return compiled
    function = compiled.py_func
    names = dict(function.__globals__)
    for name in names.keys() & set(function.__code__.co_names):
        names[name] = widened(names[name]) if is_jitted(names[name]) else _WIDE.get(name, names[name])
    hooks = [cell.cell_contents for cell in function.__closure__ or ()]
    cells = tuple(CellType(widened(hook) if is_jitted(hook) else hook) for hook in hooks)
    copy = FunctionType(function.__code__, names, None, function.__defaults__, cells)
    if compiled.targetoptions.get("inline") == "always":
        return spliced(copy)
    if compiled.targetoptions.get("forceinline"):
        return inline(copy)
    return subroutine(copy) if compiled.targetoptions.get("no_cpython_wrapper") else kernel(copy)


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    return operations.repeated(scalar, WIDEST)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return operations.counting(WIDEST)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    return memory.reader(array, index, planar=False, lanes=WIDEST)


@intrinsic
def load_complex(typing: Any, array: Any, index: Any) -> Any:
    return memory.reader(array, index, planar=True, lanes=WIDEST)


# All other operations take their width from their operands.
_WIDE = {
    "LANES": WIDEST,
    "splat": splat,
    "lane_numbers": lane_numbers,
    "load": load,
    "load_complex": load_complex,
}
