"""One pass over the basis, which finds each coefficient and adds it to the polar correlators."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline, kernel
from hpcmc.exact.basis import dimension
from hpcmc.exact.jack import Jack
from hpcmc.exact.path import Path, advance, at, follows_its_mirror, mirror_rank, occupation, root_path
from hpcmc.exact.recursion import Moves, by_recursion, by_translation, eigenvalue, empty_moves

# A state costs about flux² steps, and a chunk a few hundredths of a second.
_STEPS_PER_CHUNK = 10_000_000
_COEFFICIENTS_PER_TOUCH = 1 << 22


class Expansion(NamedTuple):
    coefficients: Array  # by rank, which starts at 1
    correlators: Array  # ⟨a†_0 a†_o a_o a_0⟩ in the normalized state


class _Work(NamedTuple):
    coefficients: Array
    moves: Moves
    norms: Array
    root_eigenvalue: int
    translation_limit: float
    largest: Array  # one entry: the largest coefficient so far


def expand(jack: Jack, tick: Callable[[float], None]) -> Expansion:
    size, path = dimension(jack, tick), root_path(jack, tick)
    work = _Work(
        coefficients=_resident_zeros(size + 1, tick),
        moves=empty_moves(jack),
        norms=_orbital_norms(jack),
        root_eigenvalue=eigenvalue(jack, path),
        translation_limit=_translation_limit(jack),
        largest=np.ones(1),
    )
    chunk = max(1, _STEPS_PER_CHUNK // (jack.flux + jack.particles) ** 2)
    correlators, norm = np.zeros(jack.flux + 1), 0.0
    for start in range(1, size + 1, chunk):
        stop = min(start + chunk, size + 1)
        part = np.zeros_like(correlators)  # summing by chunks keeps the digits of small terms
        norm += _sweep(jack, path, work, part, start, stop)
        correlators += part
        tick((stop - 1) / size)
    return Expansion(work.coefficients, correlators / norm)


def _resident_zeros(size: int, tick: Callable[[float], None]) -> Array:
    """Mirror images land all over the array, so the first chunk would otherwise wait for every page."""
    zeros = np.empty(size)
    for start in range(0, size, _COEFFICIENTS_PER_TOUCH):
        zeros[start : start + _COEFFICIENTS_PER_TOUCH] = 0
        tick(0.0)
    return zeros


def _translation_limit(jack: Jack) -> float:
    """The size of coefficients at which `by_translation` must give way to the recursion.

    In Laughlin states it amplifies rounding errors without bound. But their coefficients are whole numbers,
    and below this size no sum of the recursion is rounded.
    """
    return math.inf if jack.k > 1 else 2**53 / (1 + jack.r * (jack.particles * jack.flux) ** 2 / 2)


def _orbital_norms(jack: Jack) -> Array:
    """[o, n]: the factor that n particles in orbital o give a monomial's norm, over that in the root."""
    n = np.arange(jack.capacity + 1)
    log_binomials = np.array([math.log(math.comb(jack.flux, o)) for o in range(jack.flux + 1)])
    logs = -np.outer(log_binomials, n) - [math.lgamma(count + 1) for count in n]
    return np.exp((logs - np.take_along_axis(logs, jack.root()[:, None], axis=1)) / 2)


@inline
def _measure(jack: Jack, path: Path, norms: Array, value: float, images: int, correlators: Array) -> float:
    """Add an occupation and its mirror image, if that is another, to the correlators; return their weight."""
    for o in range(jack.flux + 1):
        value *= norms[at(o), at(occupation(path, o))]
    weight = images * value * value
    north, south = weight * occupation(path, 0) / 2, weight * occupation(path, jack.flux) / 2
    if south:  # of the two images, this one has the fuller south pole
        for o in range(jack.flux + 1):
            same = o == 0
            correlators[at(o)] += north * (occupation(path, o) - same)
            correlators[at(o)] += south * (occupation(path, jack.flux - o) - same)
    return weight


@inline
def _solve(jack: Jack, path: Path, work: _Work, rank: int) -> float:
    """The coefficient, by the cheapest relation that determines it."""
    if rank == 1:
        return 1.0
    if occupation(path, 0) == 0 and work.largest[0] < work.translation_limit:
        return by_translation(jack, path, work.coefficients, rank)
    gap = work.root_eigenvalue - eigenvalue(jack, path)
    return by_recursion(jack, path, work.moves, work.coefficients, rank, gap)


@kernel
def _sweep(jack: Jack, path: Path, work: _Work, correlators: Array, start: int, stop: int) -> float:
    """Solve and measure ranks start … stop − 1, with the path at `start`; return their squared norm."""
    norm = 0.0
    for rank in range(start, stop):
        if not follows_its_mirror(jack, path):
            value, mirror = _solve(jack, path, work, rank), mirror_rank(jack, path)
            work.coefficients[rank] = work.coefficients[mirror] = value
            work.largest[0] = max(work.largest[0], abs(value))
            norm += _measure(jack, path, work.norms, value, 1 + (mirror != rank), correlators)
        advance(jack, path)
    return norm
