"""The mean of a user's function of the positions."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.plain import PlainMeans
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.errors import InputError
from hpcmc.protocols.geometry import Spinors
from hpcmc.protocols.observable import Observable, Samples
from hpcmc.protocols.state import State
from hpcmc.usercode.inputs import digest_of_inputs
from hpcmc.usercode.measures import Signature, UsersMeasure
from hpcmc.usercode.trial_values import configuration
from hpcmc.usercode.versions import for_sampling

_TRIALS, _SMALLEST = 8, 1e-100
_TOLERANCE = 1e-7


class UsersObservable(Observable):
    def __init__(self, state: State, measure: UsersMeasure) -> None:
        super().__init__(state)
        self.measure, self.name, self.column = measure, measure.name, f"w_users_{measure.name}_sum"
        self.sizes = f"w2_users_{measure.name}_sizes"
        known = measure.signatures.get(state.particles)
        self.shape = known.shape if known else None
        self.size = int(np.prod(self.shape or 1))

    def fill(self, samples: Samples) -> Columns:
        points = self.state.geometry.coordinates(self.state, shuffled(self.state, samples.spinors))
        function = self._fastest
        try:
            with self.measure.blamed(), np.errstate(all="ignore"):
                values = _real(_applied(function, points))
        except InputError:
            values = None
        if values is None or values.shape[1:] != self.shape or not np.isfinite(values).all():
            self._values(points)  # in Python, which can say where it failed
            self._refuse_changing()
        if function is not self.measure.plain() and not _agree(values[0], self._values(points[:1])[0]):
            self._refuse_changing()
        weights = samples.weights[:, None]
        weighted = weights * values.reshape(len(values), -1)
        return {self.column: weighted, self.sizes: np.stack([abs(weights * weighted), weighted**2], axis=1)}

    def fit(self, bins: Table) -> PlainMeans:
        """Where an entry is mostly 0, as in a histogram, ⟨y²⟩/⟨|y|⟩ − ⟨|y|⟩ is the size of its rare events.

        An entry that was always 0 takes the size from the nearest that was not. If there is none, the error
        is not known.
        """
        first, second = bins[self.sizes].sum(axis=0)
        if not len(seen := np.flatnonzero(first)):
            return PlainMeans(bins, self.column, np.nan)
        means = first[seen] / bins["w2"].sum()
        jumps = np.maximum(second[seen] / first[seen] - (1 + _TOLERANCE) * means, 0)
        nearest = abs(np.arange(self.size)[:, None] - seen).argmin(axis=1)
        return PlainMeans(bins, self.column, jumps[nearest])

    @property
    def width(self) -> int:
        return 3 * self.size

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        found, shape = fitted.entries(), self.shape or (1,)
        return {self.name: Estimate(found.value.reshape(shape), found.error.reshape(shape))}

    def signature(self) -> Signature:
        """Try the function, and refuse it if it is no observable."""
        values = self._values(self._trials)
        if not _agree(self._values(self._trials), values):
            self._refuse_changing()
        if not _SMALLEST < (abs(values).max() or 1) < 1 / _SMALLEST:
            raise InputError(
                f"{self._last_line(self._trials[0])}: the observable {self.name} is too small or too large "
                f"for its squares; scale it to lie between {_SMALLEST:g} and {1 / _SMALLEST:g}"
            )
        phases = np.exp(1j * np.arange(1, self.state.particles + 1))[:, None]
        turned = self.state.geometry.coordinates(self.state, self._trial_spinors * phases)
        if self.state.geometry.is_isotropic and not _agree(self._values(turned), values):
            raise InputError(
                f"{self._last_line(turned[0])}: the result changes when one particle's u and v are "
                "multiplied by a phase, which does not move it; "
                "use combinations such as abs(u) and conj(u) * v"
            )
        numbers = values.ravel()
        inputs = digest_of_inputs(self.measure.plain(), lambda: self._values(self._trials[:1]))
        digest = float(numbers @ np.cos(np.arange(len(numbers))))
        return Signature(values.shape[1:], digest, float(abs(numbers).sum()), inputs)

    @cached_property
    def _trial_spinors(self) -> Spinors:
        evenly = [np.transpose(configuration(self.state.particles, index)) for index in range(_TRIALS)]
        return self.state.geometry.start(self.state, np.array(evenly))

    @cached_property
    def _trials(self) -> Spinors:
        return self.state.geometry.coordinates(self.state, self._trial_spinors)

    @cached_property
    def _fastest(self) -> Callable[..., Any]:
        """Compiled by numba, if it can and the values stay the same. A passed function stays as it is."""
        source, plain, expected = self.measure.source, self.measure.plain(), self._values(self._trials)
        try:
            with self.measure.blamed(), np.errstate(all="ignore"):
                compiled = self.measure.function or source.once(
                    "compiled", lambda: for_sampling(source.imported, True, False)["measure"]
                )
                values = _real(_applied(compiled, self._trials))
        except InputError:
            return plain
        return compiled if values is not None and _agree(values, expected) else plain

    def _values(self, points: Spinors) -> Floats:
        """In Python, with every check."""
        function = self.measure.plain()
        rows: list[Floats] = []
        for point, (u, v) in zip(points, _arguments(points), strict=True):
            with self.measure.blamed(), np.errstate(all="ignore"):
                returned = function(u, v)
            rows.append(self._checked(returned, point, rows[0].shape if rows else self.shape))
        return np.array(rows)

    def _checked(self, returned: Any, point: Spinors, shape: tuple[int, ...] | None) -> Floats:
        try:
            numbers = np.asarray(returned)
        except ValueError:  # rows of unequal length
            numbers = np.asarray(None)
        is_numeric = numbers.dtype.kind in "biufc"
        if not is_numeric or not 0 < numbers.size <= limits.ENTRIES:
            what = f"{numbers.size} numbers" if is_numeric and numbers.size > 1 else repr(returned)[:40]
            problem = f"returns {what}; return a number, or an array of at most {limits.ENTRIES} numbers"
        elif shape is not None and numbers.shape != shape:
            problem = (
                f"returns the shape {numbers.shape} here, and {shape} for other positions; keep to one shape"
            )
        elif not np.isfinite(numbers).all():
            with self.measure.blamed(), np.errstate(all="raise", under="ignore"):
                self.measure.plain()(*_arguments(point[None])[0])
            problem = "returns NaN or infinity for some positions; make it finite wherever the particles are"
        elif (real := _real(numbers)) is None:
            problem = (
                "returns a complex number; return its real and imaginary parts, "
                "as in np.array([z.real, z.imag])"
            )
        else:
            return real
        raise InputError(f"{self._last_line(point)}: the observable {self.name} {problem}")

    def _last_line(self, point: Spinors) -> str:
        """Run it once more, to see at which line it returns."""
        source, function = self.measure.source, self.measure.plain()
        places = [source.name]
        tracing = source.tracing(self.measure.holds, lambda place, *_: places.append(place))
        with self.measure.blamed(), np.errstate(all="ignore"), tracing:
            function(*_arguments(point[None])[0])
        return places[-1]

    def _refuse_changing(self) -> NoReturn:
        raise InputError(
            f"{self.measure.source.name}: the observable {self.name} gives two results for one "
            "configuration; use no random numbers, change no global variable, "
            "and use floats where integers could pass 2⁶³"
        )


def with_signatures(measure: UsersMeasure, states: list[State]) -> UsersMeasure:
    found = {
        state.particles: UsersObservable(state, replace(measure, signatures={})).signature()
        for state in states
    }
    if replace(measure, signatures=found) != measure:
        raise InputError(
            f"{measure.source.name}: the observable {measure.name} has other values or data in this process "
            "than when the job was read; make it the same function each time, on every rank"
        )
    return replace(measure, signatures={**found, **measure.signatures})


def shuffled(state: State, spinors: Spinors) -> Spinors:
    """The particles of each component in the order of a hash of their positions.

    The paper's weights are right only for symmetric functions, and any function of this is one. The order
    owes nothing to the other samples, and so nothing to how ranks share them.
    """
    keys = np.ascontiguousarray(spinors[..., 1].real).view(np.uint64)
    for _ in range(2):
        keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    order = np.hstack(
        [own.start + np.argsort(keys[:, own.start : own.stop], axis=1) for own in state.members]
    )
    return np.take_along_axis(spinors, order[..., None], axis=1)


def _arguments(points: Spinors) -> NDArray[Any]:
    """(samples, 2, particles). It is a copy, which the function may overwrite."""
    return points.swapaxes(1, 2).copy()


def _applied(function: Callable[..., Any], points: Spinors) -> NDArray[Any]:
    """Each result is copied at once, since the function may return one array again and again."""
    return np.array([np.array(function(u, v)) for u, v in _arguments(points)])


def _real(numbers: NDArray[Any]) -> Floats | None:
    """None unless they are real, up to rounding."""
    if numbers.dtype.kind not in "biufc":
        return None
    real = numbers.real.astype(float)
    return real if np.abs(numbers.imag).max() <= 1e-10 * np.abs(real).max() else None


def _agree(found: Floats, expected: Floats) -> bool:
    rounding = 1e-10 * (1 + np.abs(expected).max())
    return found.shape == expected.shape and np.allclose(found, expected, _TOLERANCE, rounding)
