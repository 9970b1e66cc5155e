"""The exact pair amplitudes of a vector, from its two-body density matrix."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from hpcmc.engine.simd import Array, inline, kernel
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.vectors.fock import FockVector
from hpcmc.vectors.index import Index, find

_MOVES_PER_CHUNK = 3 * 10**6  # between two calls of `tick`


def pair_amplitudes(vector: FockVector, tick: Callable[[float], None] = lambda fraction: None) -> Floats:
    """[kind, m]: the mean number of like and of unlike pairs with the relative angular momentum m."""
    flux, rows, index = vector.flux, vector.rows, Index.of(vector.rows)
    density, scratch = np.zeros((2, flux + 1, flux + 1, flux + 1)), np.zeros((2, 2 * flux + 3), int)
    chunk = 1 + _MOVES_PER_CHUNK // (vector.particles**2 * (flux + 1) // 8 + 1)
    for start in range(0, len(rows), chunk):
        stop = min(start + chunk, len(rows))
        _add_density(rows, vector.coefficients, index, vector.fermionic, (start, stop), density, scratch)
        tick(stop / len(rows))
    amplitudes = np.zeros((2, flux + 1))
    for total in range(2 * flux + 1):
        a = np.arange(max(0, total - flux), min(flux, total) + 1)
        coupling = _coupling(flux, a, total - a)
        # A normalized state of two like particles holds both of their orders, unless they share an orbital.
        of_like = coupling * np.where(2 * a == total, 1, math.sqrt(2))[:, None]
        of_like[:, 1 - vector.fermionic :: 2] = 0
        for kind, own in enumerate((of_like, coupling)):
            amplitudes[kind, : len(a)] += np.einsum(
                "ac,am,cm->m", density[kind, a, total - a][:, a], own, own
            )
    return amplitudes[: len(vector.components)]


def _coupling(flux: int, a: Array, b: Array) -> Floats:
    """[pair of orbitals, m]: Clebsch-Gordan coefficients up to a sign for each m: eigenvectors of L₁·L₂."""
    hops = np.sqrt((a + 1) * (flux - a) * b * (flux - b + 1))[:-1] / 2
    return eigh_tridiagonal((a - flux / 2) * (b - flux / 2), hops)[1][:, ::-1]


@kernel
def _add_density(
    rows: Array,
    coefficients: Array,
    index: Index,
    fermionic: bool,
    ends: tuple[int, int],
    density: Array,
    scratch: Array,
) -> None:
    """[kind, a, b, c] is for a pair that goes from the orbitals a and b to c ≤ a and a + b − c."""
    orbitals = density.shape[1]
    counts, below = scratch[0, :-1], scratch[1]
    for row in range(ends[0], ends[1]):
        slots, own = rows[row], np.conj(coefficients[row])
        if own == 0:
            continue
        for slot in range(len(counts)):
            counts[slot] = 0
        for slot in slots:
            counts[slot] += 1
        for slot in range(len(counts)):
            below[slot + 1] = below[slot] + counts[slot]
        for i in range(len(slots)):
            for j in range(i + 1, len(slots)):
                a, b = np.int64(slots[i]), np.int64(slots[j])
                kind, k_a, k_b = int(a // orbitals != b // orbitals), a % orbitals, b % orbitals
                density[kind, k_a, k_b, k_a] += abs(own) ** 2
                rest = index.keys[row] - index.slot_keys[a] - index.slot_keys[b]
                for step in range(
                    1, 1 + (min(k_a, orbitals - 1 - k_b) if kind else (a - b - fermionic) // 2)
                ):
                    c, d = a - step, b + step
                    if fermionic and counts[c] + counts[d]:
                        continue
                    other = find(index, rest + index.slot_keys[c] + index.slot_keys[d])
                    if other >= 0:  # the reverse move gives as much again
                        factor = 2 * _element(counts, below, fermionic, a, b, step)
                        density[kind, k_a, k_b, k_a - step] += factor * (own * coefficients[other]).real


@inline
def _element(counts: Array, below: Array, fermionic: bool, a: int, b: int, step: int) -> float:
    """The matrix element of the move, for each pair of particles in the slots a and b."""
    c, d = a - step, b + step
    if fermionic:
        return 1.0 - 2 * ((below[a] - below[c] + below[d] - below[b + 1]) & 1)
    created = (counts[c] + 1) * (counts[d] + 1) if c != d else (counts[c] + 1) * (counts[c] + 2) // 2
    return math.sqrt(created / (counts[a] * counts[b]))
