"""How a term of the symmetrized sum factorizes into blocks of particles.

A partition is an order of the particles in *slots*, and a block is a fixed run of slots. A Halperin term
has k blocks Φ^m. A Pfaffian term sums clusters in pairs, into blocks Φ Pf(1/d) of twice the size; for odd
k one block Φ² is left, and comes first.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, WIDEST, Array, inline, padded, widened
from hpcmc.states import Clustered

_SLOTS_TO_FILL_WIDE_VECTORS = 21  # from here on, they save up to a quarter of the time on a Zen 5


class Blocks(NamedTuple):
    """|T| = Π_blocks |Φ^exponent|^outer_power, times |Pf| for each block from first_pfaffian on."""

    edges: Array  # block b holds the slots edges[b] ≤ slot < edges[b + 1]
    block_of: Array  # for each slot
    exponents: Array  # 1 in every block but the first
    outer_power: int  # applied last, so that large m cannot overflow the fields
    first_pfaffian: int
    jastrow: int
    # With two components each cluster has a block in both halves of the slots, and swaps stay within a half.
    components: int = 1
    between: int = 0  # the power of d between a cluster's two blocks


def term_blocks(state: Clustered, terms: str) -> Blocks:
    pfaffians = state.k // 2 if terms == "pfaffian" else 0
    return blocks_of([state.cluster_size] * state.k, pfaffians, state.m, state.jastrow)


def blocks_of(clusters: Sequence[int], pfaffians: int, m: int, jastrow: int) -> Blocks:
    """For clusters of these sizes, the last of which pair up into this many Pfaffians."""
    singles = len(clusters) - 2 * pfaffians
    sizes = [*clusters[:singles], *(2 * size for size in clusters[singles::2])]
    return Blocks(
        edges=np.cumsum([0, *sizes]),
        block_of=np.repeat(np.arange(len(sizes)), sizes),
        exponents=np.array([2 if pfaffians else 1] * singles + [1] * pfaffians),
        outer_power=1 if pfaffians else m,
        first_pfaffian=singles,
        jastrow=jastrow,
    )


def vector_width(blocks: Blocks) -> int:
    """The lanes with which to compile kernels for these blocks.

    A tableau has rows as long as the whole term, so terms that swap with a Pfaffian gain at any size.
    """
    swaps_with_pfaffian = len(blocks.exponents) > max(1, blocks.first_pfaffian)
    return WIDEST if swaps_with_pfaffian or len(blocks.block_of) >= _SLOTS_TO_FILL_WIDE_VECTORS else LANES


def sized(compiled: Any, blocks: Blocks) -> Any:
    """The kernel at the width of vectors for which the tables of these blocks are made."""
    return widened(compiled) if vector_width(blocks) > LANES else compiled


def count_columns(blocks: Blocks) -> int:
    """Room for whole vectors from the start of any block on. No more: the tables should fit the cache."""
    width, slots = vector_width(blocks), len(blocks.block_of)
    ends = (first + padded(last - first, width) for first in blocks.edges[:-1] for last in blocks.edges)
    return padded(int(max(slots, *ends)), width)


def count_swaps(blocks: Blocks) -> int:
    """The pairs of like slots in different blocks."""
    return int(len(blocks.block_of) ** 2 // blocks.components - (np.diff(blocks.edges) ** 2).sum()) // 2


@inline
def is_odd(order: Array) -> bool:
    inversions = 0
    for i in range(len(order)):
        for j in range(i):
            inversions += order[j] > order[i]
    return inversions % 2 == 1
