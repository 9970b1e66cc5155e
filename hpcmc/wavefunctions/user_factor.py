"""A user's state as a factor. Its kernels call the user's functions by address, one lane at a time."""

import math
import time
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    call_address,
    get_complex,
    inline,
    kernel,
    lane,
    load_complex,
    set_complex,
)
from hpcmc.errors import InputError
from hpcmc.states import Custom
from hpcmc.wavefunctions.factor import Factor
from hpcmc.wavefunctions.recomputed import Recomputed, gradient_by_differences
from hpcmc.wavefunctions.user_agreement import SampledModule
from hpcmc.wavefunctions.user_code import FUNCTIONS, in_python, new_buffer

_VALUE, _RATIO, _GRADIENT = range(3)
# Guesses of nanoseconds, as no clock may decide anything.
_NS_PER_CALL, _NS_PER_PAIR, _INTERPRETER = 100, 15, 30
_SAMPLING_PER_COMPARING = 100  # comparisons with Python take 1% of the time, and change no result


class _Work(NamedTuple):
    addresses: Array  # of the FUNCTIONS
    buffer: Array
    failure: Array  # the buffer of the first call that failed, then its function and particle
    ratios: Array  # (2, LANES)
    values: Array


class UserFactor(Recomputed):
    def __init__(self, state: Custom) -> None:
        self.state, self.source, self.particles = state, state.module.source, state.particles
        self.sampled, self.next_comparison = SampledModule.of(state), 0.0
        self.buffer = new_buffer(state)
        given = self.sampled.callbacks
        self.addresses = np.array([given[name].address if name in given else 0 for name in FUNCTIONS])
        self.failure = new_buffer(state, extra=2)

        def cost(name: str, pairs: int) -> float:
            slowdown = 1 if given[name].is_compiled else _INTERPRETER
            return LANES * (_NS_PER_CALL + _NS_PER_PAIR * pairs) * slowdown

        super().__init__(self.particles, cost("log_amplitude", state.pairs))
        if "ratio" in given:
            vars(self).update(prepare=Factor.prepare, ratio=_ratio, commit=Factor.commit)
            self.ratio_cost = cost("ratio", self.particles)
            self.use_gradient(
                gradient_by_differences(Factor.prepare, _ratio), self.particles * self.ratio_cost
            )
        if "gradient" in given:
            self.use_gradient(_add_gradient, cost("gradient", state.pairs))

    def workspace(self, spinors: Array) -> _Work:
        ratios = aligned_zeros((2, LANES), np.float64)
        return _Work(self.addresses, self.buffer, self.failure, ratios, self.new_values())

    def raise_failure(self) -> None:
        """Repeat a failed call in Python, which can say where it failed. Now and then repeat the last."""
        if self.failure[-3]:
            name, particle = FUNCTIONS[int(self.failure[-2].real)], int(self.failure[-1].real)
            call = in_python(self.state, name)
            with self.source.blamed(), np.errstate(all="raise", under="ignore"):
                call(self.failure[:-2].copy(), self.particles, particle)
            raise InputError(
                f"{self.source.name}: {name} failed or gave no number at a sampled configuration; "
                "make it work at any positions, and add logarithms where a product could overflow"
            )
        if (started := time.monotonic()) >= self.next_comparison and self.buffer[: self.particles].any():
            self.sampled.check_again(self.buffer[: 2 * self.particles].reshape(2, -1).T)
            self.next_comparison = started + _SAMPLING_PER_COMPARING * (time.monotonic() - started)

    @staticmethod
    @kernel
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        for each in range(LANES):
            logarithm = _call(work, _VALUE, spinors, each, 0, 0j, 0j)
            value[0, each] += logarithm.real
            if logarithm.real > -math.inf:
                phase = complex(math.cos(logarithm.imag), math.sin(logarithm.imag))
                set_complex(value[1:], each, get_complex(value[1:], each) * phase)


@inline
def _ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
    for each in range(LANES):
        set_complex(work.ratios, each, _call(work, _RATIO, spinors, each, i, lane(u, each), lane(v, each)))
    return load_complex(work.ratios, 0)


@inline
def _add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
    n = len(spinors)
    for each in range(LANES):
        _call(work, _GRADIENT, spinors, each, 0, 0j, 0j)
        for i in range(n):
            u, v = get_complex(spinors, (i, 0, each)), get_complex(spinors, (i, 1, each))
            own = v.conjugate() * work.buffer[2 * n + 2 + i] - u.conjugate() * work.buffer[3 * n + 2 + i]
            set_complex(gradients, (i, each), get_complex(gradients, (i, each)) + own)


@kernel
def _call(work: _Work, function: int, spinors: Array, each: int, i: int, u: complex, v: complex) -> complex:
    n, buffer = len(spinors), work.buffer
    _fill(buffer, spinors, each, u, v)
    call_address(work.addresses[function], buffer, n, i)
    result = buffer[2 * n + 2]
    is_number = result.real == -math.inf or math.isfinite(result.real + result.imag)
    if (buffer[-1] != 0 or not is_number) and work.failure[-3] == 0:
        _fill(work.failure, spinors, each, u, v)
        work.failure[-3], work.failure[-2], work.failure[-1] = 1, function, i
    return result


@inline
def _fill(buffer: Array, spinors: Array, each: int, u: complex, v: complex) -> None:
    n = len(spinors)
    for j in range(n):
        buffer[j], buffer[n + j] = get_complex(spinors, (j, 0, each)), get_complex(spinors, (j, 1, each))
    buffer[2 * n], buffer[2 * n + 1] = u, v
