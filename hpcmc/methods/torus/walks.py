"""The hooks of a walk on the torus: those of Sym Π Φ², and the series of torus/centres.py.

The walk draws a term by its size without those series. Its *phase* is then the vector φ_f, which is the phase
of the rest times ψ_f. A swap has the rate |r| (0.1 + ½ Σ_f |φ'_f − φ_f|²)/(1 + |r|), which for unit phases is
that of importance/rates.py.
"""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    exp,
    fma,
    get_complex,
    inline,
    inverse_sqrt,
    lane_numbers,
    load,
    load_complex,
    norm2,
    splat,
    spliced,
    store,
    store_complex,
    template,
    total,
    where,
)
from hpcmc.methods.importance.rates import jastrow_fields, ratio_of, set_row_factors
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.methods.torus.series import Centres, seat_on_torus, series_hooks
from hpcmc.wavefunctions.pivoted import reciprocal
from hpcmc.wavefunctions.terms.gradient import gradient
from hpcmc.wavefunctions.terms.term import rebuild, swap, unit

_Own = tuple[Array | None, Centres, Array]  # the tableaus first, and last room for a vector of each function


@spliced
def _rebuild(tables: Tables, own: _Own) -> None:
    own[1].phase[0] = rebuild(tables.term, own[0], tables.blocks)


@spliced
def _swap(tables: Tables, own: _Own, i: int, j: int) -> bool:
    own[1].phase[0] *= unit(np.complex128(get_complex(tables.rates.ratios, (i, j))))
    return swap(tables.term, own[0], tables.blocks, i, j)


@template
def torus_walk(functions: int, terms: int) -> WalkHooks:
    """For F functions of so many terms each. With one function, each block has a series of its own."""
    (set_series, after_swaps), has_several = series_hooks(functions, terms), functions == 1

    @inline
    def set_swaps(tables: Tables, own: _Own, a: int, b: int) -> Vector:
        """Those between two blocks. Return their rates."""
        (blocks, term, rates), (tableaus, centres, flows), edges = tables[:3], own, tables.blocks.edges
        second, levels = centres.values[b, 0] if has_several else 1 + 0j, centres.series.levels
        decay = np.float32(-np.pi * centres.series.tau.imag * (levels[a] + (levels[b] if has_several else 0)))
        all_rates = backflow = splat(np.float32(0))
        for function in range(functions):
            store_complex(flows, (function, 0), splat(np.complex64(0)))
        for column in range(edges[b], edges[b + 1], LANES):
            in_a, in_b = jastrow_fields(term, blocks, a, b, column)
            within = lane_numbers() < edges[b + 1] - column
            factors, y = where(within, in_a / in_b, 0), load(term.points, (1, 1, column))
            for i in range(edges[a], edges[a + 1]):  # a loop of its own, so that fewer operations wait
                quotient = factors * get_complex(rates.row_factors, i)
                store_complex(
                    rates.ratios, (i, column), ratio_of(term, tableaus, blocks, a, b, i, column, quotient)
                )
                store(rates.of_swap, (i, column), exp(norm2(y - term.points[1, 1, i]) * decay))
            column_rates = load(rates.of_column, column) if a else splat(np.float32(0))
            for i in range(edges[a], edges[a + 1]):
                ratio = load_complex(rates.ratios, (i, column))
                inverse = inverse_sqrt(norm2(ratio) + 1e-30)
                size, turn = norm2(ratio) * inverse, ratio * (inverse * load(rates.of_swap, (i, column)))
                if has_several:
                    turn *= after_swaps(centres, b, 0, i, column, True)[0]
                damping, change = 1 / (1 + size), splat(np.float32(0.2))
                symmetric = size * damping * damping
                for function in range(functions):
                    new = where(within, turn * after_swaps(centres, a, function, i, column, False)[0], 0)
                    change += norm2(new - np.complex64(centres.values[a, function] * second))
                    store_complex(
                        flows, (function, 0), fma(new, size * symmetric, load_complex(flows, (function, 0)))
                    )
                rate = size * damping * change * 0.5
                store(rates.of_swap, (i, column), rate)
                column_rates, all_rates, backflow = (
                    column_rates + rate,
                    all_rates + rate,
                    backflow + symmetric,
                )
            store(rates.of_column, column, column_rates)
        for function in range(functions):
            flow = total(load_complex(flows, (function, 0))) * reciprocal(
                centres.values[a, function] * second
            )
            tables.imbalances[function] += flow - total(backflow)
        return all_rates

    @inline
    def set_rates(tables: Tables, own: _Own) -> float:
        centres, shared, all_rates = own[1], own[1].phase[0], splat(np.float32(0))
        for index in range(len(centres.values)):
            set_series(tables, centres, index, 0 if index else tables.blocks.edges[1])
            shared *= centres.values[index, 0] if index else 1
        for function in range(functions):
            tables.phases[function], tables.imbalances[function] = shared * centres.values[0, function], 0
        for b in range(1, len(tables.blocks.exponents)):  # in this order, as in importance/rates.py
            set_row_factors(tables.term, tables.rates, tables.blocks, b)
            for a in range(b):
                all_rates += set_swaps(tables, own, a, b)
        return total(all_rates)

    @inline
    def add_gradient(tables: Tables, own: _Own, stay: float, control: float, _: Array) -> None:
        blocks, sums, centres = tables.blocks, tables.sums, own[1]
        for block in range(len(blocks.exponents)):
            index = block if has_several else 0
            for column in range(blocks.edges[block], blocks.edges[block + 1], LANES):
                within = lane_numbers() < blocks.edges[block + 1] - column
                now, plain = (
                    gradient(tables.term, own[0], blocks, block, column),
                    load_complex(sums, (functions, column)),
                )
                for function in range(functions):
                    phase, slope = (
                        tables.phases[function],
                        centres.slopes[index, function] * centres.series.slopes[index, block],
                    )
                    whole = where(
                        within, now + np.complex64(slope * reciprocal(centres.values[index, function])), 0
                    )
                    store_complex(
                        sums,
                        (function, column),
                        fma(whole, np.complex64(stay * phase), load_complex(sums, (function, column))),
                    )
                    plain = fma(whole, np.float32(stay * (phase.real**2 + phase.imag**2)), plain)
                store_complex(sums, (functions, column), plain)

    return WalkHooks(seat_on_torus, _rebuild, set_rates, add_gradient, _swap)
