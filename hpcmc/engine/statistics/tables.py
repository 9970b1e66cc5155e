"""Tables of sums with named columns: numpy's structured arrays, with a row for each bin.

`table["samples"]` counts a bin's samples. The other names start with the power of the weight that their sums
carry: `w` is Σ w, `w_moments` is Σ w s_L, and `w2_e` is Σ w² e.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats

Table: TypeAlias = NDArray[Any]
Columns: TypeAlias = Mapping[str, Floats]  # each of shape (rows,) or (rows, width)


def weight_columns(weights: Floats) -> Columns:
    """The columns that every bin has."""
    squares = weights**2
    return {"samples": np.ones(len(squares)), "w": weights, "w2": squares, "w4": squares**2}


def layout_of(columns: Columns) -> np.dtype[Any]:
    return np.dtype([(name, np.float64, column.shape[1:]) for name, column in columns.items()])


def table_of(columns: Columns) -> Table:
    table = np.empty(len(next(iter(columns.values()))), layout_of(columns))
    for name, column in columns.items():
        table[name] = column
    return table


def names(table: Table) -> tuple[str, ...]:
    return table.dtype.names or ()


def flat(table: Table) -> Floats:
    """The same memory as a plain matrix."""
    return table.view(np.float64).reshape(len(table), table.dtype.itemsize // 8)


def merged(table: Table, starts: NDArray[np.int64]) -> Table:
    """One row for each run of rows that begins at one of `starts`."""
    return np.add.reduceat(flat(table), starts).view(table.dtype)[:, 0]


def merged_by(table: Table, factor: int) -> Table:
    return merged(table, np.arange(0, len(table), factor)) if factor > 1 else table


def joined(tables: Sequence[Table]) -> Table:
    """All rows, with zeros where a table lacks a column or the last entries of one."""
    if len({table.dtype for table in tables}) == 1:
        return np.concatenate([flat(table) for table in tables]).view(tables[0].dtype)[:, 0]
    shapes: dict[str, tuple[int, ...]] = {}
    for table in tables:
        shapes |= {name: max(table.dtype[name].shape, shapes.get(name, ())) for name in names(table)}
    whole = np.zeros(sum(map(len, tables)), [(name, np.float64, shape) for name, shape in shapes.items()])
    for table, rows in zip(tables, np.split(whole, np.cumsum(list(map(len, tables)))[:-1]), strict=True):
        for name in names(table):
            rows[name][tuple(map(slice, table[name].shape))] = table[name]
    return whole


def discounted(table: Table, factor: float) -> Table:
    """As if every sample, and so its weight, counted only by the factor."""
    power = {name: int(match[1]) if (match := re.match(r"w(\d)", name)) else 1 for name in names(table)}
    return table_of({name: table[name] * factor ** power[name] for name in names(table)})
