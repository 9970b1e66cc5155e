"""The hooks of a walk for a basis of functions with quasiholes, and the evaluation of a closed form."""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    fma,
    get_complex,
    kernel,
    load_complex,
    splat,
    spliced,
    store_complex,
    total,
)
from hpcmc.methods.importance.averages import Averages
from hpcmc.methods.importance.walks import Tables, WalkHooks, add_shared_gradient, hand_over
from hpcmc.methods.quasiholes.rates import HoleRates, set_hole_rates
from hpcmc.wavefunctions.holes.terms import (
    HoleTerms,
    derivatives,
    normalize,
    rebuild_terms,
    seat_with_holes,
    swap_terms,
)

_Own = tuple[HoleTerms, HoleRates]


@spliced
def _seat(tables: Tables, own: _Own, spinors: Array, order: Array) -> None:
    seat_with_holes(own[0], spinors, order)


@spliced
def _rebuild(tables: Tables, own: _Own) -> None:
    rebuild_terms(own[0])


@spliced
def _set_rates(tables: Tables, own: _Own) -> float:
    return set_hole_rates(own[0], own[1])


@spliced
def _add_stay(tables: Tables, own: _Own, stay: float, control: float, averages: Array) -> None:
    _add_derivatives(own[0], tables.sums, stay, averages)


@spliced
def _swap(tables: Tables, own: _Own, i: int, j: int) -> bool:
    for function in range(len(tables.phases)):
        tables.phases[function] *= get_complex(own[1].ratios, (function, i, j))
    normalize(tables.phases)
    return swap_terms(own[0], i, j)


HOLE_WALK = WalkHooks(_seat, _rebuild, _set_rates, _add_stay, _swap)


@kernel
def evaluate(
    spinors: Array, orders: Array, first: int, last: int, terms: HoleTerms, sums: Array, values: Averages
) -> None:
    """Fill the zeroed rows first … last − 1 of `values` with the term A of each configuration."""
    for sample in range(first, last):
        seat_with_holes(terms, spinors[sample], orders[2 * sample])
        rebuild_terms(terms)
        for function in range(len(terms.amplitudes)):
            values.phase[sample, function] = terms.amplitudes[function]
        _add_derivatives(terms, sums, 1.0, values.derivatives[sample])
        hand_over(sums, terms.term.order, values.derivatives[sample])
        add_shared_gradient(terms.term, terms.blocks, values.phase[sample], values.derivatives[sample])


@kernel
def _add_derivatives(terms: HoleTerms, sums: Array, stay: float, averages: Array) -> None:
    edges, last_row = terms.blocks.edges, len(terms.amplitudes)
    for function in range(last_row):
        amplitude = terms.amplitudes[function]
        phased, plain = stay * amplitude, stay * (amplitude.real**2 + amplitude.imag**2)
        drifts = splat(np.complex64(0))
        for block in range(len(edges) - 1):
            for column in range(edges[block], edges[block + 1], LANES):
                gradient, drift = derivatives(terms, function, block, column)
                own = fma(splat(np.complex64(phased)), gradient, load_complex(sums, (function, column)))
                store_complex(sums, (function, column), own)
                shared = fma(plain, gradient, load_complex(sums, (last_row, column)))
                store_complex(sums, (last_row, column), shared)
                drifts += drift
        averages[function, -1] += phased * total(drifts)
        averages[last_row, -1] += plain * total(drifts)
