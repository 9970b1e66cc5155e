"""The decorators that compile kernels."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numba
from numba.extending import is_jitted

from hpcmc.engine.simd.cache import attach_cache, forget_if_edited
from hpcmc.engine.simd.helpers import HelperCompiler, KernelCompiler
from hpcmc.errors import InputError

# Without numba's runtime a kernel cannot allocate, and passing an array costs no reference count.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_Hooks = ParamSpec("_Hooks")
_Made = TypeVar("_Made")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk. Other kernels may call it too."""
    return attach_cache(_compile(function, pipeline_class=KernelCompiler), on_disk=True)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python cannot call it."""
    compiled = _compile(function, forceinline=True, no_cpython_wrapper=True, pipeline_class=HelperCompiler)
    return attach_cache(compiled, on_disk=False)


def subroutine(function: Callable[..., Any]) -> Any:
    """Like `inline`, but the callers share one copy. That suits a large function that is seldom called."""
    compiled = _compile(function, no_cpython_wrapper=True, pipeline_class=HelperCompiler)
    return attach_cache(compiled, on_disk=False)


def spliced(function: Callable[..., Any]) -> Any:
    """Like `inline`, but never compiled by itself. That saves seconds for a thin layer over large helpers."""
    return attach_cache(_compile(function, inline="always"), on_disk=False)


def template(factory: Callable[_Hooks, _Made]) -> Callable[_Hooks, _Made]:
    """Mark a function that takes compiled functions, the hooks, and defines a kernel or more hooks with them.

    numba inlines a function only if it is a constant of the caller, so each choice of hooks gets its own
    copy. Asking again is cheap, and gives a kernel that follows any edit to its helpers and constants.
    """
    remembered: Any = cache(factory)

    @wraps(factory)
    def bound(*hooks: _Hooks.args, **named: _Hooks.kwargs) -> _Made:
        made = remembered(*hooks, **named)
        if is_jitted(made):
            forget_if_edited(made)
        return made

    return bound


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the kernels use vectors that exist only in compiled code; "
            "run `unset NUMBA_DISABLE_JIT`, or remove disable_jit from .numba_config.yaml"
        )
    return numba.njit(**_OPTIONS, **options)(function)
