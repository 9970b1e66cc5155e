"""The crowding S of sweeps.py along a walk, and its ratio for every swap."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    get_complex,
    inline,
    kernel,
    load,
    narrow,
    splat,
    sqrt,
    store,
    where,
)
from hpcmc.methods.excited.sweeps import SOFTENING
from hpcmc.wavefunctions.terms.blocks import Blocks, count_columns
from hpcmc.wavefunctions.terms.term import Term


class Crowding(NamedTuple):
    """In slot order, and in double precision, since a swap takes the largest parts out of these sums."""

    excited: int  # so many blocks, from the first on
    of_pairs: Array  # (slots, columns): 1/|d|⁴
    in_blocks: Array  # (blocks, columns): summed over a block, and zero unless that is excited
    total: Array  # (1,): S
    sizes: Array  # (slots, columns): √(S'/S) of every swap, in single precision


def empty_crowding(blocks: Blocks, excited: int) -> Crowding:
    slots, columns = len(blocks.block_of), count_columns(blocks)
    of_pairs, in_blocks = (
        aligned_zeros((rows, columns), np.float64) for rows in (slots, len(blocks.exponents))
    )
    return Crowding(excited, of_pairs, in_blocks, np.ones(1), aligned_zeros((slots, columns), np.float32))


@kernel
def rebuild_crowding(crowding: Crowding, term: Term, blocks: Blocks) -> None:
    slots = len(term.order)
    for i in range(slots):
        u, v = (
            np.complex128(get_complex(term.points, (0, i))),
            np.complex128(get_complex(term.points, (1, i))),
        )
        crowding.of_pairs[i, i] = 0
        for j in range(i):
            d = u * get_complex(term.points, (1, j)) - get_complex(term.points, (0, j)) * v
            crowding.of_pairs[i, j] = crowding.of_pairs[j, i] = 1 / (d.real**2 + d.imag**2 + SOFTENING) ** 2
    for block in range(crowding.excited):
        for column in range(0, slots, LANES):
            summed = splat(0.0)
            for slot in range(blocks.edges[block], blocks.edges[block + 1]):
                summed += load(crowding.of_pairs, (slot, column))
            store(crowding.in_blocks, (block, column), summed)


@inline
def set_sizes(crowding: Crowding, blocks: Blocks) -> None:
    """Also S itself."""
    edges, sums, twice = blocks.edges, crowding.in_blocks, 0.0
    for slot in range(edges[crowding.excited]):
        twice += sums[blocks.block_of[slot], slot]
    crowding.total[0], scale = twice / 2, 2 / twice
    for b in range(1, len(blocks.exponents)):  # in this order, since a last vector spills into the next block
        for column in range(edges[b], edges[b + 1], LANES):
            for a in range(b):
                joining = load(sums, (a, column)) - load(sums, (b, column)) + twice / 2
                counted = float((a < crowding.excited) + (b < crowding.excited))
                for i in range(edges[a], edges[a + 1]):
                    new = joining + (sums[b, i] - sums[a, i]) - counted * load(crowding.of_pairs, (i, column))
                    ratio = narrow(new * scale)
                    store(crowding.sizes, (i, column), sqrt(where(ratio > 0, ratio, 0)))


@inline
def swap_crowding(crowding: Crowding, blocks: Blocks, i: int, j: int) -> None:
    pairs, sums, a, b = crowding.of_pairs, crowding.in_blocks, blocks.block_of[i], blocks.block_of[j]
    for column in range(0, len(pairs), LANES):
        of_i, of_j = load(pairs, (i, column)), load(pairs, (j, column))
        store(pairs, (i, column), of_j)
        store(pairs, (j, column), of_i)
        if a < crowding.excited:
            store(sums, (a, column), load(sums, (a, column)) + (of_j - of_i))
        if b < crowding.excited:
            store(sums, (b, column), load(sums, (b, column)) + (of_i - of_j))
    for table in (pairs, sums):
        for row in range(len(table)):
            table[row, i], table[row, j] = table[row, j], table[row, i]
