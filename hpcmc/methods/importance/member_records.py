"""How the walk of first_cluster.py stores what it knows of each member and each other slot.

The last SIMD vector of a row ends with the last slot, which covers the tableau's upper triangle with the
fewest vectors. So the first one starts at a negative column, in the padding of the row before.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    inline,
    lane_numbers,
    load,
    load_complex,
    make_complex,
    norm2,
    padded,
    splat,
    store,
    store_complex,
    where,
)
from hpcmc.methods.importance.term_walks import rebuild_term
from hpcmc.methods.importance.walks import Tables
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.wavefunctions.terms.pairs import separations
from hpcmc.wavefunctions.terms.term import Term, aligned_like

_REACH_OF_FLOWS = 4.0  # a value of N|d|², the number of particles nearer than a pair's distance
FIELD, DELTA, MEMBERSHIP = range(3)  # the rows U of term.py, Δ, and Σ ½ a n. Each function has the last two
# A member and a vector of other slots have a record of eight vectors. The complex parts take two each.
COUPLING, FLOW, SUMMED_FLOW, CLOSENESS, RATE, RECORD = 0, 2, 4, 6, 7, 8
# The rows of scratch. The first must stay zero outside the members' columns.
FLOW_COLUMN, COUPLING_COLUMN, CLOSENESS_COLUMN, OF_LEAVING, OF_JOINING = 0, 1, 2, 3, 5


class FirstCluster(NamedTuple):
    """In slot order."""

    tableaus: Any
    members: int
    # Each function's records are one flat array, so that a loop needs only one pointer. What all functions
    # share is in the first.
    pairs: tuple[Array, ...]
    by_slot: Array  # (1 + 2 functions, 2, columns), planar
    changes: Array  # (functions, 2, columns): δ
    scratch: Array  # (7, 2, columns)


def empty_first_cluster(term: Term, tableaus: Array | None, functions: int = 1) -> FirstCluster:
    members, row = len(term.order) // 3, term.points.shape[1:]
    pairs = aligned_zeros((functions, members * padded(2 * members, WIDEST) * RECORD), np.float32)
    tables = (aligned_like(term, (rows, *row)) for rows in (1 + 2 * functions, functions, 7))
    return FirstCluster(tableaus, members, tuple(pairs), *tables)


@inline
def place(own: FirstCluster, p: int, slot: int) -> int:
    """The index in `pairs` of member p and the slot, within the first vector of their record."""
    index = slot - start(own.members, 3 * own.members)
    return (index // LANES * own.members + p) * (RECORD * LANES) + index % LANES


@inline
def read(pairs: Array, at: int, part: int) -> Vector:
    return make_complex(load(pairs, at + part * LANES), load(pairs, at + (part + 1) * LANES))


@inline
def write(pairs: Array, at: int, part: int, value: Vector) -> None:
    store(pairs, at + part * LANES, value.real)
    store(pairs, at + (part + 1) * LANES, value.imag)


@inline
def entry(own: FirstCluster, pairs: Array, p: int, other: int, part: int) -> complex:
    record = pairs[np.uintp(place(own, p, other)) :]
    return complex(record[part * LANES], record[(part + 1) * LANES])


@inline
def start(first: int, slots: int) -> int:
    """The column of the vector that holds the slot `first`."""
    return first - (first - slots) % LANES


@inline
def neighbours(term: Term, slot: int, column: int) -> Vector:
    """Like `separations`, and also 1 at negative columns."""
    d = separations(term.points, slot, column, len(term.order), term.thetas)
    return where(lane_numbers() < -column, 1, d)


@inline
def crowd(term: Term, d: Vector) -> Vector:
    return norm2(d) * np.float32(len(term.order) / SEPARATION_SCALE**2)


@inline
def closeness_of(term: Term, d: Vector) -> Vector:
    """Swaps of close pairs say most about the noise of the phase. The mean factor is about 1."""
    return _REACH_OF_FLOWS**2 / (_REACH_OF_FLOWS + crowd(term, d))


@inline
def rebuild(tables: Tables, own: FirstCluster) -> None:
    rebuild_term(tables, own.tableaus)
    term, slots, zero = tables.term, len(tables.term.order), splat(np.complex64(0))
    for column in range(start(0, slots), slots, LANES):
        inside = load_complex(term.fields, (0, column))
        field = inside * inside / load_complex(term.fields, (1, column))
        store_complex(own.by_slot, (FIELD, column), where(lane_numbers() < -column, 1, field))
        for row in range(DELTA, len(own.by_slot)):
            store_complex(own.by_slot, (row, column), zero)
    for column in range(start(own.members, slots), slots, LANES):
        for p in range(own.members):
            at, closeness = place(own, p, column), closeness_of(term, neighbours(term, p, column))
            write(own.pairs[0], at, COUPLING, load_complex(term.couplings, (p, column)))
            store(own.pairs[0], at + CLOSENESS * LANES, closeness)
            for pairs in own.pairs:
                write(pairs, at, SUMMED_FLOW, zero)
