"""All determinants of a basis from one inverse.

Let A hold the orbitals of the first determinant, B all other orbitals, and R = A⁻¹B. A determinant with the
holes H and the particles P is then ± det A × det R[H, P]. Laplace's expansion gives each minor from smaller
ones, which many share.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc.excitations.determinants import Determinant

_Minor = tuple[tuple[int, ...], tuple[int, ...]]  # its rows and its columns in R


class Minors(NamedTuple):
    orbitals: NDArray[np.int64]  # those of the columns of A, and then of B
    # Rows (minor, row of R, column of R, smaller minor, sign), each after all that its smaller minor needs.
    # The minor 0 is empty, and has the value 1.
    terms: NDArray[np.int64]
    of_determinant: NDArray[np.int64]  # the minor of each
    signs: NDArray[np.int64]  # of each determinant

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.terms[:, 0].max(initial=0)) + 1

    def values(self, ratios: NDArray[Any]) -> NDArray[Any]:
        """The minors (count, …) of R (rows, columns, …)."""
        found = np.zeros((self.count, *ratios.shape[2:]), complex)
        found[0] = 1
        for minor, row, column, smaller, sign in self.terms.tolist():
            found[minor] += sign * ratios[row, column] * found[smaller]
        return found


def minors_of(determinants: Sequence[Determinant], orbitals: int) -> Minors:
    first = determinants[0]
    row_of = {orbital: row for row, orbital in enumerate(first)}
    column_of = {orbital: column for column, orbital in enumerate(sorted({*range(orbitals)} - {*first}))}
    numbers: dict[_Minor, int] = {((), ()): 0}
    terms: list[tuple[int, ...]] = []

    def number_of(rows: tuple[int, ...], columns: tuple[int, ...]) -> int:
        if (rows, columns) not in numbers:
            smaller = [number_of(rows[1:], columns[:j] + columns[j + 1 :]) for j in range(len(columns))]
            own = numbers[rows, columns] = len(numbers)
            terms.extend((own, rows[0], columns[j], each, (-1) ** j) for j, each in enumerate(smaller))
        return numbers[rows, columns]

    minors, signs = [], []
    for determinant in determinants:
        rows = tuple(sorted(row_of[orbital] for orbital in row_of.keys() - determinant))
        particles = sorted(set(determinant) - row_of.keys())
        minors.append(number_of(rows, tuple(column_of[orbital] for orbital in particles)))
        # Each particle moves from the place of its hole to its own place in the rising order.
        signs.append((-1) ** (sum(rows) + sum(map(determinant.index, particles))))
    table = np.array(terms, np.int64).reshape(-1, 5)
    return Minors(np.array([*row_of, *column_of]), table, np.array(minors), np.array(signs))
