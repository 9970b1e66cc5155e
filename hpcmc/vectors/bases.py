"""Counting and listing the states of a basis, in DiagHam's order.

A basis state is a row with the slot of each particle, in descending order. Rows follow each other in
descending lexicographic order.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.simd import Array, kernel

Rows = NDArray[np.uint8]  # (states, particles)


@dataclass(frozen=True)
class Basis:
    """All rows whose slots have weights that add up to the last ceiling.

    The weights of a row's first i + 1 slots add up to at most `ceilings[i]`.
    """

    weights: tuple[int, ...]  # of each slot
    ceilings: tuple[int, ...]
    fermionic: bool

    @classmethod
    def full(cls, particles: int, flux: int, lz: int, fermionic: bool) -> "Basis":
        """A slot is an orbital k = 0 … flux, and `lz` is twice L_z."""
        return cls(tuple(range(flux + 1)), ((particles * flux + lz) // 2,) * particles, fermionic)

    @classmethod
    def squeezed(cls, roots: Rows, flux: int, fermionic: bool) -> "Basis":
        """The least squeezed basis that holds these rows, which have one L_z."""
        summed, ceilings = np.zeros(len(roots), np.int32), []
        for column in roots.T:
            summed += column
            ceilings.append(int(summed.max()))
        return cls(tuple(range(flux + 1)), tuple(ceilings), fermionic)

    @classmethod
    def with_spin(cls, particles: int, flux: int, lz: int, ups: int) -> "Basis":
        """Fermions, with spin down in the slot 2k and spin up in 2k + 1."""
        spin = particles * flux + 1  # outweighs all orbitals, so that one sum fixes both L_z and S_z
        weights = tuple(slot // 2 + spin * (slot % 2) for slot in range(2 * flux + 2))
        return cls(weights, ((particles * flux + lz) // 2 + spin * ups,) * particles, True)

    @property
    def nodes(self) -> int:
        """The size of the table that counts it."""
        return len(self.ceilings) * len(self.weights) * self.ceilings[-1]

    def dimension(self) -> int:
        """It is exact below 2⁵³."""
        return int(self._ways()[0, -1, 0]) if self.ceilings[-1] >= 0 else 0

    def rows(self, count: int | None = None) -> Rows:
        """All of them, or so many of the first."""
        rows = np.empty((count or self.dimension(), len(self.ceilings)), np.uint8)
        if len(rows):
            _list_rows(
                self._ways(),
                np.array(self.weights),
                int(self.fermionic),
                rows,
                np.zeros((2, rows.shape[1] + 1), int),
            )
        return rows

    def _ways(self) -> Array:
        """[i, s, w]: the ways to put particles i, i + 1, … in slots below s, once the others weigh w."""
        total = self.ceilings[-1]
        ways = np.zeros((len(self.ceilings) + 1, len(self.weights) + 1, total + 1))
        ways[-1, :, total] = 1
        for i, ceiling in reversed(list(enumerate(self.ceilings))):
            for slot, weight in enumerate(self.weights):
                onward = ways[i + 1, slot + 1 - self.fermionic, weight : ceiling + 1]
                ways[i, slot + 1] = ways[i, slot]
                ways[i, slot + 1, : len(onward)] += onward
        return ways


@kernel
def _list_rows(ways: Array, weights: Array, fermionic: int, rows: Array, scratch: Array) -> None:
    particles, slots, used = rows.shape[1], scratch[0], scratch[1]
    i, slots[0] = 0, len(weights)
    for row in range(len(rows)):
        while i < particles:
            slots[i] -= 1
            below = ways[i, slots[i] + 1, used[i]]
            if below == 0:
                i -= 1
            elif below > ways[i, slots[i], used[i]]:  # some row goes on from this slot
                used[i + 1] = used[i] + weights[slots[i]]
                i += 1
                if i < particles:
                    slots[i] = slots[i - 1] + 1 - fermionic
        for j in range(particles):
            rows[row, j] = slots[j]
        i -= 1


def as_words(rows: Rows) -> NDArray[np.bytes_]:
    """Each row as one string, which numpy compares and sorts lexicographically."""
    return np.ascontiguousarray(rows).view(f"S{rows.shape[1]}")[:, 0]


def mirrored(rows: Rows, flux: int) -> Rows:
    """The images under L_z → −L_z."""
    return flux - rows[:, ::-1]
