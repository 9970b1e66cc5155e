"""Composite fermions beyond filled levels: quasiparticles, quasiholes, excitons and larger bases."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.protocols.geometry import Spinors
from hpcmc.states.excited import NO_NEUTRAL_FERMION, CompositeFermions, Excited, Multiplets

if TYPE_CHECKING:
    from hpcmc.states.jain import Jain
    from hpcmc.wavefunctions.evaluation import Evaluator

_MOST_REVERSE_FLUX = 40  # the orbitals' components cancel, and lose half a binary digit with each unit


@dataclass(frozen=True)
class ExcitedJain(Excited):
    """All determinants of Jain and Kamilla's orbitals up to a cyclotron energy, times Φ^vortices."""

    family: "Jain"
    added: int
    extra: int

    @classmethod
    def of(cls, particles: int, family: "Jain", excitation: str | CompositeFermions) -> "ExcitedJain":
        if excitation == "neutral-fermion":
            raise InputError(NO_NEUTRAL_FERMION)
        sign = 1 if family.levels > 0 else -1  # under reverse flux, an added composite fermion lacks charge
        named = {"exciton": (0, 1), "quasiparticle": (sign, 0), "quasihole": (-sign, 0)}
        counts = named[excitation] if isinstance(excitation, str) else (excitation.added, excitation.extra)
        return cls(particles, family, *counts)

    @property
    def effective_flux(self) -> int:
        """2Q*, negative for reverse flux."""
        return (self.particles - self.added - self.family.levels**2) // self.family.levels

    @property
    def flux(self) -> int:
        return self.effective_flux + self.family.vortices * (self.particles - 1)

    def orbitals_in(self, level: int) -> int:
        return abs(self.effective_flux) + 2 * level + 1

    @property
    def lowest_occupations(self) -> tuple[int, ...]:
        """The composite fermions in each level, at the lowest cyclotron energy."""
        found: list[int] = []
        while (left := self.particles - sum(found)) > 0:
            found.append(min(left, self.orbitals_in(len(found))))
        return tuple(found)

    @property
    def angular_momentum(self) -> float:
        *full, last = self.lowest_occupations
        return last * (self.orbitals_in(len(full)) - last) / 2

    @property
    def holds_the_ground_state(self) -> bool:
        return self.added == 0

    @property
    def exciton_charge(self) -> Fraction | None:
        return self.filling / abs(self.family.levels) if (self.added, self.extra) == (0, 1) else None

    @property
    def multiplets(self) -> Multiplets:
        from hpcmc.excitations.basis import basis_of

        return basis_of(self).multiplets

    def parameter_problem(self) -> str | None:
        if self.family.vortices == 0:
            return "is the filled level, which has no composite fermions to excite; choose a larger m"
        if self.family.levels == -1 and self.family.vortices > 1:
            return (
                f"with levels = -1 is Laughlin's state; excite laughlin with m = {self.family.vortices - 1}"
            )
        if (self.family.levels, self.family.vortices) == (-2, 1):
            return "gathers in clumps, and has no gap; remove state.excitation, or choose other levels"
        return self.family.parameter_problem()

    def size_problem(self) -> str | None:
        filled, levels = self.particles - self.added, abs(self.family.levels)
        if filled < levels**2 or filled % levels:
            besides = f"leaves {filled} composite fermions for the ground state, which " if self.added else ""
            return f"{besides}does not fill {levels} level{'s' * (levels > 1)}"
        return None if self.flux > 0 else "leaves no flux"

    def basis_problem(self) -> str | None:
        from hpcmc.excitations.determinants import count_determinants, count_multiplets

        remedy = "lower the `extra` or `added` of state.excitation, or use fewer particles"
        if -self.effective_flux > _MOST_REVERSE_FLUX:
            return (
                f"needs a reverse flux of {-self.effective_flux}, and the orbitals of excitations keep their "
                f"digits up to {_MOST_REVERSE_FLUX}; use fewer particles"
            )
        if (count := count_determinants(self)) > limits.DETERMINANTS:
            return f"has {count:.3g} determinants, above the limit of {limits.DETERMINANTS:_}; {remedy}"
        if (count := count_multiplets(self)) > limits.LEVELS:
            return f"has a basis of {count} multiplets, above the limit of {limits.LEVELS}; {remedy}"
        return None

    def member_evaluator(self, momentum: float, twice_m: int) -> "Evaluator":
        from hpcmc.wavefunctions.excited.members import MemberEvaluator

        return MemberEvaluator(self, momentum, twice_m)

    def log_polynomial(self, spinors: Spinors) -> NDArray[Any]:
        """Of the member M = L of each multiplet. If there are several, they lie along a last axis."""
        from hpcmc.excitations.basis import log_highest_weights

        logs = log_highest_weights(self, spinors)
        return logs if logs.shape[1] > 1 else logs[:, 0]
