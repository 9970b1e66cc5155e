"""Equivalence classes of partitions, after Bose, Simon and Balram.

Entry [i][j] of a partition's matrix counts the particles of base cluster i in its cluster j. Partitions
whose matrices agree up to the order of rows and columns have the same overlap with the base term.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import factorial, prod
from typing import TypeAlias

Row: TypeAlias = tuple[int, ...]
Matrix: TypeAlias = tuple[Row, ...]


@dataclass(frozen=True)
class EquivalenceClass:
    matrix: Matrix  # the lexicographically smallest of the class
    automorphisms: int  # pairs of a row and a column permutation that leave the matrix as it is
    weight: int  # partitions in the class

    def terms(self, s_rep: int | None) -> int:
        """Representatives kept: ⌈weight/s_rep⌉, or one if there is no s_rep."""
        return 1 if s_rep is None else -(-self.weight // s_rep)


@cache
def equivalence_classes(k: int, size: int) -> tuple[EquivalenceClass, ...]:
    """All classes for k clusters of `size`, in lexicographic order: the base term's comes first."""
    return tuple(_completions((), (size,) * k, size))


def column_symmetry(matrix: Matrix) -> int:
    """The column permutations that change nothing."""
    return prod(factorial(repeats) for repeats in Counter(zip(*matrix, strict=True)).values())


def ordered_partitions(matrix: Matrix) -> int:
    """The ways to deal each base cluster into labelled clusters as the matrix says."""
    return prod(factorial(sum(row)) // prod(map(factorial, row)) for row in matrix)


def _completions(rows: Matrix, room: Row, size: int) -> Iterator[EquivalenceClass]:
    """Orderly generation: the top rows of a smallest matrix are themselves a smallest matrix."""
    k = len(room)
    columns = [tuple(row[j] for row in rows) for j in range(k)]
    tied = tuple(j > 0 and columns[j] == columns[j - 1] for j in range(k))
    for row in _rows(size, room, tied, 0):
        matrix = (*rows, row)
        if (rows and row < rows[-1]) or not (row_orders := _count_smallest_orders(matrix)):
            continue
        if len(matrix) < k:
            yield from _completions(matrix, tuple(r - x for r, x in zip(room, row, strict=True)), size)
        else:
            automorphisms = row_orders * column_symmetry(matrix)
            weight = factorial(k) * ordered_partitions(matrix) // automorphisms
            yield EquivalenceClass(matrix, automorphisms, weight)


def _rows(total: int, room: Row, tied: tuple[bool, ...], previous: int) -> Iterator[Row]:
    """Rows with this sum that fit the room in each column and do not decrease across tied columns."""
    if not room:
        yield ()
        return
    least = max(previous if tied[0] else 0, total - sum(room[1:]))
    for entry in range(least, min(total, room[0]) + 1):
        for rest in _rows(total - entry, room[1:], tied[1:], entry):
            yield (entry, *rest)


def _count_smallest_orders(matrix: Matrix) -> int:
    """The row orders that give the matrix back once columns are sorted; 0 if some order gives a smaller one.

    Rows are placed one at a time. Branches with the same rows left over merge, or symmetric matrices would
    take k! steps.
    """
    k = len(matrix[0])
    branches: Counter[Matrix] = Counter({matrix: 1})
    for level, wanted in enumerate(matrix):
        above = [tuple(row[j] for row in matrix[:level]) for j in range(k)]
        following: Counter[Matrix] = Counter()
        for rest, ways in branches.items():
            for index, row in enumerate(rest):
                order = [j for _, _, j in sorted(zip(above, row, range(k), strict=True))]
                placed = tuple(row[j] for j in order)
                if placed < wanted:
                    return 0
                if placed == wanted:
                    others = rest[:index] + rest[index + 1 :]
                    following[tuple(sorted(tuple(other[j] for j in order) for other in others))] += ways
        branches = following
    return sum(branches.values())
