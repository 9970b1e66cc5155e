"""One coefficient from those that dominate it, by moving two particles apart.

Coefficients multiply symmetric monomials or Slater determinants, and the root's is 1. Moving particles
b → b − l and a → a + l, with b ≤ a, shifts three runs of nodes:

    b − l < o ≤ b      p − 1    h + o − (b − l) − 1
    b < o ≤ a          p        h + l
    a < o ≤ a + l      p + 1    h + (a + l) + 1 − o

So the new rank is a part that depends on b plus one that depends on a, and needs no search.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline, kernel
from hpcmc.exact.jack import Jack
from hpcmc.exact.path import Path, at, coefficient, occupation, rank_change


class Moves(NamedTuple):
    """Work space for the moves of one length l."""

    lowering: Array  # the first run's change of rank, by the orbital b − l
    raising: Array  # the last run's, by a + l
    between: Array  # the middle run's, summed from orbital l up to each orbital
    lower: Array  # the b that can move
    upper: Array  # the a that can move
    ranks: Array  # the parts of the new rank, for each entry of `lower`
    weights: Array  # likewise the number of ways to move, with the fermions' sign


def empty_moves(jack: Jack) -> Moves:
    return Moves(*np.zeros((len(Moves._fields), jack.flux + 2), np.int64))


@inline
def coupling(jack: Jack) -> int:
    """(k + 1) times −1/α for bosons, or 1 − 1/α for fermions."""
    return jack.r - 1 + jack.fermionic * (jack.k + 1)


@kernel
def eigenvalue(jack: Jack, path: Path) -> int:
    """(k + 1) times the diagonal of the Laplace-Beltrami operator, up to a constant: a whole number."""
    total = 0
    for o in range(1, jack.flux + 1):
        p = path.above[at(o)]
        total += p * (2 * (jack.k + 1) * o + coupling(jack) * p)
    return total


@inline
def _lengthen(jack: Jack, path: Path, moves: Moves, length: int) -> tuple[int, int]:
    """Extend the runs from length − 1, and list the orbitals that can move down and up; return how many."""
    between = lower = upper = 0
    for o in range(length, jack.flux - length + 1):
        between += rank_change(path, o, 0, length)
        moves.between[at(o)] = between
        fewer = min(1, path.above[at(o)])  # stays inside the table above the highest particle
        moves.lowering[at(o - length)] += rank_change(path, o, -fewer, length - 1)
        moves.raising[at(o + length)] += rank_change(path, o + 1, 1, length)
        moves.lower[at(lower)] = moves.upper[at(upper)] = o
        lower += (occupation(path, o) > 0) & _has_room(jack, path, o - length)
        upper += (occupation(path, o) > 0) & _has_room(jack, path, o + length)
    return lower, upper


@inline
def _has_room(jack: Jack, path: Path, o: int) -> bool:
    return (occupation(path, o) == 0) | (not jack.fermionic)


@inline
def _ways(jack: Jack, path: Path, start: int, low: int, high: int) -> int:
    """The bosons that can leave `start`, or the sign for the fermions strictly between low and high."""
    passed = path.above[at(low + 1)] - path.above[at(high)]
    return 1 - 2 * (passed & 1) if jack.fermionic else occupation(path, start)


@inline
def _sum_moves(jack: Jack, path: Path, moves: Moves, coefficients: Array, rank: int, length: int) -> float:
    lower, upper = _lengthen(jack, path, moves, length)
    for j in range(lower):
        b = moves.lower[at(j)]
        moves.ranks[at(j)] = rank + moves.lowering[at(b - length)] - moves.between[at(b)]
        moves.weights[at(j)] = _ways(jack, path, b, b - length, b)
    moves.lower[at(lower)] = jack.flux + 1  # ends the inner loop
    widening = 0 if jack.fermionic else 2 * length
    total = 0.0
    for i in range(upper):
        a = moves.upper[at(i)]
        shift = moves.raising[at(a + length)] + moves.between[at(a)]
        partners, j = 0.0, 0
        while moves.lower[at(j)] < a:
            weight = moves.weights[at(j)] * (a - moves.lower[at(j)] + widening)
            partners += weight * coefficient(coefficients, moves.ranks[at(j)] + shift)
            j += 1
        if not jack.fermionic:  # both from orbital a, which is lower[j]; the weight vanishes for a lone boson
            both = moves.ranks[at(j)] + shift if occupation(path, a) > 1 else 0
            partners += (occupation(path, a) - 1) * length * coefficient(coefficients, both)
        total += _ways(jack, path, a, a, a + length) * partners
    return total


@kernel
def by_recursion(jack: Jack, path: Path, moves: Moves, coefficients: Array, rank: int, gap: int) -> float:
    """The Jack recursion. `gap` is the root's eigenvalue minus this one: see docs/methods/exact.md."""
    for o in range(jack.flux + 1):
        moves.lowering[o] = moves.raising[o] = 0
    total = 0.0
    for length in range(1, jack.flux // 2 + 1):
        total += _sum_moves(jack, path, moves, coefficients, rank, length)
    return -2 * coupling(jack) * total / gap


@kernel
def by_translation(jack: Jack, path: Path, coefficients: Array, rank: int) -> float:
    """Σ_i ∂_i Ψ = 0, at the monomial with the lowest particle one lower. Orbital 0 must be empty.

    This costs one term an orbital, where the recursion costs hundreds.
    """
    b = 1
    while occupation(path, b) == 0:
        b += 1
    rank += rank_change(path, b, -1, 0)
    total = 0.0
    for a in range(b, jack.flux):
        ways = (occupation(path, a) - (a == b)) * _has_room(jack, path, a + 1)
        raised = rank + rank_change(path, a + 1, 1, 1)
        total += ways * (a + 1) * coefficient(coefficients, raised * (ways > 0))
        rank += rank_change(path, a + 1, 0, 1)
    return -total / b
