"""The hooks of a walk over excited terms, whose equilibrium is W = |T| √S as in sweeps.py."""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, spliced
from hpcmc.methods.excited.crowding import Crowding, rebuild_crowding, set_sizes, swap_crowding
from hpcmc.methods.excited.sums import PartSums, add_term, begin_walk
from hpcmc.methods.importance.rates import set_rates
from hpcmc.methods.importance.term_walks import rebuild_term, swap_term
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.wavefunctions.terms.term import seat


class ExcitedTerms(NamedTuple):
    tableaus: Any
    crowding: Crowding
    sums: PartSums


@spliced
def _seat(tables: Tables, own: ExcitedTerms, spinors: Array, order: Array) -> None:
    seat(tables.term, spinors, order)
    begin_walk(own.sums, spinors)


@spliced
def _rebuild(tables: Tables, own: ExcitedTerms) -> None:
    rebuild_term(tables, own.tableaus)
    rebuild_crowding(own.crowding, tables.term, tables.blocks)


@spliced
def _set_rates(tables: Tables, own: ExcitedTerms) -> float:
    """The walk has no control: that would need ψ after every possible swap."""
    set_sizes(own.crowding, tables.blocks)
    return set_rates(tables.term, own.tableaus, tables.rates, tables.blocks, own.crowding.sizes)[0]


@spliced
def _add_stay(tables: Tables, own: ExcitedTerms, stay: float, control: float, _: Array) -> None:
    amplitude = tables.phases[0] * (stay / np.sqrt(own.crowding.total[0]))
    add_term(own.sums, tables.term, own.tableaus, tables.blocks, own.crowding.excited, amplitude)


@spliced
def _swap(tables: Tables, own: ExcitedTerms, i: int, j: int) -> bool:
    swap_crowding(own.crowding, tables.blocks, i, j)
    return swap_term(tables, own.tableaus, i, j)


EXCITED_WALK = WalkHooks(_seat, _rebuild, _set_rates, _add_stay, _swap)
