"""Products of d_ij that many terms share, so that a configuration computes each only once.

Particles are taken in groups of a few, and the pairs between two groups form a *tile*. A term needs the
product over those pairs of a tile that lie within a cluster. A tile has few such products, however many terms
there are. So a term costs one factor for each tile, where it would cost one for each pair.
"""

import itertools
from functools import cache
from typing import TypeAlias

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.states import Clustered

Pairs: TypeAlias = tuple[tuple[int, int], ...]

_LARGEST_GROUP = 6
_MOST_PRODUCTS = 3500  # of 64 bytes each; with more, the processor waits for its cache
_COST_OF_PRODUCT = 2.0  # in factors of a term; it includes the smaller products that it is made of


class SharedProducts:
    """A table whose entry 0 is 1. Then come all d_ij with i < j, and then products of two earlier entries."""

    def __init__(self, state: Clustered, terms: int) -> None:
        self.state = state
        self.tiles = _tiles(state.particles, group_size(state, terms))
        self.factors_per_term = factors_per_term(state, terms)
        self._entries: dict[Pairs, int] = {(): 0}
        for pair in itertools.combinations(range(state.particles), 2):
            self._entries[pair,] = len(self._entries)
        self._operands: list[tuple[int, int]] = []

    @property
    def operands(self) -> Array:
        """For each product, the two entries that it multiplies."""
        return np.array(self._operands, np.uint16).reshape(-1, 2)

    def factors(self, members: Array) -> Array:
        """For each term, the entries whose product is its Π_c Φ_c."""
        clusters = (np.argsort(members, axis=1) // self.state.cluster_size).astype(np.uint8)
        entries = np.column_stack([self._tile_entries(tile, clusters) for tile in self.tiles])
        ones_last = np.argsort(entries == 0, axis=1, kind="stable")
        return np.take_along_axis(entries, ones_last[:, : self.factors_per_term], axis=1)

    def _tile_entries(self, tile: Pairs, clusters: Array) -> Array:
        i, j = np.transpose(tile)
        together = clusters[:, i] == clusters[:, j]
        codes = together @ (1 << np.arange(len(tile)))
        _, examples, pattern = np.unique(codes, return_index=True, return_inverse=True)
        entries = [self._entry(tuple(itertools.compress(tile, row))) for row in together[examples].tolist()]
        return np.array(entries, np.uint16)[pattern]

    def _entry(self, pairs: Pairs) -> int:
        """How a product is split depends on its pairs alone, so it rounds alike on every rank."""
        if pairs not in self._entries:
            first, last = pairs[0][0], pairs[-1][0]
            half = sum(2 * i < first + last for i, _ in pairs) or len(pairs) - 1
            self._operands.append((self._entry(pairs[:half]), self._entry(pairs[half:])))
            self._entries[pairs] = len(self._entries)
        return self._entries[pairs]


def group_size(state: Clustered, terms: int) -> int:
    """The size of group at which a configuration costs the fewest multiplications."""

    def products(size: int) -> int:
        return len(_tiles(state.particles, size)) * _set_partitions(2 * size, state.k) if size > 1 else 0

    sizes = [size for size in range(1, _LARGEST_GROUP + 1) if products(size) <= _MOST_PRODUCTS]
    return min(sizes, key=lambda size: terms * _factors(state, size) + _COST_OF_PRODUCT * products(size))


def factors_per_term(state: Clustered, terms: int) -> int:
    return _factors(state, group_size(state, terms))


def _factors(state: Clustered, size: int) -> int:
    return min(len(_tiles(state.particles, size)), state.particles * (state.cluster_size - 1) // 2)


@cache
def _tiles(particles: int, size: int) -> list[Pairs]:
    """Every pair once. The pairs within a group join its tile with a neighbouring group."""
    tiles: dict[tuple[int, int], Pairs] = {}
    for i, j in itertools.combinations(range(particles), 2):
        a, b = i // size, j // size
        key = (a, b) if a < b else (0, 1) if b == 0 else (b - 1, b)
        tiles[key] = (*tiles.get(key, ()), (i, j))
    return list(tiles.values())


def _set_partitions(items: int, most_sets: int) -> int:
    """The ways to deal distinct items into at most so many unnamed sets: a sum of Stirling numbers."""
    ways = [1] + [0] * most_sets
    for _ in range(items):
        ways = [0] + [sets * ways[sets] + ways[sets - 1] for sets in range(1, most_sets + 1)]
    return sum(ways)
