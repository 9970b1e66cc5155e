"""Whether a sum over partitions vanishes identically, by brute force."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hpcmc.partitions.representatives import parities
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.evaluation import log_values

_MOST_PARTITIONS = 20_000  # beyond, only the mean weight can tell
_ROUNDING = 1e-9


def terms_cancel(state: Symmetrized) -> bool:
    if state.count_partitions() > _MOST_PARTITIONS:
        return False
    z = shaken_spiral(np.random.default_rng(0), state.particles)
    orders = _orders(state)
    clusters, where = np.unique(orders.reshape(-1, state.cluster_size), axis=0, return_inverse=True)
    logs = log_values(state.cluster.factors(), z[clusters])[where.reshape(-1, state.k)].sum(axis=1)
    terms = np.exp(logs - logs.real.max()) * (parities(orders) if state.cluster.fermionic else 1)
    return bool(abs(terms.sum()) < _ROUNDING * abs(terms).sum())


def _orders(state: Symmetrized) -> NDArray[np.uint8]:
    """Each partition once. The first component tells the clusters apart, and a second joins in any order."""
    first, *others = (
        np.array(list(_partitions(tuple(own), size)), np.uint8).reshape(-1, state.k, size)
        for own, size in zip(state.members, state.cluster.components, strict=True)
    )
    for second in others:
        second = np.concatenate(
            [second[:, order] for order in map(list, itertools.permutations(range(state.k)))]
        )
        first = np.concatenate(
            [np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1, 1))], axis=2
        )
    return first.reshape(-1, state.particles)


def _partitions(particles: tuple[int, ...], size: int) -> Iterator[tuple[int, ...]]:
    """Each once, as cluster after cluster."""
    if not particles:
        yield ()
        return
    for others in itertools.combinations(particles[1:], size - 1):
        rest = tuple(each for each in particles[1:] if each not in others)
        for later in _partitions(rest, size):
            yield (particles[0], *others, *later)
