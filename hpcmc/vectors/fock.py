"""A state as coefficients of orthonormal basis states.

The orbital k is √C(flux, k) u^k v^(flux − k). A basis state is the determinant of its row's orbitals, or
their permanent over √(Π n_k!). With two components, the first has its orbital k in the slot flux + 1 + k.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.vectors.bases import Rows, as_words, mirrored
from hpcmc.vectors.index import Index

_CHUNK = 2**18  # rows that numpy takes at a time, which bounds its temporary arrays


@dataclass(frozen=True, eq=False)
class FockVector:
    flux: int
    fermionic: bool
    components: tuple[int, ...]
    rows: Rows  # in descending order
    coefficients: NDArray[Any]

    @property
    def particles(self) -> int:
        return self.rows.shape[1]

    def in_order(self) -> Self:
        order = np.argsort(as_words(self.rows), kind="stable")[::-1]
        return replace(self, rows=self.rows[order], coefficients=self.coefficients[order])

    def normalized(self) -> Self:
        scaled = self.coefficients / np.abs(self.coefficients).max()
        scaled /= np.linalg.norm(scaled)
        return replace(self, coefficients=scaled)

    def from_monomials(self) -> Self:
        """The normalized state whose monomials or unnormalized determinants have these coefficients."""
        logs = log_monomial_norms(self.rows, self.flux)
        logs -= logs.max()
        return replace(self, coefficients=self.coefficients * np.exp(logs, out=logs)).normalized()

    def conjugate(self) -> Self:
        """The particle-hole conjugate, turned upside down so that it keeps its L_z."""
        rows = mirrored(holes_of(self.rows, self.flux), self.flux)
        coefficients = (self.coefficients * sum_signs(self.rows)).conj()
        return replace(self, components=rows.shape[1:], rows=rows, coefficients=coefficients).in_order()

    def overlap(self, other: "FockVector") -> complex:
        """⟨self|other⟩."""
        index, total = Index.of(self.rows), 0j
        for part in chunks(len(other.rows)):
            places = index.places(other.rows[part])
            total += np.vdot(self.coefficients[places] * (places >= 0), other.coefficients[part])
        return complex(total)


def chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK))


def log_binomials(flux: int) -> Floats:
    return np.array([math.log(math.comb(flux, k)) for k in range(flux + 1)])


def log_monomial_norms(rows: Rows, flux: int) -> Floats:
    """A symmetric monomial, or a determinant of monomials, is a basis state over √(Π C(flux, k)^n_k n_k!)."""
    logs, of_slots = np.zeros(len(rows)), np.tile(log_binomials(flux), 2)
    for part in chunks(len(rows)):
        own, repeats = rows[part], np.zeros(len(logs[part]))
        for i, column in enumerate(own.T):
            repeats = 1 + repeats * (column == own[:, i - 1])
            logs[part] -= (of_slots[column] + np.log(repeats)) / 2
    return logs


def holes_of(rows: Rows, flux: int) -> Rows:
    """The empty orbitals of each row of fermions."""
    holes = np.empty((len(rows), flux + 1 - rows.shape[1]), np.uint8)
    for part in chunks(len(rows)):
        is_empty = np.ones((len(holes[part]), flux + 1), bool)
        np.put_along_axis(is_empty, flux - rows[part], False, axis=1)
        orbitals = np.broadcast_to(np.arange(flux, -1, -1, dtype=np.uint8), is_empty.shape)
        holes[part] = orbitals[is_empty].reshape(holes[part].shape)
    return holes


def sum_signs(rows: Rows) -> NDArray[np.int8]:
    """(−1)^(Σ k), which relates a determinant to that of its holes."""
    return 1 - 2 * (np.bitwise_xor.reduce(rows, axis=1) & 1).astype(np.int8)


def with_spins_apart(flux: int, ups: int, rows: Rows, coefficients: NDArray[Any]) -> FockVector:
    """From DiagHam's rows, in which the slots of the two spins alternate."""
    downs, passed = np.zeros((2, len(rows)), np.uint8)
    for column in rows.T:
        passed += downs * (column & 1)  # only its parity counts
        downs += 1 - (column & 1)
    apart = np.sort((rows >> 1) + (rows & 1) * np.uint8(flux + 1), axis=1)[:, ::-1]
    signs, particles = 1 - 2 * (passed & 1).astype(np.int8), rows.shape[1]
    if ups in (0, particles):
        return FockVector(flux, True, (particles,), (rows >> 1).astype(np.uint8), coefficients)
    return FockVector(flux, True, (ups, particles - ups), apart, coefficients * signs).in_order()
