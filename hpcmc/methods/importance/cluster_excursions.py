"""Many swaps under a cheap stand-in for |T|, as one proposal of a walk for any cluster function.

The stand-in is the product of a pair function over the pairs within each cluster. A swap is drawn without
regard to the partition, so any number of them obey detailed balance for the stand-in. That holds only on
average over the lists of swaps. All lanes try the same list, so no two of their means may be multiplied.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    exp,
    inline,
    load,
    log,
    norm2,
    set_complex,
    splat,
    store,
    where,
)
from hpcmc.methods.importance.averages import uniform
from hpcmc.sphere.spinors import separation
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.factor import position
from hpcmc.wavefunctions.pair_function import PairFunction
from hpcmc.wavefunctions.terms.any_cluster import LaneTerms


class StandIn(NamedTuple):
    widths: Array
    exponents: Array  # (kinds, widths): those of |T|
    first: int  # the particles of the first component
    spinors: Array  # planar
    couplings: Array  # (particles, particles, LANES): the logarithm of the pair function
    clusters: Array  # (particles, LANES): that of each particle
    chances: Array  # (LANES,)
    change: Array  # (LANES,): that of the stand-in's logarithm in the last excursion
    filled: Array  # (k,): scratch


def new_stand_in(state: Symmetrized, function: PairFunction, exponents: Array) -> StandIn:
    """`exponents` are those of the pair function for one cluster's |ψ|²."""
    particles = state.particles
    shapes = (particles, 2, 2), (particles, particles), (particles,), (), ()
    spinors, couplings, clusters, chances, change = (
        aligned_zeros((*shape, LANES), np.float64) for shape in shapes
    )
    of_kinds = exponents.reshape(function.kinds, -1) / 2
    return StandIn(
        function.widths,
        of_kinds,
        state.components[0],
        spinors,
        couplings,
        clusters,
        chances,
        change,
        np.zeros(state.k, int),
    )


@inline
def set_couplings(own: StandIn, points: Array) -> None:
    for each in range(LANES):
        for i in range(points.shape[1]):
            for component in range(2):
                set_complex(own.spinors, (i, component, each), points[each, i, component])
    for i in range(len(own.spinors)):
        u, v = position(own.spinors, i)
        for j in range(i):
            u_j, v_j = position(own.spinors, j)
            square, kind = norm2(separation(u, v, u_j, v_j)), int((i < own.first) != (j < own.first))
            summed = splat(0.0)
            for width in range(len(own.widths)):
                if own.exponents[kind, width]:
                    summed += own.exponents[kind, width] * log(square + own.widths[width])
            store(own.couplings, (i, j, 0), summed)
            store(own.couplings, (j, i, 0), summed)


@inline
def propose(own: StandIn, terms: LaneTerms, orders: Array, seeds: Array, draws: tuple[int, int]) -> None:
    """Set `orders` to where a range of swaps leads from `terms`. Each takes two random numbers."""
    particles, size = len(own.spinors), len(own.spinors) // len(own.filled)
    for each in range(LANES):
        for cluster in range(len(own.filled)):
            for slot in range(cluster * size, (cluster + 1) * size):
                own.clusters[terms.orders[each, slot], each] = cluster
    store(own.change, 0, splat(0.0))
    for draw in range(draws[0], draws[1]):
        scaled = uniform(seeds[0], 2 * draw) * particles
        i = int(scaled)
        start, count = (0, own.first) if i < own.first else (own.first, particles - own.first)
        j = start + (i - start + 1 + int((scaled - i) * (count - 1))) % count
        for each in range(LANES):
            own.chances[each] = uniform(seeds[each], 2 * draw + 1)
        _try_swap(own, i, j)
    for each in range(LANES):
        for cluster in range(len(own.filled)):
            own.filled[cluster] = cluster * size
        for particle in range(particles):
            cluster = int(own.clusters[particle, each])
            orders[each, own.filled[cluster]] = particle
            own.filled[cluster] += 1


@inline
def _try_swap(own: StandIn, i: int, j: int) -> None:
    """Where the two share a cluster, it changes nothing."""
    of_i, of_j = load(own.clusters, (i, 0)), load(own.clusters, (j, 0))
    with_i, with_j = splat(0.0), splat(0.0)
    for other in range(len(own.clusters)):
        cluster = load(own.clusters, (other, 0))
        difference = load(own.couplings, (j, other, 0)) - load(own.couplings, (i, other, 0))
        with_i += where(cluster == of_i, difference, 0)
        with_j += where(cluster == of_j, difference, 0)
    change = with_i - with_j - where(of_i == of_j, 0, 2 * load(own.couplings, (i, j, 0)))
    swapped = load(own.chances, 0) < exp(change)
    store(own.clusters, (i, 0), where(swapped, of_j, of_i))
    store(own.clusters, (j, 0), where(swapped, of_i, of_j))
    store(own.change, 0, load(own.change, 0) + where(swapped, change, 0))
