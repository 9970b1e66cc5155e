"""Make sure that what is sampled is what was checked.

A module is checked in Python and sampled as numba compiles it, and the two can differ without any error. So
they are compared before the run, and again on sampled configurations while it lasts.
"""

import re
from typing import Any

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.errors import InputError
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Custom
from hpcmc.usercode.trial_values import largest_mismatch
from hpcmc.wavefunctions.user_code import callbacks, in_python, new_buffer

_TRIALS = 6
_TOLERANCE, _NUDGE, _ROUNDINGS = 1e-7, 1e-13, 1000
_LARGEST_INTEGER = 2**63 - 1


class SampledModule:
    """A module's functions at one size, as the kernels call them."""

    def __init__(self, state: Custom, trust_cache: bool) -> None:
        self.state, self.source, self.particles = state, state.module.source, state.particles
        self.callbacks = callbacks(state, trust_cache)
        rng = np.random.default_rng(0)
        self.trials = [shaken_spiral(rng, self.particles) for _ in range(_TRIALS)]
        self._offset = 0j  # a constant factor does no harm
        first = self._buffer(self.trials[0])
        self._first_value = self._in_python("log_amplitude", first)
        with np.errstate(all="ignore"):
            self._offset = (self._as_sampled("log_amplitude", first) - self._first_value)[0]

    @classmethod
    def of(cls, state: Custom) -> "SampledModule":
        """Raises InputError unless it agrees with Python. If only numba's cache is stale, it does without."""

        def agreeing() -> SampledModule:
            module = cls(state, trust_cache=True)
            if any(map(module.difference, module.trials)):
                module = cls(state, trust_cache=False)
                for spinors in module.trials:
                    module.compare_at(spinors)
            return module

        return state.module.source.once(("sampled", state.particles, state.parameters), agreeing)

    def check_again(self, spinors: Array) -> None:
        """At a sampled configuration. A function that runs in Python can also change while the run lasts."""
        self.compare_at(spinors)
        now = self._in_python("log_amplitude", self._buffer(self.trials[0]))
        if not _mismatch("log_amplitude", now, self._first_value) < _TOLERANCE:
            raise InputError(
                f"{self.source.name}: log_amplitude has changed during the run, so that its latest samples "
                "are of another state; read data only once, at the top of the module, and use a new folder"
            )

    def compare_at(self, spinors: Array) -> None:
        if name := self.difference(spinors):
            place, cause = self._likely_cause(name, self._buffer(spinors))
            raise InputError(
                f"{place}: with {self.particles} particles, {name} gives other values when numba compiles it "
                f"than in Python, so another state would be sampled. {cause}"
            )

    def difference(self, spinors: Array) -> str | None:
        """The first function that differs from its Python by more than rounding can explain."""
        buffer = self._buffer(spinors)
        nudged = buffer * (1 + _NUDGE * np.cos(np.arange(len(buffer))))
        for name in self.callbacks:
            expected = self._in_python(name, buffer)
            mismatch = _mismatch(name, self._as_sampled(name, buffer), expected)
            if mismatch < _TOLERANCE:
                continue
            if not mismatch < _ROUNDINGS * _mismatch(name, self._in_python(name, nudged), expected):
                return name
        return None

    def _buffer(self, spinors: Array) -> Array:
        buffer, n = new_buffer(self.state), self.particles
        proposed = spinors[-1] + 0.1 * scattered_spinors(np.random.default_rng(0), ())
        buffer[: 2 * n], buffer[2 * n : 2 * n + 2] = spinors.T.ravel(), proposed / np.linalg.norm(proposed)
        return buffer

    def _in_python(self, name: str, given: Array) -> Array:
        buffer, call = given.copy(), in_python(self.state, name)
        with self.source.blamed(), np.errstate(all="ignore"):
            call(buffer, self.particles, self.particles - 1)
        return self._results(name, buffer)

    def _as_sampled(self, name: str, given: Array) -> Array:
        buffer = given.copy()
        self.callbacks[name](buffer, self.particles, self.particles - 1)
        with np.errstate(all="ignore"):
            results = self._results(name, buffer) - (self._offset if name == "log_amplitude" else 0)
        return np.full_like(results, np.nan) if buffer[-1] else results

    def _results(self, name: str, buffer: Array) -> Array:
        return buffer[2 * self.particles + 2 : 4 * self.particles + 2][: None if name == "gradient" else 1]

    def _likely_cause(self, name: str, buffer: Array) -> tuple[str, str]:
        """Run the Python once more, and watch the user's lines for what numba does differently."""
        source, overflows, powers = self.source, [], []

        def note(place: str, *values: Any) -> None:
            if any(type(each) is int and abs(each) > _LARGEST_INTEGER for each in values):
                overflows.append(place)
            if re.search(r"\*\*\s*\(?\s*-\s*(?![\d]*\.)", place):
                powers.append(place)

        with source.tracing(source.imported.holds, note):
            self._in_python(name, buffer)
        if overflows:
            return overflows[0], "An integer here passes 2⁶³, where numba wraps around; use floats, as in 1.0"
        if powers:
            return powers[0], "In numba a negative power of an integer is 0; make the base a float"
        return source.name, (
            "numba wraps integers at 2⁶³, makes their negative powers 0, and freezes global variables; use "
            "floats, and change no global after the module has loaded"
        )


def _mismatch(name: str, found: Array, expected: Array) -> float:
    if (found == expected).all():  # zeros of Ψ too
        return 0.0
    with np.errstate(all="ignore"):
        if name == "log_amplitude":
            return largest_mismatch(found, expected)
        return float(np.abs(found - expected).max() / np.abs(expected).max())
