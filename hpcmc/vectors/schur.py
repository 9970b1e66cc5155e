"""A vector of bosons times Φ is a vector of fermions, whose determinants are far cheaper than permanents.

The coefficient of a determinant is Π_{i<j} (1 − R_ij) applied to those of the symmetric monomials, where R_ij
raises particle i by one orbital and lowers particle j. Taking i from the last particle to the first, the
particles before i stay symmetric, those after it are antisymmetric, and every term is again a sorted row.
"""

import numpy as np

from hpcmc.engine.simd import Array, inline, kernel
from hpcmc.vectors.bases import Basis
from hpcmc.vectors.fock import FockVector, chunks, log_monomial_norms
from hpcmc.vectors.index import Index, find

_ROWS_PER_CALL = 2000  # Python must get a turn, for signals


def times_phi(bosons: FockVector) -> FockVector:
    """Normalized."""
    degrees, logs = bosons.rows.sum(axis=1, dtype=np.uint16), log_monomial_norms(bosons.rows, bosons.flux)
    monomials = bosons.coefficients * np.exp(logs.min() - logs)
    del logs
    sectors = [degrees == each for each in np.unique(degrees)]
    rows = np.concatenate([Basis.squeezed(bosons.rows[own], bosons.flux, False).rows() for own in sectors])
    index, coefficients = Index.of(rows), np.zeros(len(rows), monomials.dtype)
    for part in chunks(len(monomials)):
        coefficients[index.places(bosons.rows[part])] = monomials[part]
    del monomials
    stack = np.zeros(bosons.particles, int)
    for i in reversed(range(bosons.particles - 1)):
        for stop in range(len(rows), 0, -_ROWS_PER_CALL):
            _raise_particle(
                rows, index, bosons.flux, i, (max(0, stop - _ROWS_PER_CALL), stop), coefficients, stack
            )
    del index
    rows += np.arange(bosons.particles, dtype=np.uint8)[::-1]
    found = FockVector(bosons.flux + bosons.particles - 1, True, bosons.components, rows, coefficients)
    return (found.in_order() if len(sectors) > 1 else found).from_monomials()


@kernel
def _raise_particle(
    rows: Array, index: Index, flux: int, i: int, ends: tuple[int, int], coefficients: Array, lowered: Array
) -> None:
    """Apply Π_{j>i} (1 − R_ij) in place. A row needs only earlier rows, so the last comes first.

    `lowered` is room for a stack of the particles j, in rising order.
    """
    particles, keys = rows.shape[1], index.slot_keys
    for row in range(ends[1] - 1, ends[0] - 1, -1):
        slots, key = rows[row], index.keys[row] - keys[rows[row, i]]
        summed, depth, j = coefficients[row], 0, i + 1
        while True:
            # Of particles in one orbital only the last ones can go down, or two fermions would meet.
            is_forced = depth > 0 and _is_tied(slots, lowered[depth - 1])
            may_lower = j < particles and slots[j] > 0 and slots[i] + depth < flux
            if may_lower and not (is_forced and j > lowered[depth - 1] + 1):
                key += keys[slots[j] - 1] - keys[slots[j]]
                lowered[depth], depth = j, depth + 1
                if not _is_tied(slots, j):
                    other = find(index, key + keys[slots[i] + depth])
                    if other >= 0:
                        summed += coefficients[other] * (1 - 2 * (depth & 1))
            elif depth:
                depth -= 1
                j = lowered[depth]
                key -= keys[slots[j] - 1] - keys[slots[j]]
            else:
                break
            j += 1
        coefficients[row] = summed


@inline
def _is_tied(slots: Array, j: int) -> bool:
    return j + 1 < len(slots) and slots[j + 1] == slots[j]
