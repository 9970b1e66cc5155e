"""The ratio r = T'/T and the rate of every swap of a term, all at once.

A swap has the rate (1.1|r| − Re r)/(1 + |r|). That is Barker's rule times 1.1 − cos(arg r), which a swap
shares with its reverse, so |T| stays the equilibrium and little time goes on swaps that keep the phase.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load,
    load_complex,
    norm2,
    power,
    splat,
    sqrt,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.term import Term, aligned_like


class Rates(NamedTuple):
    """Entries [i, j] are for slots i < j in different blocks."""

    ratios: Array  # (slots, 2, columns), planar
    of_swap: Array  # (slots, columns)
    of_column: Array  # (columns,): summed over i
    row_factors: Array  # (2, columns): scratch


def empty_rates(term: Term) -> Rates:
    slots, _, columns = term.couplings.shape
    shapes = (slots, 2, columns), (slots, columns), (columns,), (2, columns)
    return Rates(*(aligned_like(term, shape) for shape in shapes))


@inline
def set_rates(
    term: Term, tableaus: Array | None, rates: Rates, blocks: Blocks, sizes: Array | None
) -> tuple[float, complex]:
    """Fill in all ratios and rates.

    Any `sizes` are further real factors on the ratios.
    Return the total rate and the imbalance Σ (r − 1) |r|/(1 + |r|)².
    """
    edges = blocks.edges
    all_rates, flow, backflow = splat(np.float32(0)), splat(np.complex64(0)), splat(np.float32(0))
    for b in range(1, len(blocks.exponents)):  # in this order, since a last vector spills into the next block
        set_row_factors(term, rates, blocks, b)
        for column in range(edges[b], edges[b + 1], LANES):
            column_rates = splat(np.float32(0))
            for a in range(b):
                in_a, in_b = jastrow_fields(term, blocks, a, b, column)
                factors = where(lane_numbers() < edges[b + 1] - column, in_a / in_b, 0)
                for i in range(edges[a], edges[a + 1]):
                    quotient = factors * get_complex(rates.row_factors, i)
                    ratio = ratio_of(term, tableaus, blocks, a, b, i, column, quotient)
                    if sizes is not None:
                        ratio *= load(sizes, (i, column))
                    rate, symmetric = set_swaps(rates, i, column, ratio)
                    column_rates += rate
                    flow, backflow = fma(ratio, symmetric, flow), backflow + symmetric
            store(rates.of_column, column, column_rates)
            all_rates += column_rates
    return total(all_rates), total(flow - backflow)


@inline
def ratio_of(
    term: Term, tableaus: Array | None, blocks: Blocks, a: int, b: int, i: int, column: int, quotient: Vector
) -> Vector:
    """The formula of term.py for slot i in block a and a vector of slots j in block b, given U[j]/U[i]."""
    coupling = load_complex(term.couplings, (i, column))
    if tableaus is None:
        return power(quotient * coupling, blocks.outer_power)
    else:  # spelled out, so that numba prunes it for Halperin terms
        ratio = quotient * (coupling * load_complex(tableaus, (b - blocks.first_pfaffian, i, column)))
        if a >= blocks.first_pfaffian:
            ratio *= load_complex(tableaus, (a - blocks.first_pfaffian, i, column))
        return ratio


@inline
def set_swaps(rates: Rates, i: int, column: int, ratio: Vector) -> tuple[Vector, Vector]:
    """Store the ratios and rates of slot i with a vector of slots, and return what `rate_of` does."""
    rate, symmetric = rate_of(norm2(ratio), ratio.real)
    store_complex(rates.ratios, (i, column), ratio)
    store(rates.of_swap, (i, column), rate)
    return rate, symmetric


@inline
def rate_of(squared_ratio: Vector, real_part: Vector) -> tuple[Vector, Vector]:
    """The rate, and |r|/(1 + |r|)², which is the same for the reverse swap."""
    size = sqrt(squared_ratio)
    damping = 1 / (1 + size)
    return (1.1 * size - real_part) * damping, size * damping * damping


@inline
def set_row_factors(term: Term, rates: Rates, blocks: Blocks, b: int) -> None:
    """1/U[i] for the slots before block b."""
    for a in range(b):
        for column in range(blocks.edges[a], blocks.edges[a + 1], LANES):
            in_a, in_b = jastrow_fields(term, blocks, a, b, column)
            store_complex(rates.row_factors, column, in_b / in_a)


@inline
def jastrow_fields(term: Term, blocks: Blocks, a: int, b: int, column: int) -> tuple[Vector, Vector]:
    """The numerator and denominator of U."""
    in_a = power(load_complex(term.fields, (a, column)), blocks.exponents[a])
    return in_a, load_complex(term.fields, (b, column))


@inline
def choose_swap(rates: Rates, blocks: Blocks, target: float) -> tuple[int, int]:
    """The swap at which the running sum of rates passes the target."""
    j, last = blocks.edges[1], len(blocks.block_of) - 1
    while j < last and target >= rates.of_column[j]:
        target -= rates.of_column[j]
        j += 1
    i, last = 0, blocks.edges[blocks.block_of[j]] - 1
    while i < last and target >= rates.of_swap[i, j]:
        target -= rates.of_swap[i, j]
        i += 1
    return i, j
