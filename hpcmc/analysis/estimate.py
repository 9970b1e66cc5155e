"""Values with errors."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hpcmc.store.records import Floats

_T = TypeVar("_T", float, Floats)


@dataclass(frozen=True)
class Estimate(Generic[_T]):
    """A number or an array, with one standard error. Both are NaN where nothing is measured yet."""

    value: _T
    error: _T


@dataclass(frozen=True)
class Correlated:
    """A vector whose covariance is deviationsᵀ deviations."""

    value: Floats
    deviations: Floats

    def scalar(self, form: Floats) -> Estimate[float]:
        estimate = self.curve(form[None])
        return Estimate(float(estimate.value[0]), float(estimate.error[0]))

    def curve(self, forms: Floats) -> Estimate[Floats]:
        error = np.linalg.norm(self.deviations @ forms.T, axis=0)
        # What the constraints fix exactly, such as S(1), is left with an error of mere rounding.
        rounding = 1e-13 * (np.abs(forms) @ np.abs(self.value))
        return Estimate(forms @ self.value, np.where(error < rounding, 0.0, error))


def jackknife(whole: Floats, leaving_one_out: Floats) -> Correlated:
    """The estimate with its 1/n bias removed, from those that each leave out one block of data."""
    count, mean = len(leaving_one_out), leaving_one_out.mean(axis=0)
    return Correlated(
        whole + (count - 1) * (whole - mean), (leaving_one_out - mean) * np.sqrt((count - 1) / count)
    )


def ratio_estimate(numerators: Floats, denominators: Floats) -> Correlated:
    """Σ numerators / Σ denominators over independent blocks."""
    top, bottom = numerators.sum(axis=0), denominators.sum()
    return jackknife(top / bottom, (top - numerators) / (bottom - denominators)[:, None])
