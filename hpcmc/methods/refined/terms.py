"""The list of terms in the paper's estimator, of which a rank holds one slice."""

from typing import NamedTuple

import numpy as np

from hpcmc.methods.sampler import Share
from hpcmc.partitions.classes import equivalence_classes
from hpcmc.partitions.representatives import parities, representatives
from hpcmc.simd import Array
from hpcmc.states import Clustered

_CHUNK = 50_000  # bounds the scratch memory of building


class Terms(NamedTuple):
    members: Array  # (terms, particles): cluster after cluster, each ascending
    coefficients: Array  # (terms,): the class's weight over its number of terms, with the term's sign
    classes: Array  # (terms,)


def build_terms(state: Clustered, s_rep: int | None, seed: int, share: Share) -> Terms:
    classes = equivalence_classes(state.k, state.cluster_size)
    mine = share.of(sum(group.terms(s_rep) for group in classes))
    terms = Terms(
        np.empty((len(mine), state.particles), np.uint8), np.empty(len(mine)), np.empty(len(mine), np.int32)
    )
    first = 0
    for index, group in enumerate(classes):
        count = group.terms(s_rep)
        last = min(first + count, mine.stop)
        for start in range(max(first, mine.start), last, _CHUNK):
            stop = min(start + _CHUNK, last)
            members = representatives(group, count, range(start - first, stop - first), f"{seed} {index}")
            rows = slice(start - mine.start, stop - mine.start)
            terms.members[rows], terms.classes[rows] = members, index
            terms.coefficients[rows] = group.weight / count * (parities(members) if state.m % 2 else 1)
        first += count
    return terms
