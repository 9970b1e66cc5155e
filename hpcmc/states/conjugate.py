"""The particle-hole conjugate of a state. It is never sampled: its observables follow from the state's."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from hpcmc.protocols.state import State


@dataclass(frozen=True)
class Conjugate(State):
    original: State
    is_conjugate = True

    @property
    def flux(self) -> int:
        return self.original.flux

    @property
    def filling(self) -> Fraction:
        return 1 - self.original.filling if self.knows_its_filling else Fraction(self.particles, self.flux)

    @property
    def knows_its_filling(self) -> bool:
        return self.original.knows_its_filling

    @property
    def fermionic(self) -> bool:
        return True

    @property
    def is_uniform(self) -> bool:
        return self.original.is_uniform

    @property
    def angular_momentum(self) -> float | None:
        return self.original.angular_momentum

    @property
    def rivals_as(self) -> State | None:
        own = self.original.rivals_as
        return own and replace(self, original=own, geometry=own.geometry)

    @property
    def functions(self) -> int:
        return self.original.functions

    @property
    def matrix_basis(self) -> NDArray[Any]:
        return self.original.matrix_basis

    def size_problem(self) -> str | None:
        return None

    def without_size(self) -> State:
        return replace(self, particles=0, original=self.original.without_size())


def conjugate_of(state: State) -> Conjugate:
    orbitals = state.flux + (not state.geometry.is_periodic)
    return Conjugate(orbitals - state.particles, state, geometry=state.geometry)


def conjugation_problem(state: State) -> str | None:
    if len(state.components) > 1:
        return "hpcmc conjugates only states of one component"
    if not state.fermionic:
        return "bosons have no particle-hole conjugate, as no number of them fills the level"
    if not state.geometry.is_periodic and (state.angular_momentum is None or not state.geometry.is_isotropic):
        return "the conjugate's pairs follow from the state's own only where its density is uniform"
    if state.filling >= 1 or conjugate_of(state).particles < 2:
        return "the level is full or nearly so, which leaves its conjugate no pair of particles"
    return None
