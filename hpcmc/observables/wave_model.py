"""What is known of s_q = ⟨Σ_{i≠j} cos(q·r_ij)⟩ on a torus before any sampling.

In the lowest level s_q = exp(−q²/2) s̄_q, where s̄ is periodic on a grid of flux × flux wave vectors. For like
particles, exchange makes s̄ equal to ± its own Fourier transform on that grid. Its value at q = 0 counts the
pairs. The prior is white noise on the grid, about the s̄ of uncorrelated particles, within these constraints.

Every interaction depends on |q| alone, so energies need only a few smooth radial combinations of the s_q. The
model turns those into the form that the regression takes, as pair_model.py does on the sphere.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.torus.cell import Cell

# In 1/ℓ: the waves in the radial combinations and in those of their control variates, and those kept singly.
_REACH, _REACH_OF_CONTROLS, _REACH_OF_EACH, _REACH_OF_EACH_CONTROL = 5.5, 4.2, 4.2, 2.6
_COMBINATIONS, _COMBINED_CONTROLS = 28, 16


@dataclass(frozen=True)
class PairKind:
    """Like pairs, whose `exchange` is +1 for bosons and −1 for fermions, or unlike ones, where it is 0."""

    ordered_pairs: int
    exchange: int

    def uncorrelated(self, numbers: NDArray[np.int64], flux: int) -> Floats:
        """s̄ at these waves."""
        elsewhere = self.exchange / (flux + self.exchange)
        return self.ordered_pairs * np.where((numbers % flux).any(axis=1), elsewhere, 1)


@dataclass(frozen=True)
class WaveModel:
    cell: Cell
    flux: int

    @cached_property
    def waves(self) -> NDArray[np.int64]:
        return self.cell.waves(_REACH)

    @cached_property
    def lengths(self) -> Floats:
        return self.cell.lengths(self.waves)

    @property
    def kept(self) -> tuple[int, int]:
        """How many of the first waves have a column of their own, and how many a control variate too."""
        return self._within(_REACH_OF_EACH), self._within(_REACH_OF_EACH_CONTROL)

    @cached_property
    def combinations(self) -> Floats:
        return _polynomials(self.lengths, 1 / self.lengths, _COMBINATIONS)

    @cached_property
    def combined_controls(self) -> Floats:
        q = self.lengths[: self._within(_REACH_OF_CONTROLS)]
        return _polynomials(q, q / (1 + q**2), _COMBINED_CONTROLS)

    def on_the_grid(self, numbers: NDArray[np.int64], forms: Floats, exchange: int) -> Floats:
        """Linear forms of s̄ at these waves, as vectors on the grid, less what the constraints fix."""
        grids = np.zeros((self.flux, self.flux, len(forms) + 1))
        for sign in (1, -1):
            np.add.at(grids[..., 1:], tuple(sign * numbers.T % self.flux), forms.T / 2)
        grids[0, 0, 0] = 1
        if exchange:
            dual = np.fft.fft2(grids, axes=(0, 1)).real.swapaxes(0, 1)[-np.arange(self.flux)] / self.flux
            grids = (grids + exchange * dual) / 2
        counting, *rows = grids.reshape(self.flux**2, -1).T
        return rows - np.outer(rows @ counting / (counting @ counting), counting)

    def radial(self, exchange: int) -> tuple[Floats, Floats, Floats]:
        """The combinations' rotation, their gains for a unit prior, and their directions on the grid."""
        return _radial(self, exchange)

    def prior_of_each(self, exchange: int) -> Floats:
        """Rows whose outer products add up to the prior covariance of the kept s_q, for a unit prior."""
        return _prior_of_each(self, exchange)

    def single_pairs(self, forms: Floats) -> Floats:
        """What one pair adds to these combinations, at as many distances as they can tell apart."""
        apart = np.linspace(0, 0.5, len(self.combinations) + 1)[:, None] * [1, 0.7]
        return 2 * np.cos(2 * np.pi * apart @ self.waves[: forms.shape[1]].T) @ forms.T

    def _within(self, reach: float) -> int:
        return int(np.sum(self.lengths.round(9) <= reach))


@lru_cache(maxsize=32)
def wave_model(cell: Cell, flux: int) -> WaveModel:
    return WaveModel(cell, flux)


@lru_cache(maxsize=32)
def _radial(model: WaveModel, exchange: int) -> tuple[Any, Any, Any]:
    forms = model.on_the_grid(model.waves, model.combinations * np.exp(-(model.lengths**2) / 2), exchange)
    padded = np.pad(forms, [(0, 0), (0, max(0, len(forms) - forms.shape[1]))])
    rotation, gains, directions = np.linalg.svd(padded, full_matrices=False)
    return rotation, gains, directions[:, : forms.shape[1]]


@lru_cache(maxsize=32)
def _prior_of_each(model: WaveModel, exchange: int) -> Floats:
    count, flux = model.kept[0], model.flux
    n = np.vstack([[0, 0], model.waves[:count]])
    same = sum(((n[:, None] + sign * n) % flux == 0).all(axis=2) for sign in (1, -1))
    twists = np.outer(n[:, 0], n[:, 1])
    covariance = same / 2 + exchange * np.cos(2 * np.pi * (twists - twists.T) / flux) / flux
    values, vectors = np.linalg.eigh(
        covariance[1:, 1:] - np.outer(covariance[0, 1:], covariance[0, 1:]) / covariance[0, 0]
    )
    return (vectors * np.sqrt(np.maximum(values, 0))).T * np.exp(-(model.lengths[:count] ** 2) / 2)


def _polynomials(q: Floats, first: Floats, most: int) -> Floats:
    """Orthonormal rows `first` × q^n, by Arnoldi's iteration. The kernels take them in single precision."""
    rows = [first / math.hypot(*first)]
    for _ in range(min(most, len(np.unique(q.round(6)))) - 1):
        row = q * rows[-1]
        for _ in range(2):
            row = row - np.array(rows).T @ (np.array(rows) @ row)
        rows.append(row / np.linalg.norm(row))
    return np.array(rows, np.float32).astype(float)
