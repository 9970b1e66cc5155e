"""Whether a vector has a definite total angular momentum. A vector that is misread has none."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hpcmc.vectors.fock import FockVector
from hpcmc.vectors.index import Index

_LARGEST_ROWS = 48
_TOLERANCE = 3e-3  # of L²Ψ − L(L + 1)Ψ. The mean of L² is then right to its square

_Row = tuple[int, ...]


def angular_momentum(vector: FockVector) -> float | None:
    """L, if L²Ψ = L(L + 1)Ψ holds at the largest coefficients, and at all neighbours of the very largest."""
    sizes, count = np.abs(vector.coefficients), min(_LARGEST_ROWS, len(vector.rows))
    largest = [*np.argpartition(sizes, -count)[-count:], sizes.argmax()]
    del sizes
    rows = [tuple(row) for row in vector.rows[largest].tolist()]
    tested, index = list({*rows, *_squared_momentum(vector, rows[-1])}), Index.of(vector.rows)

    def at(wanted: list[_Row]) -> np.ndarray:
        places = index.places(np.array(wanted, np.uint8))
        return vector.coefficients[places] * (places >= 0)

    images = (_squared_momentum(vector, row) for row in tested)
    own, image = at(tested), np.array([at(list(each)) @ list(each.values()) for each in images])
    mean = max(0.0, np.vdot(own, image).real / np.vdot(own, own).real)
    momentum = round(math.sqrt(1 + 4 * mean) - 1) / 2
    residual = np.linalg.norm(image - momentum * (momentum + 1) * own) / np.linalg.norm(own)
    return momentum if residual < _TOLERANCE else None


def _squared_momentum(vector: FockVector, row: _Row) -> dict[_Row, float]:
    """L² = L₋L₊ + L_z(L_z + 1) on one basis state."""
    lz = sum(slot % (vector.flux + 1) - vector.flux / 2 for slot in row)
    found = defaultdict(float, {row: lz * (lz + 1)})
    for raised, up in _ladder(vector, row, 1):
        for lowered, down in _ladder(vector, raised, -1):
            found[lowered] += up * down
    return found


def _ladder(vector: FockVector, row: _Row, step: int) -> Iterator[tuple[_Row, float]]:
    """A step to the next orbital passes no particle, and so has no sign."""
    for slot in set(row):
        k, present = slot % (vector.flux + 1), row.count(slot + step)
        if 0 <= k + step <= vector.flux and not (vector.fermionic and present):
            lower, i = min(k, k + step), row.index(slot)
            moved = tuple(sorted((*row[:i], slot + step, *row[i + 1 :]), reverse=True))
            yield moved, math.sqrt((lower + 1) * (vector.flux - lower) * row.count(slot) * (present + 1))
