"""The decorators that compile kernels."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba

from hpcmc.engine.simd.cache import attach_cache, forget_if_edited
from hpcmc.errors import InputError

# Without numba's runtime a kernel cannot allocate, and passing an array costs no reference count.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python or other kernels call, and cache it on disk."""
    return attach_cache(_compile(function), on_disk=True)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return attach_cache(_compile(function, forceinline=True, no_cpython_wrapper=True), on_disk=False)


def spliced(function: Callable[..., Any]) -> Any:
    """Like `inline`, but never compiled by itself. That saves seconds for a thin layer over large helpers."""
    return attach_cache(_compile(function, inline="always"), on_disk=False)


def kernel_from_template(template: Callable[..., Any], **blanks: Any) -> Any:
    """The template as a kernel in which each global name in `blanks` means the given compiled function.

    Asking again is cheap, and gives a kernel that follows any edit to the helpers and constants it uses.
    """
    compiled = _kernel_with_own_globals(template, tuple(blanks.items()))
    compiled.py_func.__code__ = template.__code__
    compiled.py_func.__globals__.update(template.__globals__ | blanks)
    forget_if_edited(compiled)
    return compiled


@cache
def _kernel_with_own_globals(template: Any, blanks: tuple[tuple[str, Any], ...]) -> Any:
    # numba inlines a function only if it is a constant of the caller, so each choice needs its own copy.
    names = template.__globals__ | dict(blanks)
    return kernel(FunctionType(template.__code__, names, None, template.__defaults__, template.__closure__))


def _compile(function: Callable[..., Any], **options: bool | str) -> Any:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the kernels use vectors that exist only in compiled code; "
            "run `unset NUMBA_DISABLE_JIT`, or remove disable_jit from .numba_config.yaml"
        )
    return numba.njit(**_OPTIONS, **options)(function)
