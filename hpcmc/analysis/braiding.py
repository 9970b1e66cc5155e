"""Exchanges of quasiholes: their matrices, eigenphases and eigenvectors, with errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from hpcmc.analysis.transport import Relabelling, braid_matrices
from hpcmc.engine.statistics.estimate import ComplexEstimate, Correlated, Estimate, Floats
from hpcmc.engine.statistics.matrices import Matrices
from hpcmc.job.exchanges import exchange_of
from hpcmc.observables.space import gram_matrices
from hpcmc.states import WithHoles
from hpcmc.wavefunctions.groupings import basis_of

# The quadrature's error is this share of what dropping every other point changes. It is far less once the
# series converges, and more only while the points are too few for a hole that the path passes closely.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Braid:
    """Phases are in units of π, in rising order between −1 and 1."""

    holes: tuple[int, int]
    phases: Estimate[Floats]
    differences: Estimate[Floats]  # of each later phase from the first; they rest on no theory
    matrix: ComplexEstimate
    quadrature_error: Floats  # the part of each phase's error that more samples do not remove


@dataclass(frozen=True)
class ChannelOverlaps(Estimate[Floats]):
    """Squared, of the first exchange's first eigenvector with each of the second's, in rising order."""

    channels: NDArray[np.int64]  # for each, the place of the second's eigenvector among its phases, from 0


@dataclass(frozen=True)
class Braiding:
    exchanges: list[Braid] = field(default_factory=list)
    channel_overlaps: ChannelOverlaps | None = None


def analyse_braiding(
    state: WithHoles, pairs: Sequence[tuple[int, int]], points: list[Correlated | None]
) -> Braiding:
    """`points` has the fitted `Connection` of every point, exchange after exchange."""
    size, count = len(basis_of(state)), len(points) // len(pairs)
    matrices = [_matrix(state, pair, points[i * count : (i + 1) * count]) for i, pair in enumerate(pairs)]
    braids = [_braid(pair, matrix, size) for pair, matrix in zip(pairs, matrices, strict=True)]
    return Braiding(braids, _channel_overlaps(matrices[0], matrices[1], size) if len(pairs) > 1 else None)


def field_phase(state: WithHoles, pair: tuple[int, int]) -> float:
    """sΩ, which removes the magnetic field's part. The scaling dimension is conformal field theory's."""
    k, charge = state.k, float(state.hole_charge)
    dimension = (k - 1) / (2 * k * (k + 2)) + charge / (2 * k)
    return (state.particles_without_holes / (2 * k) - dimension) * exchange_of(state, pair).solid_angle


def _matrix(state: WithHoles, pair: tuple[int, int], points: list[Correlated | None]) -> Correlated | None:
    """Its real and then its imaginary entries. The quadrature's error is the last row of `prior`."""
    known = [point for point in points if point and _has_positive_gram(point)]
    if len(known) < len(points):
        return None
    exchange = exchange_of(state, pair)
    relabelling = Relabelling.along(exchange, basis_of(state), len(points))

    def entries(rows: Floats, every: int = 1) -> Floats:
        fitted = rows.reshape(len(rows), len(points), -1)[:, ::every]
        matrices = braid_matrices(fitted, relabelling if every == 1 else relabelling.every_other())
        return ComplexEstimate.as_rows(np.exp(1j * field_phase(state, pair)) * matrices)

    measured = Correlated.joined(known)
    found = measured.through(entries)
    share = np.clip(2 * np.exp(-len(points) * exchange.clearance), _LEAST_SHARE, 1)
    quadrature = share * (entries(measured.value[None], every=2) - found.value)
    return replace(found, prior=np.vstack([found.prior, quadrature]))


def _has_positive_gram(point: Correlated) -> bool:
    return bool(np.linalg.eigvalsh(gram_matrices(point.value[: len(point.value) // 2]))[0] > 0)


def _braid(pair: tuple[int, int], matrix: Correlated | None, size: int) -> Braid:
    if matrix is None:
        phases, matrix = (Correlated.exact(np.full(count, np.nan)) for count in (size, 2 * size**2))
    else:
        phases = matrix.through(lambda rows: _eigensystems(rows, size)[0])
    differences = phases.curve(np.eye(size)[1:] - np.eye(size)[0])
    quadrature_error = np.abs(phases.prior[-1])
    return Braid(pair, phases.entries(), differences, ComplexEstimate.of(matrix, size), quadrature_error)


def _channel_overlaps(first: Correlated | None, second: Correlated | None, size: int) -> ChannelOverlaps:
    def overlaps(rows: Floats) -> Floats:
        one, other = (_eigensystems(half, size)[1] for half in np.split(rows, 2, axis=1))
        return np.abs(np.einsum("ra,rab->rb", one[:, :, 0].conj(), other)) ** 2

    if first is None or second is None:
        return ChannelOverlaps(np.full(size, np.nan), np.full(size, np.nan), np.arange(size))
    found = Correlated.joined([first, second]).through(overlaps).entries()
    order = np.argsort(found.value)
    return ChannelOverlaps(found.value[order], found.error[order], order)


def _eigensystems(rows: Floats, size: int) -> tuple[Floats, Matrices]:
    """Phases and vectors of matrices that lie near the first, all in its order and on its branch."""
    values, vectors = np.linalg.eig(ComplexEstimate.from_rows(rows, size))
    first = values[0, np.argsort(np.angle(values[0]))]
    order = np.abs(values[:, None] - first[:, None]).argmin(axis=2)
    phases = np.angle(first) + np.angle(np.take_along_axis(values, order, 1) / first)
    return phases / np.pi, np.take_along_axis(vectors, order[:, None], 2)
