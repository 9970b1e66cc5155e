"""Stepping through the basis, one occupation at a time. basis.py explains paths and their nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline, kernel
from hpcmc.exact.basis import DEAD, rank_table, tail_sums
from hpcmc.exact.jack import Jack


class Path(NamedTuple):
    """The rank table, and one occupation's nodes for o = 0 … flux + 1."""

    table: Array
    above: Array  # p_o
    height: Array  # h_o


def root_path(jack: Jack, tick: Callable[[float], None]) -> Path:
    above = tail_sums(np.append(jack.root(), 0)).copy()
    return Path(rank_table(jack, tick), above, tail_sums(above).copy())


@inline
def at(index: int) -> np.uint64:
    """An index known not to be negative, which spares numba's test for counting from the end."""
    return np.uint64(index)


@inline
def occupation(path: Path, o: int) -> int:
    return path.above[at(o)] - path.above[at(o + 1)]


@inline
def term(path: Path, o: int, p: int, h: int) -> int:
    return path.table[at(o), at(p), at(h)]


@inline
def rank_change(path: Path, o: int, more_above: int, more_height: int) -> int:
    """What the rank gains when node o shifts."""
    p, h = path.above[at(o)], path.height[at(o)]
    return term(path, o, p + more_above, h + more_height) - term(path, o, p, h)


@inline
def coefficient(coefficients: Array, rank: int) -> float:
    """Entry 0 is zero, and stands for every occupation outside the basis."""
    return coefficients[at(max(rank, 0))]


@inline
def _descend(path: Path, o: int, most: int) -> bool:
    """Give node o the largest p ≤ most from which the path can go on, if there is one."""
    h = path.height[at(o + 1)]
    for p in range(most, path.above[at(o + 1)] - 1, -1):
        if term(path, o, p, h + p) != DEAD:
            path.above[at(o)], path.height[at(o)] = p, h + p
            return True
    return False


@kernel
def advance(jack: Jack, path: Path) -> None:
    """Move to the next rank: empty the lowest orbital that can spare a particle, and refill those below."""
    for turn in range(2, jack.flux + 1):
        if _descend(path, turn, path.above[at(turn)] - 1):
            for o in range(turn - 1, 0, -1):
                full = path.above[at(o + 1)] + 1 if jack.fermionic else jack.particles
                _descend(path, o, min(full, jack.particles))
            return


@inline
def follows_its_mirror(jack: Jack, path: Path) -> bool:
    """Whether the image under Lz → −Lz has the smaller rank."""
    for o in range((jack.flux + 1) // 2):
        excess = occupation(path, o) - occupation(path, jack.flux - o)
        if excess:
            return excess > 0
    return False


@kernel
def mirror_rank(jack: Jack, path: Path) -> int:
    rank = h = 0
    for o in range(jack.flux + 1, -1, -1):
        p = jack.particles - path.above[at(jack.flux + 1 - o)]
        h += p
        rank += term(path, o, p, h)
    return rank
