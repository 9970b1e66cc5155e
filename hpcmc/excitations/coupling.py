"""Couple determinants to multiplets of the total angular momentum."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.matrices import independent_rows, orthonormalizer
from hpcmc.excitations.determinants import Determinant

Sectors = dict[int, list[int]]  # by 2M, the places of its determinants
_ROUNDING = 1e-6


def coupled(
    determinants: Sequence[Determinant], doubled: Sequence[int], ladder: Sequence[float]
) -> tuple[list[int], Sectors, dict[int, Floats]]:
    """For all determinants with the same occupations, given 2m and ⟨m − 1|L_−|m⟩ of each orbital.

    Return 2L of each multiplet in falling order, the sectors, and for each 2M the coefficients as
    (the first multiplets, which have that M; the sector's determinants).
    """
    sectors: Sectors = defaultdict(list)
    for place, determinant in enumerate(determinants):
        sectors[sum(doubled[orbital] for orbital in determinant)].append(place)
    top = max(sectors)
    momenta, members = [top], {top: np.ones((1, 1))}
    for m in range(top - 2, -top - 1, -2):
        upper, lower = ([determinants[place] for place in sectors[each]] for each in (m + 2, m))
        lowering = _lowering(upper, lower, ladder)
        squares, vectors = np.linalg.eigh(lowering.T @ lowering)  # L(L + 1) − M(M + 1)
        labels = np.rint(np.sqrt(4 * squares + (m + 1) ** 2 + _ROUNDING) - 1)
        kept = np.array([each for each in momenta if each >= abs(m)])
        # Lowering magnifies any admixture of a larger L, so each step removes it.
        rows = (members[m + 2][: len(kept)] @ lowering @ vectors) * (kept[:, None] == labels) @ vectors.T
        members[m] = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        if m >= 0 and (new := vectors[:, labels == m]).size:
            projector = new @ new.T  # unlike the eigenvectors, it is the same in every library
            chosen = projector[independent_rows(projector, _ROUNDING)]
            members[m] = np.vstack([members[m], orthonormalizer(chosen) @ chosen])
            momenta += [m] * len(chosen)
    return momenta, sectors, members


def _lowering(upper: list[Determinant], lower: list[Determinant], ladder: Sequence[float]) -> Floats:
    """L_− between two sectors. A particle passes no other on its way, so no sign arises."""
    place_of = {determinant: place for place, determinant in enumerate(lower)}
    matrix = np.zeros((len(upper), len(lower)))
    for row, determinant in enumerate(upper):
        for i, orbital in enumerate(determinant):
            if ladder[orbital] and determinant[i - 1] != orbital - 1:
                target = place_of[(*determinant[:i], orbital - 1, *determinant[i + 1 :])]
                matrix[row, target] = ladder[orbital]
    return matrix
