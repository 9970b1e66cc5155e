"""Blocks at one configuration, with the tables that give the ratio of every hop.

A block has m_s bosons on the site s: at most 1 in a layer, or 2 in a Pfaffian, which sums two layers.
When one hops from i to j, the block gains the factor

    F_j/F_i/d(j, i) × (1/d(j, i) in a layer, and K[i, j] in a Pfaffian).

Here F_s = Π_t d(s, t)^(2 m_t/capacity − 1), and K is the tableau of terms/tableau.py, pivoted on the sites
with m = 1. Every hop is one more pivot.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    get_complex,
    inline,
    kernel,
    load_complex,
    narrow,
    splat,
    store_complex,
    widen,
)
from hpcmc.wavefunctions.pivoted import reciprocal
from hpcmc.wavefunctions.spins.tables import Centres, Pairs
from hpcmc.wavefunctions.terms.tableau import pivot, pivot_waiting
from hpcmc.wavefunctions.terms.term import unit


class SpinBlocks(NamedTuple):
    pairs: Pairs
    capacities: Array  # (blocks,)
    numbers: Array  # (blocks, sites + 1): the m_s, and then a Pfaffian's label
    fields: Array  # (blocks, 2, columns)
    tableaus: Array  # (blocks, sites, 2, columns), or with no rows if there is no Pfaffian
    products: Array  # (2, columns): scratch in double precision
    rows: Array  # scratch
    waiting: Array


def empty_blocks(pairs: Pairs, capacities: list[int]) -> SpinBlocks:
    count, sites, columns = len(capacities), len(pairs.later), pairs.separations.shape[-1]
    return SpinBlocks(
        pairs,
        np.array(capacities),
        np.zeros((count, sites + 1), int),
        aligned_zeros((count, 2, columns), np.float32),
        aligned_zeros((count, *pairs.entries.shape[1:]), np.float32),
        aligned_zeros((2, columns), np.float64),
        aligned_zeros((2, 2, columns), np.float32),
        np.zeros(sites, np.bool_),
    )


@kernel
def rebuild(blocks: SpinBlocks, block: int) -> complex:
    """Compute its tables from its numbers. Return its phase, times the modulus of any Pfaffian."""
    numbers, capacity, products, pairs = (
        blocks.numbers[block],
        blocks.capacities[block],
        blocks.products,
        blocks.pairs,
    )
    sites, value = len(pairs.later), 1 + 0j
    for column in range(0, sites, LANES):
        store_complex(products, column, splat(1 + 0j))
    for site in range(sites):
        for _ in range(numbers[site]):  # so far the field holds the earlier sites
            value *= unit(get_complex(products, site)) * pairs.later[site]
        if 2 * numbers[site] != capacity:
            factors = pairs.separations[site, int(numbers[site] == 0)]
            for column in range(0, sites, LANES):
                store_complex(
                    products, column, load_complex(products, column) * widen(load_complex(factors, column))
                )
    for column in range(0, sites, LANES):
        store_complex(blocks.fields, (block, column), narrow(load_complex(products, column)))
    if capacity == 2:
        tableau, entries = blocks.tableaus[block], pairs.entries[numbers[sites]]
        for site in range(sites):
            blocks.waiting[site] = numbers[site] == 1
            for column in range(0, sites, LANES):
                store_complex(tableau, (site, column), load_complex(entries, (site, column)))
        value *= pivot_waiting(tableau, 0, sites, np.int64(0), blocks.rows, blocks.waiting)
    return value


@inline
def hop_ratio(blocks: SpinBlocks, block: int, i: int, j: int) -> np.complex64:
    """It is 0 if site i is empty or site j is full."""
    capacity = blocks.capacities[block]
    if blocks.numbers[block, i] == 0 or blocks.numbers[block, j] == capacity:
        return np.complex64(0)
    factor = inverse = get_complex(blocks.pairs.separations, (i, 1, j))
    if capacity == 2:
        factor = get_complex(blocks.tableaus, (block, min(i, j), max(i, j))) * np.float32(1 if i < j else -1)
    return np.complex64(
        get_complex(blocks.fields, (block, j))
        * reciprocal(get_complex(blocks.fields, (block, i)))
        * inverse
        * factor
    )


@kernel
def hop(blocks: SpinBlocks, block: int, i: int, j: int) -> bool:
    """Return whether the tables are still sound."""
    separations, is_a_layer = blocks.pairs.separations, blocks.capacities[block] == 1
    blocks.numbers[block, i] -= 1
    blocks.numbers[block, j] += 1
    for column in range(0, len(separations), LANES):
        factor = load_complex(separations, (j, 0, column)) * load_complex(separations, (i, 1, column))
        field = load_complex(blocks.fields, (block, column)) * factor
        store_complex(blocks.fields, (block, column), field * factor if is_a_layer else field)
    return is_a_layer or pivot(blocks.tableaus[block], i, j, i == j, blocks.rows, np.int64(0), np.int64(0))


@inline
def set_centre_factors(centres: Centres, blocks: SpinBlocks, sums: Array, factors: Array) -> None:
    """The factor of each function, given every block's Σ m x and Σ m y. They multiply as polynomials."""
    for function in range(len(factors)):
        factors[function] = function == 0
    for block in range(len(sums)):
        capacity, table = blocks.capacities[block], centres.table
        kind = (capacity - 1) * (1 + blocks.numbers[block, -1])
        own = table[kind, sums[block, 0] % table.shape[1], sums[block, 1] + centres.origins[capacity - 1]]
        for function in range(len(factors) - 1, -1, -1):
            factors[function] *= own[0]
            for power in range(1, min(function, capacity) + 1):
                factors[function] += own[power] * factors[function - power]
    for function in range(len(factors)):
        factors[function] *= centres.scales[function]
