"""A basis of the quasiholes' space, and the linear relations among its functions.

The relations depend neither on N nor on clusters that hold no hole. So brute force on a handful of particles
finds them, with no sampling noise. Stored runs rest on the basis chosen here, which must never change.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.engine.statistics.matrices import independent_rows
from hpcmc.errors import InputError
from hpcmc.sphere.paths import sites_of, spinors_at
from hpcmc.states import WithHoles
from hpcmc.states.quasiholes import Grouping, Position

Complex = NDArray[Any]

_CONFIGURATIONS, _MOST_PARTICLES = 160, 10
_DEPENDENT = 1e-8  # the share of a function that lies outside the span of others


def basis_of(state: WithHoles) -> tuple[Grouping, ...]:
    return _basis(state.holes, state.hole_counts, state.groupings)


def relation(basis: Sequence[Grouping], holes: Complex, relabelled: Complex) -> Complex:
    """R with Ψ_a(relabelled) = Σ_b R_ab Ψ_b(holes), for spinors of the same places in another order."""
    return np.linalg.lstsq(small_values(basis, holes).T, small_values(basis, relabelled).T)[0].T


def small_values(groupings: Sequence[Grouping], holes: Complex) -> Complex:
    """(groupings, configurations), at the smallest size that has the whole space."""
    sizes = _small_sizes([len(cluster) for cluster in groupings[0] if cluster])
    u, v = _spread_points(sum(sizes[len(cluster)] for cluster in groupings[0] if cluster))
    to_holes = np.multiply.outer(holes[:, 1], u) - np.multiply.outer(holes[:, 0], v)

    @cache
    def cluster_value(own: tuple[int, ...], members: tuple[int, ...]) -> Complex:
        pairs = [(u[i] * v[j] - u[j] * v[i]) ** 2 for i, j in itertools.combinations(members, 2)]
        return to_holes[np.ix_(own, members)].prod(axis=(0, 1)) * np.prod(pairs, axis=0)

    @cache
    def symmetrized(clusters: Grouping, free: tuple[int, ...]) -> Complex | int:
        if not free:
            return 1
        return sum(
            cluster_value(clusters[0], members) * symmetrized(clusters[1:], _without(free, members))
            for members in itertools.combinations(free, sizes[len(clusters[0])])
        )

    return np.array([symmetrized(grouping, tuple(range(len(u)))) for grouping in groupings])


def _small_sizes(counts: list[int]) -> dict[int, int]:
    """Particles for each count of holes. One in the fullest cluster will do only beside many larger ones."""
    least = 2 if sum(2 + (counts[0] - count) // 2 for count in counts) <= _MOST_PARTICLES else 1
    return {count: least + (counts[0] - count) // 2 for count in counts}


@lru_cache(maxsize=64)
def _basis(
    positions: tuple[Position, ...], counts: tuple[int, ...], chosen: tuple[Grouping, ...] | None
) -> tuple[Grouping, ...]:
    sites, holes = sites_of(positions), spinors_at(positions)
    distinct: dict[object, Grouping] = {}
    for grouping in _groupings(tuple(range(len(positions))), counts):
        distinct.setdefault(
            tuple(sorted(tuple(sorted(sites[hole] for hole in own)) for own in grouping)), grouping
        )
    candidates = list(distinct.values())
    basis = _independent(candidates, holes)
    if len(basis) > limits.DIMENSION:
        raise InputError(
            f"state.quasiholes: {len(positions)} holes span more than the limit of {limits.DIMENSION} "
            "functions; use fewer, or put several at one place"
        )
    return _checked(chosen, counts, holes, len(basis)) if chosen else basis


def _independent(candidates: Sequence[Grouping], holes: Complex) -> tuple[Grouping, ...]:
    if len(candidates) == 1:
        return tuple(candidates)
    values = small_values(candidates, holes)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    taken = independent_rows(values, _DEPENDENT, limits.DIMENSION + 1)
    return tuple(candidates[index] for index in sorted(taken))


def _checked(
    chosen: tuple[Grouping, ...], counts: tuple[int, ...], holes: Complex, dimension: int
) -> tuple[Grouping, ...]:
    padded = tuple(grouping + ((),) * (len(counts) - len(grouping)) for grouping in chosen)
    for grouping in padded:
        if tuple(map(len, grouping)) != counts or sorted(itertools.chain(*grouping)) != list(
            range(len(holes))
        ):
            raise InputError(
                f"state.groupings: each must deal all {len(holes)} holes into clusters of "
                f"{', '.join(map(str, counts))}; correct them, or remove the key"
            )
    if not len(padded) == len(_independent(padded, holes)) == dimension:
        raise InputError(
            f"state.groupings: are no basis of the space, which has {dimension} functions; give as many "
            "that are independent, or remove the key"
        )
    return padded


def _groupings(free: tuple[int, ...], counts: tuple[int, ...]) -> Iterator[Grouping]:
    """Each once: clusters with as many holes come in rising order."""
    if not counts:
        yield ()
        return
    for own in itertools.combinations(free, counts[0]):
        for later in _groupings(_without(free, own), counts[1:]):
            if not later or len(later[0]) < len(own) or own <= later[0]:
                yield (own, *later)


def _without(members: tuple[int, ...], taken: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(each for each in members if each not in taken)


def _spread_points(particles: int) -> tuple[Complex, Complex]:
    """u and v, as (particles, configurations). A formula, since a library may change its random streams."""
    index = np.arange(1.0, 2 * particles * _CONFIGURATIONS + 1)
    south, turn = (index**2 * np.sqrt(2) % 1).reshape(2, particles, -1)
    return np.sqrt(1 - south) + 0j, np.sqrt(south) * np.exp(2j * np.pi * turn)
