"""A user's functions as C functions of one buffer, compiled by numba if it can.

The buffer of n particles holds u, v, a proposed u and v, 2n results, the values of the parameters, and last
a number that a failure sets. So one compilation serves all values.
"""

import ctypes
import inspect
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numba
import numpy as np

from hpcmc import limits
from hpcmc.engine.simd import Array
from hpcmc.states import Custom
from hpcmc.usercode.parameters import OWN_ARGUMENTS, filled
from hpcmc.usercode.source import Source
from hpcmc.usercode.versions import for_sampling

logger = logging.getLogger(__name__)

FUNCTIONS = tuple(OWN_ARGUMENTS)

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
    return 4 * particles + 3 + limits.PARAMETERS


def new_buffer(state: Custom, extra: int = 0) -> Array:
    buffer = np.zeros(buffer_length(state.particles) + extra, complex)
    values = list(state.parameters.values.values())
    buffer[4 * state.particles + 2 :][: len(values)] = values
    return buffer


def in_python(state: Custom, name: str) -> Callable[[Array, int, int], None]:
    """Call it within `blamed`."""
    return _on_buffer(state, name, state.module.source.names[name])


def _on_buffer(
    state: Custom, name: str, function: Callable[..., Any], compiled: Any = lambda function: function
) -> Callable[[Array, int, int], None]:
    """`compiled` is numba's decorator, or does nothing. numba joins tuples, but builds none in a loop."""

    def with_one_more(earlier: Any, argument: inspect.Parameter) -> Any:
        if argument.name not in names:
            default = argument.default
            return compiled(lambda buffer, n: earlier(buffer, n) + (default,))  # noqa: RUF005
        place = 2 + names.index(argument.name)
        return compiled(lambda buffer, n: earlier(buffer, n) + (buffer[4 * n + place].real,))  # noqa: RUF005

    names = list(state.parameters.values)
    further = reduce(with_one_more, filled(state.module.source, name, names), compiled(lambda buffer, n: ()))

    def log_amplitude(buffer: Array, n: int, i: int) -> None:
        buffer[2 * n + 2] = function(buffer[:n], buffer[n : 2 * n], *further(buffer, n))

    def ratio(buffer: Array, n: int, i: int) -> None:
        buffer[2 * n + 2] = function(
            buffer[:n], buffer[n : 2 * n], i, buffer[2 * n], buffer[2 * n + 1], *further(buffer, n)
        )

    def gradient(buffer: Array, n: int, i: int) -> None:
        by_u, by_v = function(buffer[:n], buffer[n : 2 * n], *further(buffer, n))
        for j in range(n):
            buffer[2 * n + 2 + j], buffer[3 * n + 2 + j] = by_u[j], by_v[j]

    return compiled({"log_amplitude": log_amplitude, "ratio": ratio, "gradient": gradient}[name])


def callbacks(state: Custom, trust_cache: bool) -> dict[str, Callback]:
    """Of those FUNCTIONS that the module defines. user_agreement.py compares them with Python."""
    source = state.module.source

    def build() -> dict[str, Callback]:
        names = for_sampling(source.imported, True, trust_cache)
        given = [name for name in FUNCTIONS if callable(names.get(name))]
        return {name: _callback(state, name, names[name], trust_cache) for name in given}

    return source.once(("callbacks", trust_cache, *state.parameters.values), build)


def _callback(state: Custom, name: str, jitted: Any, trust_cache: bool) -> Callback:
    source = state.module.source
    try:
        with source.imported.at_work():
            return _compiled(_on_buffer(state, name, jitted, numba.njit))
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
        plain = for_sampling(source.imported, False, trust_cache)[name]
        return _interpreted(source, _on_buffer(state, name, plain))


def _compiled(call: Any) -> Callback:
    length = numba.njit(buffer_length)

    def wrapper(pointer: Any, n: int, i: int) -> None:
        buffer = numba.carray(pointer, length(n))
        try:
            call(buffer, n, i)
        except Exception:
            buffer[-1] = 1

    compiled = numba.cfunc(_SIGNATURE)(wrapper)
    return Callback(compiled.address, True, compiled)


def _interpreted(source: Source, call: Callable[..., Any]) -> Callback:
    file = source.imported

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
