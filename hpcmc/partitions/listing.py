"""All partitions, one by one."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray


def all_partitions(k: int, sizes: tuple[int, ...]) -> NDArray[np.uint8]:
    """Each once, as its k clusters in turn. A cluster has `sizes` particles of each component.

    The first component tells the clusters apart, and a second joins them in any order.
    """
    first, *others = (
        np.array(list(_partitions(tuple(own), size)), np.uint8).reshape(-1, k, size)
        for own, size in zip(_members(k, sizes), sizes, strict=True)
    )
    for second in others:
        second = np.concatenate([second[:, order] for order in map(list, itertools.permutations(range(k)))])
        first = np.concatenate(
            [np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1, 1))], axis=2
        )
    return first.reshape(len(first), -1)


def all_clusters(k: int, sizes: tuple[int, ...]) -> NDArray[np.uint8]:
    """Every set of particles that can be one of the k clusters."""
    first, *others = (subsets(own, size) for own, size in zip(_members(k, sizes), sizes, strict=True))
    for second in others:
        first = np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])
    return first


def subsets(particles: range, size: int) -> NDArray[np.uint8]:
    """In lexicographic order, so that their complements come in the reverse order."""
    flat = itertools.chain.from_iterable(itertools.combinations(particles, size))
    return np.fromiter(flat, np.uint8).reshape(-1, size)


def _members(k: int, sizes: tuple[int, ...]) -> list[range]:
    return [range(k * a, k * b) for a, b in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def _partitions(particles: tuple[int, ...], size: int) -> Iterator[tuple[int, ...]]:
    """Each once, as cluster after cluster."""
    if not particles:
        yield ()
        return
    for others in itertools.combinations(particles[1:], size - 1):
        rest = tuple(each for each in particles[1:] if each not in others)
        for later in _partitions(rest, size):
            yield (particles[0], *others, *later)
