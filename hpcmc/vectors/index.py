"""Finding a basis state among the rows of a vector.

A row's key is the sum of a random 64-bit number for each slot, so moving a particle changes it by two terms.
Two rows share a key with the chance 2⁻⁶⁴, which is neglected.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc import limits
from hpcmc.engine.simd import Array, inline, kernel

SLOT_KEYS = np.random.default_rng(0).integers(-(2**63), 2**63, limits.SLOTS)
_ROOM = 1.6  # places in the table for each row


class Index(NamedTuple):
    keys: Array  # of each row
    table: Array  # rows by their keys, with linear probing; −1 marks a free place
    slot_keys: Array

    @classmethod
    def of(cls, rows: Array) -> "Index":
        index = cls(keys_of(rows), np.full(int(_ROOM * len(rows)) + 1, -1, np.int32), SLOT_KEYS)
        _enter(index)
        return index

    def places(self, rows: Array) -> Array:
        """Where each of these rows stands, or −1. Of equal rows, the first is found."""
        found = keys_of(rows)
        _find_all(self, found)
        return found


def keys_of(rows: Array) -> Array:
    keys = np.zeros(len(rows), np.int64)
    _add_keys(np.ascontiguousarray(rows), SLOT_KEYS, keys)
    return keys


@inline
def _place(index: Index, key: int) -> int:
    """That of the key in the table, or the free one where it belongs."""
    place: Any = np.int64((np.uint64(key) >> np.uint64(32)) * np.uint64(len(index.table)) >> np.uint64(32))
    while index.table[place] >= 0 and index.keys[index.table[place]] != key:
        place = place + 1 if place + 1 < len(index.table) else 0
    return place


@inline
def find(index: Index, key: int) -> int:
    return index.table[_place(index, key)]


@kernel
def _add_keys(rows: Array, slot_keys: Array, keys: Array) -> None:
    for row in range(len(rows)):
        for slot in rows[row]:
            keys[row] += slot_keys[slot]


@kernel
def _enter(index: Index) -> None:
    for row in range(len(index.keys) - 1, -1, -1):
        index.table[_place(index, index.keys[row])] = row


@kernel
def _find_all(index: Index, keys: Array) -> None:
    for each in range(len(keys)):
        keys[each] = find(index, keys[each])
