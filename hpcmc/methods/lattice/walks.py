"""The hooks of a walk over the terms of one configuration of spins.

In a swap, two blocks hop along one edge in opposite directions. An order lists the numbers of all blocks. The
flips cost more than a jump, so they are measured only at evenly spaced times.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    fma,
    gather,
    get_complex,
    inline,
    kernel,
    load,
    load_complex,
    make_complex,
    norm2,
    padded,
    splat,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.lattice.sites import Sites
from hpcmc.methods.importance.rates import rate_of
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.methods.lattice.flips import Flips, add_flips, empty_flips, shift_centre
from hpcmc.wavefunctions.spins.blocks import SpinBlocks, empty_blocks, hop, rebuild, set_centre_factors
from hpcmc.wavefunctions.spins.tables import Centres, Pairs, planar_table
from hpcmc.wavefunctions.terms.term import unit

_FIRST, _SECOND, _REAL, _IMAG = range(4)


class Walk(NamedTuple):
    blocks: SpinBlocks
    flips: Flips
    places: Array  # (4, edges): the sites i and j, and where a flattened tableau has the two parts of K[i, j]
    inverses: Array  # planar, by edge (i, j): 1/d(j, i)
    hops: Array  # (blocks, direction, 2, edges): their ratios
    swaps: Array  # rows: the block that hops forth, and the one that hops back
    rates: Array  # (swaps, edges)
    phase: Array  # (1,): that of the term without its centres of mass
    clock: Array  # (2,): the time so far and the walk's whole time, in intervals between measurements


def empty_walk(sites: Sites, pairs: Pairs, centres: Centres, capacities: list[int]) -> Walk:
    count, (first, second) = len(capacities), sites.edges.T
    swaps, columns = (
        np.array(list(itertools.permutations(range(count), 2)), int).reshape(-1, 2),
        padded(len(first)),
    )
    width = pairs.entries.shape[-1]
    places = [first, second, 2 * width * first + second, 2 * width * first + second + width]
    return Walk(
        empty_blocks(pairs, capacities),
        empty_flips(sites, centres, capacities),
        np.pad(places, [(0, 0), (0, columns - len(first))]),
        planar_table(pairs.separations[first, 1, :, second] @ [1, 1j]),
        aligned_zeros((count, 2, 2, columns), np.float32),
        swaps,
        aligned_zeros((len(swaps), columns), np.float32),
        np.zeros(1, complex),
        np.zeros(2),
    )


@inline
def _seat(tables: Tables, walk: Walk, spinors: Array, order: Array) -> None:
    numbers, flips = walk.blocks.numbers, walk.flips
    walk.clock[0] = 0.5
    for site in range(len(flips.totals)):
        flips.totals[site] = 0
    for block in range(len(numbers)):
        flips.sums[block, 0] = flips.sums[block, 1] = 0
        for site in range(numbers.shape[1]):
            numbers[block, site] = order[block * numbers.shape[1] + site]
        for site in range(len(flips.totals)):
            flips.totals[site] += numbers[block, site]
            for axis in range(2):
                flips.sums[block, axis] += numbers[block, site] * flips.centres.cells[site, axis]


@inline
def _set_phases(tables: Tables, walk: Walk) -> None:
    set_centre_factors(walk.flips.centres, walk.blocks, walk.flips.sums, tables.phases)
    for function in range(len(tables.phases)):
        tables.phases[function] *= walk.phase[0]


@inline
def _rebuild(tables: Tables, walk: Walk) -> None:
    walk.phase[0] = 1
    for block in range(len(walk.hops)):
        walk.phase[0] *= unit(rebuild(walk.blocks, block))
    _set_phases(tables, walk)


@kernel
def set_hops(walk: Walk, block: int) -> None:
    blocks, capacity = walk.blocks, walk.blocks.capacities[block]
    (real, imag), numbers, tableau = (
        (blocks.fields[block, 0], blocks.fields[block, 1]),
        blocks.numbers[block],
        blocks.tableaus[block],
    )
    for column in range(0, walk.places.shape[1], LANES):
        i, j = walk.places[_FIRST, column:], walk.places[_SECOND, column:]
        factor = inverse = load_complex(walk.inverses, column)
        if capacity == 2:
            factor = make_complex(
                gather(tableau, walk.places[_REAL, column:]), gather(tableau, walk.places[_IMAG, column:])
            )
        factor, m_i, m_j = factor * inverse, gather(numbers, i), gather(numbers, j)
        quotient = make_complex(gather(real, j), gather(imag, j)) / make_complex(
            gather(real, i), gather(imag, i)
        )
        store_complex(walk.hops, (block, 0, column), where(m_i * (capacity - m_j) > 0, factor * quotient, 0))
        store_complex(walk.hops, (block, 1, column), where(m_j * (capacity - m_i) > 0, factor / quotient, 0))


@inline
def _set_rates(tables: Tables, walk: Walk) -> float:
    """Several functions have no imbalance, as the centres of mass would enter it."""
    all_rates, flow, backflow = splat(np.float32(0)), splat(np.complex64(0)), splat(np.float32(0))
    for block in range(len(walk.hops)):
        set_hops(walk, block)
    for swap in range(len(walk.swaps)):
        forth, back = walk.hops[walk.swaps[swap, 0], 0], walk.hops[walk.swaps[swap, 1], 1]
        for column in range(0, walk.rates.shape[1], LANES):
            ratio = load_complex(forth, column) * load_complex(back, column)
            rate, symmetric = rate_of(norm2(ratio), ratio.real)
            store(walk.rates, (swap, column), rate)
            all_rates, flow, backflow = all_rates + rate, fma(ratio, symmetric, flow), backflow + symmetric
    if len(tables.phases) == 1:
        tables.imbalances[0] = total(flow - backflow)
    return total(all_rates)


@inline
def _choose(tables: Tables, walk: Walk, target: float) -> tuple[int, int]:
    """One of the `swaps`, and an edge. If rounding leaves the target unmet, the last with a rate serves."""
    swap = first = edge = 0
    for row in range(len(walk.swaps)):
        for column in range(0, walk.rates.shape[1], LANES):
            rates = total(load(walk.rates, (row, column)))
            if rates > 0 and target >= 0:
                swap, first, target = row, column, target - rates
    target += total(load(walk.rates, (swap, first)))
    for column in range(first, first + LANES):
        if walk.rates[swap, column] > 0 and target >= 0:
            edge, target = column, target - walk.rates[swap, column]
    return swap, edge


@inline
def _swap(tables: Tables, walk: Walk, swap: int, edge: int) -> bool:
    is_sound = True
    for back in range(2):
        block, way = walk.swaps[swap, back], walk.flips.ways[2 * edge + back]
        walk.phase[0] *= unit(np.complex128(get_complex(walk.hops, (block, back, edge))))
        shift_centre(walk.flips, block, way[2], 1)
        is_sound &= hop(walk.blocks, block, np.intp(way[0]), np.intp(way[1]))
    _set_phases(tables, walk)
    return is_sound


@inline
def _add_flips(tables: Tables, walk: Walk, stay: float, control: float, means: Array) -> None:
    """After the flips comes the phase at the same times, which shows the noise that they share."""
    before = walk.clock[0]
    walk.clock[0] += stay * walk.clock[1]
    share = (np.floor(walk.clock[0]) - np.floor(before)) / walk.clock[1]
    if share > 0:
        add_flips(walk.flips, walk.blocks, walk.hops, share * walk.phase[0], means)
        for function in range(len(tables.phases)):
            means[function, len(walk.flips.shares)] += share * tables.phases[function]


SPIN_WALK = WalkHooks(_seat, _rebuild, _set_rates, _add_flips, _swap, choose=_choose)
