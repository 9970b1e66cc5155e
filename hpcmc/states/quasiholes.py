"""Laughlin, Moore-Read and Read-Rezayi states with quasiholes at fixed places.

A hole at w belongs to one cluster, and multiplies it by Π_i d(i, w). A cluster with more holes has fewer
particles, so that all have one flux. Each *grouping* of the holes into clusters gives one function.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any, TypeAlias

from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.protocols.geometry import Spinors
from hpcmc.protocols.state import Position, State
from hpcmc.reading.values import pairs, real, rows, whole

Grouping: TypeAlias = tuple[
    tuple[int, ...], ...
]  # the holes of each cluster, counted from 0; most holes first


@dataclass(frozen=True)
class WithHoles(State):
    """k, m and jastrow are those of the `Clustered` state without holes; m is 2 unless k is 1."""

    k: int
    m: int
    jastrow: int
    holes: tuple[Position, ...]
    groupings: tuple[Grouping, ...] | None = None  # the basis, if the user chose it

    @property
    def cluster_flux(self) -> int:
        return (self.m * self.particles + len(self.holes)) // self.k - self.m

    @property
    def hole_counts(self) -> tuple[int, ...]:
        """For each cluster. They are as even as they can be, with the parity of the clusters' flux."""
        if self.k == 1:
            return (len(self.holes),)
        odd = self.cluster_flux % 2
        pairs, fuller = divmod((len(self.holes) - odd * self.k) // 2, self.k)
        return tuple(odd + 2 * (pairs + (cluster < fuller)) for cluster in range(self.k))

    @property
    def cluster_sizes(self) -> tuple[int, ...]:
        return tuple((self.cluster_flux - count) // self.m + 1 for count in self.hole_counts)

    @property
    def flux(self) -> int:
        return self.cluster_flux + self.jastrow * (self.particles - 1)

    @property
    def filling(self) -> Fraction:
        return Fraction(self.k, self.m + self.k * self.jastrow)

    @property
    def fermionic(self) -> bool:
        return (self.m + self.jastrow) % 2 == 1

    @property
    def is_uniform(self) -> bool:
        return False

    @property
    def is_closed_form(self) -> bool:
        """Two clusters of one size sum to a Pfaffian."""
        return self.k <= 2 and len(set(self.hole_counts)) == 1

    @property
    def particles_without_holes(self) -> float:
        """How many the sphere would hold, at the density that it has far from all holes."""
        return float(self.filling) * (self.flux + self.m + self.jastrow)

    @property
    def hole_charge(self) -> Fraction:
        """The particles that each hole lacks, as theory has it."""
        return self.filling / self.k

    def parameter_problem(self) -> str | None:
        if any(replace(self, particles=size)._holes_fit() for size in range(2 * self.k)):
            return None
        remedy = "give an even number" if len(self.holes) % 2 else "add two more"
        return f"has {len(self.holes)} quasiholes, which fit k = {self.k} clusters at no size; {remedy}"

    def size_problem(self) -> str | None:
        if not self._holes_fit():
            return f"does not fit {len(self.holes)} quasiholes into k = {self.k} clusters of one flux"
        return "leaves fewer than two particles in a cluster" if min(self.cluster_sizes) < 2 else None

    @property
    def quasiholes(self) -> tuple[Position, ...]:
        return self.holes

    @property
    def functions(self) -> int:
        from hpcmc.wavefunctions.groupings import basis_of

        return len(basis_of(self))

    def log_polynomial(self, spinors: Spinors) -> NDArray[Any]:
        """If it has several functions, they lie along a last axis."""
        from hpcmc.wavefunctions.pinned import log_values

        return log_values(self, spinors)

    def evaluation_problem(self) -> str | None:
        return "pinned quasiholes have neither overlaps nor entanglement"

    def _holes_fit(self) -> bool:
        return (self.m * self.particles + len(self.holes)) % self.k == 0 and min(self.hole_counts) >= 0


def _positions(value: Any) -> tuple[Position, ...] | None:
    found = pairs(value, real, "[[45, 0], [135, 90]], with the polar angle and azimuth in degrees")
    if len(found) > limits.QUASIHOLES:
        raise ValueError(f"has {len(found)} holes, above the limit of {limits.QUASIHOLES}; use fewer")
    for number, (polar, azimuth) in enumerate(found, 1):
        if not (0 <= polar <= 180 and abs(azimuth) <= 360):
            raise ValueError(
                f"has hole {number} out of range; give a polar angle from 0 to 180 degrees, and then an "
                "azimuth from -360 to 360"
            )
    return found or None


def _groupings(value: Any) -> tuple[Grouping, ...]:
    """As typed, with holes counted from 1, but in order."""
    example = "[[[1, 3], [2, 4]], [[1, 4], [2, 3]]]"

    def grouping(clusters: Any) -> Grouping:
        found = rows(clusters, lambda own: tuple(sorted(rows(own, hole_number, example))), example)
        return tuple(sorted(filter(None, found), key=lambda own: (-len(own), own)))

    return rows(value, grouping, example)


hole_number = whole(1, limits.QUASIHOLES)
Positions = Annotated[tuple[Position, ...] | None, _positions]
Groupings = Annotated[tuple[Grouping, ...] | None, _groupings]
