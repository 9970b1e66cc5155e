"""Hermitian matrices as real components M_k = tr(E_k M), where E_0 is 1 and tr(E_k E_l) = d δ_kl."""

import itertools
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats

Matrices = NDArray[Any]
_NEARLY_BEST = 0.7  # among choices this good the first is taken, so that rounding decides no tie
_DOUBT_OF_A_PUSH = 2.0  # it gives the levels of random matrices pulls of about 1, however close they lie


@cache
def hermitian_basis(size: int) -> Matrices:
    """Pauli's matrices, and Gell-Mann's for larger sizes."""
    basis = [np.eye(size, dtype=complex)]
    for a, b in itertools.combinations(range(size), 2):
        for entry in (1, -1j):
            basis.append(np.zeros((size, size), complex))
            basis[-1][a, b], basis[-1][b, a] = entry, np.conj(entry)
    basis += [np.diag([1] * n + [-n] + [0] * (size - n - 1)) for n in range(1, size)]
    return np.array([matrix * np.sqrt(size) / np.linalg.norm(matrix) for matrix in basis])


def components(matrices: Matrices, basis: Matrices | None = None) -> Matrices:
    """(samples, a, b, …) as (samples, k, …). They are real where the matrices are Hermitian.

    A `basis` of fewer matrices serves where symmetry allows no others.
    """
    return np.einsum(
        "kba,sab...->sk...", hermitian_basis(matrices.shape[1]) if basis is None else basis, matrices
    )


def from_components(numbers: Matrices, basis: Matrices | None = None) -> Matrices:
    """(…, k) as (…, a, b)."""
    basis = hermitian_basis(math.isqrt(numbers.shape[-1])) if basis is None else basis
    return np.tensordot(numbers, basis, 1) / basis.shape[1]


def eigenvalues(parts: Correlated, basis: Matrices) -> Estimate[Floats]:
    """Those of Σ_k parts_k E_k, rising, and without the repulsion that noise gives them."""
    values, vectors = np.linalg.eigh(np.tensordot(parts.value, basis, 1))
    turned = adjoint(vectors) @ basis @ vectors
    noise = np.sum(abs(np.tensordot(parts.scatter, turned, 1)) ** 2, axis=0)
    values, variances = without_repulsion(values, noise)
    errors = np.sqrt(parts.mapped(np.einsum("kaa->ak", turned).real).variances() + variances)
    return Estimate(np.sort(values), errors[np.argsort(values)])


def without_repulsion(values: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues less the push that noise gives them, and the variance which that leaves them besides.

    `noise` has the variances s² of the entries between their eigenvectors. Two levels a distance Δ apart push
    each other by s²/Δ, or by about s while they lie within s of each other. Close ones may change places.
    """
    distances = np.subtract.outer(values, values)
    pushes = (noise * distances / (distances**2 + noise + 1e-300)).sum(axis=1)
    return values - pushes, _DOUBT_OF_A_PUSH * pushes**2


def adjoint(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(-1, -2)


def function_of(hermitian: Matrices, function: Any) -> Matrices:
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * function(values)[..., None, :] @ adjoint(vectors)


def independent_rows(rows: Matrices, least: float, most: float = math.inf) -> list[int]:
    """Gram-Schmidt, taking each time a row that adds much. A row that adds less than `least` is dependent."""
    taken: list[int] = []
    while (sizes := np.linalg.norm(rows, axis=1)).max() > least and len(taken) < most:
        taken.append(int(np.argmax(sizes >= _NEARLY_BEST * sizes.max())))
        unit = rows[taken[-1]] / sizes[taken[-1]]
        rows = rows - np.outer(rows @ unit.conj(), unit)
    return taken


def orthonormalizer(rows: Matrices) -> Matrices:
    """The lower triangle with a positive diagonal that makes independent real rows orthonormal."""
    triangle = np.linalg.qr(rows.T, mode="r")
    return np.linalg.inv(np.transpose(triangle) * np.sign(np.diagonal(triangle)))
