"""A user's functions as C functions of one buffer, compiled by numba if it can.

The buffer of n particles holds u, v, a proposed u and v, 2n results, and last a number that a failure sets.
"""

import ctypes
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.usercode.source import Source
from hpcmc.usercode.versions import for_sampling

logger = logging.getLogger(__name__)

FUNCTIONS = ("log_amplitude", "ratio", "gradient")

_SIGNATURE = numba.void(numba.types.CPointer(numba.complex128), numba.intp, numba.intp)
_C_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_ssize_t)


@dataclass(frozen=True)
class Callback:
    address: int
    is_compiled: bool
    owner: Any  # keeps the code alive

    def __call__(self, buffer: Array, particles: int, moved: int) -> None:
        """Call it just as a kernel does."""
        _C_FUNCTION(self.address)(buffer.ctypes.data, particles, moved)


def buffer_length(particles: int) -> int:
    return 4 * particles + 3


def on_buffer(name: str, function: Callable[..., Any]) -> Callable[[Array, int, int], None]:
    def log_amplitude(buffer: Array, n: int, i: int) -> None:
        buffer[2 * n + 2] = function(buffer[:n], buffer[n : 2 * n])

    def ratio(buffer: Array, n: int, i: int) -> None:
        buffer[2 * n + 2] = function(buffer[:n], buffer[n : 2 * n], i, buffer[2 * n], buffer[2 * n + 1])

    def gradient(buffer: Array, n: int, i: int) -> None:
        by_u, by_v = function(buffer[:n], buffer[n : 2 * n])
        for j in range(n):
            buffer[2 * n + 2 + j], buffer[3 * n + 2 + j] = by_u[j], by_v[j]

    return {"log_amplitude": log_amplitude, "ratio": ratio, "gradient": gradient}[name]


def callbacks(source: Source, trust_cache: bool) -> dict[str, Callback]:
    """Of those FUNCTIONS that the module defines. user_agreement.py compares them with Python."""

    def build() -> dict[str, Callback]:
        names = for_sampling(source.imported, True, trust_cache)
        given = [name for name in FUNCTIONS if callable(names.get(name))]
        return {name: _callback(source, name, names[name], trust_cache) for name in given}

    return source.once(("callbacks", trust_cache), build)


def _callback(source: Source, name: str, jitted: Any, trust_cache: bool) -> Callback:
    try:
        with source.imported.at_work():
            return _compiled(name, jitted)
    except Exception as error:  # numba's own errors, and others from inside it
        lines = re.findall(rf'File "(?:[^"]*/)?{re.escape(source.path.name)}", line (\d+)', str(error))
        cause = next(
            (line for line in str(error).splitlines() if line and not line.startswith("Failed in")), ""
        )
        logger.warning(
            "%s: numba cannot compile %s (%s), so it runs far slower, in Python; use plain loops",
            source.place(int(lines[0]) if lines else None),
            name,
            re.sub(r"\x1b\[\d*m", "", cause)[:120],
        )
        return _interpreted(source, name, for_sampling(source.imported, False, trust_cache)[name])


def _compiled(name: str, jitted: Any) -> Callback:
    call, length = numba.njit(on_buffer(name, jitted)), numba.njit(buffer_length)

    def wrapper(pointer: Any, n: int, i: int) -> None:
        buffer = numba.carray(pointer, length(n))
        try:
            call(buffer, n, i)
        except Exception:
            buffer[-1] = 1

    compiled = numba.cfunc(_SIGNATURE)(wrapper)
    return Callback(compiled.address, True, compiled)


def _interpreted(source: Source, name: str, plain: Callable[..., Any]) -> Callback:
    call, file = on_buffer(name, plain), source.imported

    def wrapper(address: int, n: int, i: int) -> None:
        doubles = (ctypes.c_double * (2 * buffer_length(n))).from_address(address)
        buffer = np.ctypeslib.as_array(doubles).view(complex)
        try:
            with np.errstate(all="ignore"), file.at_work():
                call(buffer, n, i)
        except Exception:
            buffer[-1] = 1

    function = _C_FUNCTION(wrapper)
    return Callback(ctypes.cast(function, ctypes.c_void_p).value or 0, False, function)
