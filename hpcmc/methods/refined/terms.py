"""The list of terms in the paper's estimator, of which a rank holds one slice."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import Array
from hpcmc.methods.refined.products import SharedProducts
from hpcmc.partitions.classes import equivalence_classes
from hpcmc.partitions.representatives import parities, representatives
from hpcmc.states import Clustered, Symmetrized

_CHUNK, _CHUNK_CELLS = 50_000, 2_000_000  # bound the scratch memory of building


class Terms(NamedTuple):
    members: Array  # (terms, particles): cluster after cluster, each ascending
    coefficients: Array  # (terms,): the class's weight over its number of terms, with the term's sign
    classes: Array  # (terms,)
    factors: Array  # (terms, factors): entries of the table of shared products
    operands: Array  # (products, 2): how that table is filled


def build_terms(state: Clustered, s_rep: int | None, seed: int, share: Share) -> Terms:
    count = sum(group.terms(s_rep) for group in equivalence_classes(state.k, state.cluster_size))
    members, coefficients, classes = choose_terms(state, s_rep, seed, share.of(count))
    products = SharedProducts(state, count)
    factors = np.empty((len(members), products.factors_per_term), np.uint16)
    chunk = _CHUNK_CELLS // max(len(products.tiles), state.particles)
    for first in range(0, len(members), chunk):
        factors[first : first + chunk] = products.factors(members[first : first + chunk])
    return Terms(members, coefficients, classes, factors, products.operands)


def choose_terms(state: Symmetrized, s_rep: int | None, seed: int, mine: range) -> tuple[Array, Array, Array]:
    members = np.empty((len(mine), state.particles), np.uint8)
    coefficients, classes = np.empty(len(mine)), np.empty(len(mine), np.int32)
    first = 0
    for index, group in enumerate(equivalence_classes(state.k, state.cluster_size)):
        count = group.terms(s_rep)
        last = min(first + count, mine.stop)
        for start in range(max(first, mine.start), last, _CHUNK):
            stop = min(start + _CHUNK, last)
            rows = slice(start - mine.start, stop - mine.start)
            wanted = range(start - first, stop - first)
            members[rows] = representatives(group, count, wanted, f"{seed} {index}")
            signs = parities(members[rows]) if state.cluster.fermionic else 1
            coefficients[rows], classes[rows] = group.weight / count * signs, index
        first += count
    return members, coefficients, classes
