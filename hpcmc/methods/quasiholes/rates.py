"""The ratios r^a of every swap, for all functions, and its rate.

The rate is that of importance/rates.py, with |r| the ratio of W, and Re r that of Σ_a |T^a/W|² r^a. Each
function gets its own control.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load_complex,
    norm2,
    power,
    splat,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.rates import Rates, jastrow_fields, rate_of
from hpcmc.wavefunctions.holes.terms import HoleTerms


class HoleRates(NamedTuple):
    rates: Rates
    ratios: Array  # (functions, slots, 2, columns)
    imbalances: Array  # (functions,)
    shares: Array  # (functions,): this and the rest are scratch
    row_factors: Array  # (functions, 2, columns)
    column_factors: Array  # (functions, 2, lanes)
    flows: Array  # (functions, 2, lanes)


def empty_hole_rates(terms: HoleTerms, rates: Rates, imbalances: Array) -> HoleRates:
    functions, shape, start = len(terms.amplitudes), terms.inverses.shape, int(terms.blocks.edges[-2])
    return HoleRates(
        rates,
        aligned_zeros((functions, *shape), np.float32, start),
        imbalances,
        np.zeros(functions, np.float32),
        aligned_zeros((functions, *shape[1:]), np.float32, start),
        *aligned_zeros((2, functions, 2, WIDEST), np.float32),
    )


@inline
def set_hole_rates(terms: HoleTerms, work: HoleRates) -> float:
    """Fill in all ratios, rates and imbalances, and return the total rate."""
    edges, functions = terms.blocks.edges, len(terms.amplitudes)
    all_rates = backflow = splat(np.float32(0))
    for function in range(functions):
        work.shares[function] = terms.amplitudes[function].real ** 2 + terms.amplitudes[function].imag ** 2
        store_complex(work.flows, (function, 0), splat(np.complex64(0)))
    for b in range(1, len(edges) - 1):  # in this order, since a last vector spills into the next block
        _set_row_factors(terms, work, b)
        for column in range(edges[b], edges[b + 1], LANES):
            column_rates = splat(np.float32(0))
            for a in range(b):
                for function in range(functions):
                    in_a, in_b = _fields(terms, function, a, b, column)
                    within = lane_numbers() < edges[b + 1] - column
                    store_complex(work.column_factors, (function, 0), where(within, in_a / in_b, 0))
                for i in range(edges[a], edges[a + 1]):
                    rate, symmetric = _set_swaps(terms, work, a, b, i, column)
                    column_rates, backflow = column_rates + rate, backflow + symmetric
            store(work.rates.of_column, column, column_rates)
            all_rates += column_rates
    for function in range(functions):
        work.imbalances[function] = total(load_complex(work.flows, (function, 0)) - backflow)
    return total(all_rates)


@inline
def _set_swaps(
    terms: HoleTerms, work: HoleRates, a: int, b: int, i: int, column: int
) -> tuple[Vector, Vector]:
    """Of slot i in block a with a vector of slots in block b."""
    blocks, coupling = terms.blocks, load_complex(terms.term.couplings, (i, column))
    squared = real = splat(np.float32(0))
    for function in range(len(terms.amplitudes)):
        of_row = get_complex(work.row_factors, (function, i))
        quotient = load_complex(work.column_factors, (function, 0)) * of_row
        ratio = power(quotient * coupling, blocks.outer_power)
        if b >= blocks.first_pfaffian:
            ratio *= load_complex(terms.tableaus, (function, b - blocks.first_pfaffian, i, column))
        if a >= blocks.first_pfaffian:
            ratio *= load_complex(terms.tableaus, (function, a - blocks.first_pfaffian, i, column))
        store_complex(work.ratios, (function, i, column), ratio)
        squared = fma(norm2(ratio), work.shares[function], squared)
        real = fma(ratio.real, work.shares[function], real)
    rate, symmetric = rate_of(squared, real)
    store(work.rates.of_swap, (i, column), rate)
    for function in range(len(terms.amplitudes)):
        ratio = load_complex(work.ratios, (function, i, column))
        flow = fma(ratio, symmetric, load_complex(work.flows, (function, 0)))
        store_complex(work.flows, (function, 0), flow)
    return rate, symmetric


@inline
def _set_row_factors(terms: HoleTerms, work: HoleRates, b: int) -> None:
    for a in range(b):
        for column in range(terms.blocks.edges[a], terms.blocks.edges[a + 1], LANES):
            for function in range(len(terms.amplitudes)):
                in_a, in_b = _fields(terms, function, a, b, column)
                store_complex(work.row_factors, (function, column), in_b / in_a)


@inline
def _fields(terms: HoleTerms, function: int, a: int, b: int, column: int) -> tuple[Vector, Vector]:
    in_a, in_b = jastrow_fields(terms.term, terms.blocks, a, b, column)
    row = function * len(terms.blocks.exponents)
    of_a, of_b = load_complex(terms.fields, (row + a, column)), load_complex(terms.fields, (row + b, column))
    return in_a * of_a, in_b * of_b
