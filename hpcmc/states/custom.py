"""A user's own state."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

from hpcmc.protocols.state import STATES, State
from hpcmc.usercode.parameters import Parameters, read_parameters
from hpcmc.usercode.state_modules import Module, stored_module

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@dataclass(frozen=True)
class Custom(State):
    module: Module
    parameters: Parameters = Parameters()  # noqa: RUF009 (it is frozen)

    @property
    def flux(self) -> int:
        return self.module.fluxes[self.particles]

    @property
    def filling(self) -> Fraction:
        return self.module.filling

    @property
    def fermionic(self) -> bool:
        return self.module.fermionic

    @property
    def angular_momentum(self) -> float:
        return self.module.momenta[self.particles] if self.module.momenta else 0

    @property
    def is_uniform(self) -> bool:
        return self.angular_momentum == 0

    @property
    def components(self) -> tuple[int, ...]:
        first = (
            self.module.first_components[self.particles] if self.module.first_components else self.particles
        )
        return (first, self.particles - first) if 0 < first < self.particles else (self.particles,)

    @property
    def polarization(self) -> Fraction:
        return self.module.polarization

    def size_problem(self) -> str | None:
        if self.components == (1, 1):
            return "leaves no pair within a component"
        return (
            None if self.flux else f"gets no positive whole number from `flux` in {self.module.source.name}"
        )

    @property
    def users_part(self) -> "Custom":
        return self

    @property
    def has_room(self) -> bool:
        """Its flux may be a slip, which `check` will name."""
        return True

    def check(self) -> None:
        from hpcmc.wavefunctions.user_checks import check_module

        check_module(self)

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.user_factor import UserFactor

        return [UserFactor(self)]


@STATES.register("custom")
def _custom(
    particles: int,
    source: Annotated[Module, stored_module],
    parameters: Annotated[Parameters | None, read_parameters] = None,
) -> State:
    return Custom(particles, source, parameters or Parameters())
