"""Values with errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

Floats: TypeAlias = NDArray[np.float64]

_T = TypeVar("_T", float, Floats)
_STEP = 1e-7


@dataclass(frozen=True)
class Estimate(Generic[_T]):
    """A number or an array, with one standard error. Both are NaN where nothing is measured yet."""

    value: _T
    error: _T


@dataclass(frozen=True)
class Correlated:
    """A vector with its errors, as rows of deviations that any linear map carries along."""

    value: Floats
    scatter: Floats  # what the samples show: the covariance is the sum of the rows' outer products
    prior: Floats  # likewise, for what no sample resolves
    unseen: Floats  # the shifts that a sample in a place not yet visited would cause; the largest counts

    @classmethod
    def exact(cls, value: Floats) -> "Correlated":
        none = 0 * value[None]
        return cls(value, none, none, none)

    def __getitem__(self, part: slice) -> "Correlated":
        return Correlated(*(each[..., part] for each in vars(self).values()))

    @classmethod
    def unknown(cls, size: int) -> "Correlated":
        return cls.exact(np.full(size, np.nan))

    def mapped(self, forms: Floats, offset: Floats | float = 0.0) -> "Correlated":
        """offset + forms @ vector."""
        return Correlated(
            offset + forms @ self.value, *(rows @ forms.T for rows in (self.scatter, self.prior, self.unseen))
        )

    @classmethod
    def joined(cls, parts: Sequence["Correlated"]) -> "Correlated":
        """Independent vectors, end to end."""
        rows = (
            block_diag(*(getattr(part, kind) for part in parts)) for kind in ("scatter", "prior", "unseen")
        )
        return cls(np.concatenate([part.value for part in parts]), *rows)

    @classmethod
    def side_by_side(cls, parts: Sequence["Correlated"]) -> "Correlated":
        """Vectors from the same blocks of samples, whose rows of scatter therefore belong together."""
        return replace(cls.joined(parts), scatter=np.hstack([part.scatter for part in parts]))

    def through(self, function: Callable[[Floats], NDArray[Any]]) -> "Correlated":
        """A smooth function of the vector, to first order in the errors. It maps each row of its argument."""
        values = function(self.value + _STEP * np.eye(len(self.value) + 1, len(self.value), -1))
        return replace(self.mapped((values[1:] - values[0]).T / _STEP), value=values[0])

    def entries(self) -> Estimate[Floats]:
        return self.curve(np.eye(len(self.value)))

    def variances(self) -> Floats:
        return (self.scatter**2).sum(axis=0) + (self.prior**2).sum(axis=0) + (self.unseen**2).max(axis=0)

    def with_scatter_alone(self) -> "Correlated":
        return replace(Correlated.exact(self.value), scatter=self.scatter)

    def scalar(self, form: Floats) -> Estimate[float]:
        estimate = self.curve(form[None])
        return Estimate(float(estimate.value[0]), float(estimate.error[0]))

    def curve(self, forms: Floats) -> Estimate[Floats]:
        mapped = self.mapped(forms)
        error = np.sqrt(mapped.variances())
        # What the constraints fix exactly, such as S(1), is left with mere rounding.
        rounding = 1e-13 * (np.abs(forms) @ np.abs(self.value))
        value, error = (np.where(np.abs(each) < rounding, 0.0, each) for each in (mapped.value, error))
        return Estimate(value, error)


@dataclass(frozen=True)
class ComplexEstimate:
    """A square matrix. As a vector, it has its real entries and then its imaginary ones."""

    real: Estimate[Floats]
    imag: Estimate[Floats]

    @classmethod
    def of(cls, vector: Correlated, size: int) -> "ComplexEstimate":
        found = vector.entries()
        return cls(*map(Estimate, found.value.reshape(2, size, size), found.error.reshape(2, size, size)))

    @staticmethod
    def as_rows(matrices: NDArray[Any]) -> Floats:
        return np.stack([matrices.real, matrices.imag], axis=1).reshape(len(matrices), -1)

    @staticmethod
    def from_rows(rows: Floats, size: int) -> NDArray[Any]:
        return (rows[:, : size**2] + 1j * rows[:, size**2 :]).reshape(-1, size, size)


def jackknife(whole: Floats, leaving_one_out: Floats) -> Correlated:
    """The estimate with its 1/n bias removed, from those that each leave out one block of data."""
    count, mean = len(leaving_one_out), leaving_one_out.mean(axis=0)
    scatter = (leaving_one_out - mean) * np.sqrt((count - 1) / count)
    return replace(Correlated.exact(whole + (count - 1) * (whole - mean)), scatter=scatter)


def ratio_estimate(numerators: Floats, denominators: Floats) -> Correlated:
    """Σ numerators / Σ denominators over independent blocks."""
    top, bottom = numerators.sum(axis=0), denominators.sum()
    return jackknife(top / bottom, (top - numerators) / (bottom - denominators)[:, None])
