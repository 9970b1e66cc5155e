"""Hermitian matrices as real components M_k = tr(E_k M), where E_0 is 1 and tr(E_k E_l) = d δ_kl."""

import itertools
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrices = NDArray[Any]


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


def components(matrices: Matrices) -> Matrices:
    """(samples, a, b, …) as (samples, k, …). They are real where the matrices are Hermitian."""
    return np.einsum("kba,sab...->sk...", hermitian_basis(matrices.shape[1]), matrices)


def from_components(numbers: Matrices) -> Matrices:
    """(…, k) as (…, a, b)."""
    size = math.isqrt(numbers.shape[-1])
    return np.tensordot(numbers, hermitian_basis(size), 1) / size


def adjoint(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(-1, -2)


def function_of(hermitian: Matrices, function: Any) -> Matrices:
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * function(values)[..., None, :] @ adjoint(vectors)
