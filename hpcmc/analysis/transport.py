"""The braid matrix of one exchange, from G and B at evenly spaced points t = j/P.

A second exchange repeats the first with the holes relabelled, which gives 2P points on a closed, smooth path.
So Fourier series interpolate them. A state Σ c_a Ψ_a moves in parallel when ċ = −G⁻¹(½ Ġ + iB) c. In the
orthonormal frame y = S c, with S = √G, that is ẏ = −iH y for the Hermitian

    H = S⁻¹ B S⁻¹ + i (Ṡ S⁻¹ − S⁻¹ Ṡ)/2.

Each point measures G and B up to a common factor, which det G = 1 fixes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.matrices import Matrices, adjoint, from_components, function_of
from hpcmc.observables.space import gram_matrices
from hpcmc.sphere.paths import Exchange
from hpcmc.states.quasiholes import Grouping
from hpcmc.wavefunctions.groupings import relation

_STEPS = 96
_DELTA = 1e-4  # in t, for the derivative of the relabelling


@dataclass(frozen=True)
class Relabelling:
    """Ψ_a(t + 1) = Σ_b R_ab(t) Ψ_b(t), at the points of a path."""

    matrices: Matrices
    derivatives: Matrices

    @classmethod
    def along(cls, exchange: Exchange, basis: Sequence[Grouping], points: int) -> "Relabelling":
        times = np.add.outer([0, _DELTA, -_DELTA], np.arange(points) / points)
        now, later, earlier = np.array(
            [[relation(basis, exchange.spinors(t), exchange.spinors(t + 1)) for t in row] for row in times]
        )
        return cls(now, (later - earlier) / (2 * _DELTA))

    def every_other(self) -> "Relabelling":
        return Relabelling(self.matrices[::2], self.derivatives[::2])


def braid_matrices(fitted: Floats, relabelling: Relabelling) -> Matrices:
    """For each row of `fitted`, (rows, points, the quantities of a `Connection`). It is unitary."""
    count, turn = fitted.shape[-1] // 2, relabelling.matrices.swapaxes(1, 2)
    gram, field = gram_matrices(fitted[..., :count]), from_components(fitted[..., count:])
    gauge = adjoint(turn) @ gram @ relabelling.derivatives.swapaxes(1, 2)
    field = np.hstack([field, adjoint(turn) @ field @ turn + (gauge - adjoint(gauge)) / 2j])
    gram = np.hstack([gram, adjoint(turn) @ gram @ turn])
    scale = _size(gram)
    root = function_of(gram / scale, np.sqrt)
    inverse = np.linalg.inv(root)
    slope = _interpolated(root, np.arange(root.shape[1]) / fitted.shape[1], derivative=1)
    generator = inverse @ (field / scale) @ inverse + 0.5j * (slope @ inverse - inverse @ slope)
    midpoints = _interpolated(generator, (np.arange(_STEPS) + 0.5) / _STEPS)
    steps = function_of(midpoints, lambda values: np.exp(-1j * values / _STEPS))
    transport = reduce(np.matmul, steps.swapaxes(0, 1)[::-1])
    closed = root[:, 0] @ turn[0] @ inverse[:, fitted.shape[1]] @ transport
    return closed / _size(closed)


def _size(matrices: Matrices) -> Floats:
    return np.abs(np.linalg.det(matrices))[..., None, None] ** (1 / matrices.shape[-1])


def _interpolated(values: Matrices, times: Floats, derivative: int = 0) -> Matrices:
    """The Fourier series of period 2 through (rows, points, …), at other times."""
    count = values.shape[1]
    frequencies = np.pi * np.fft.fftfreq(count, 1 / count)
    waves = (1j * frequencies) ** derivative * np.exp(1j * np.outer(times, frequencies))
    return np.einsum("tp,rp...->rt...", (np.fft.fft(waves, axis=1) / count).real, values)
