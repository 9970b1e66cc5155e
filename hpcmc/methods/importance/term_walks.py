"""The hooks of a walk for one function, Sym Π_c Φ_c^m. Their own workspace is the tableaus, if any."""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    load_complex,
    splat,
    spliced,
    store_complex,
)
from hpcmc.methods.importance.rates import set_rates
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.wavefunctions.terms.blocks import Blocks, is_odd
from hpcmc.wavefunctions.terms.gradient import gradient
from hpcmc.wavefunctions.terms.term import rebuild, seat, swap, unit


@spliced
def _seat(tables: Tables, tableaus: Array | None, spinors: Array, order: Array) -> None:
    seat(tables.term, spinors, order)


@spliced
def rebuild_term(tables: Tables, tableaus: Array | None) -> None:
    sign = _sign(tableaus, tables.blocks, tables.term.order)
    tables.phases[0] = sign * rebuild(tables.term, tableaus, tables.blocks)


@inline
def _sign(tableaus: Array | None, blocks: Blocks, order: Array) -> int:
    """That of the antisymmetrizer."""
    return -1 if tableaus is None and blocks.outer_power % 2 == 1 and is_odd(order) else 1


@spliced
def _set_rates(tables: Tables, tableaus: Array | None) -> float:
    rate, tables.imbalances[0] = set_rates(tables.term, tableaus, tables.rates, tables.blocks, None)
    return rate


@spliced
def _add_gradient(tables: Tables, tableaus: Array | None, stay: float, control: float, _: Array) -> None:
    blocks = tables.blocks
    for block in range(len(blocks.exponents)):
        for column in range(blocks.edges[block], blocks.edges[block + 1], LANES):
            add_stay(tables, column, stay, gradient(tables.term, tableaus, blocks, block, column))


@spliced
def add_stay(tables: Tables, column: int, stay: float, now: Vector) -> None:
    """Add a vector of the present term's gradient to the sums, with its phase and without."""
    sums, phased = tables.sums, splat(np.complex64(stay * tables.phases[0]))
    store_complex(sums, (0, column), fma(phased, now, load_complex(sums, (0, column))))
    store_complex(sums, (1, column), fma(stay, now, load_complex(sums, (1, column))))


@spliced
def swap_term(tables: Tables, tableaus: Array | None, i: int, j: int) -> bool:
    tables.phases[0] *= unit(np.complex128(get_complex(tables.rates.ratios, (i, j))))
    return swap(tables.term, tableaus, tables.blocks, i, j)


TERM_WALK = WalkHooks(_seat, rebuild_term, _set_rates, _add_gradient, swap_term)
