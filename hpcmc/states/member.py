"""One function of an excitation, which is what an overlap or an entanglement entropy needs."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from hpcmc.errors import InputError
from hpcmc.protocols.state import State
from hpcmc.states.excited import Excited

if TYPE_CHECKING:
    from hpcmc.wavefunctions.evaluation import Evaluator


@dataclass(frozen=True)
class Member(State):
    whole: Excited
    momentum: float  # L
    twice_m: int

    @property
    def flux(self) -> int:
        return self.whole.flux

    @property
    def filling(self) -> Fraction:
        return self.whole.filling

    @property
    def fermionic(self) -> bool:
        return self.whole.fermionic

    @property
    def is_closed_form(self) -> bool:
        return False

    @property
    def is_uniform(self) -> bool:
        return self.momentum == 0

    @property
    def angular_momentum(self) -> float:
        return self.momentum

    @property
    def lz(self) -> int:
        return self.twice_m

    @property
    def has_room(self) -> bool:
        return True

    def size_problem(self) -> str | None:
        return self.whole.size_problem()

    def without_size(self) -> State:
        return replace(self, particles=0, whole=replace(self.whole, particles=0), momentum=0, twice_m=0)

    def evaluation_problem(self) -> str | None:
        return self.whole.evaluation_problem()

    def evaluator(self) -> "Evaluator":
        return self.whole.member_evaluator(self.momentum, self.twice_m)


def one_function_of(state: State, partner: State | None, momentum: float | None) -> State:
    """An excitation's member with the L and L_z of the partner, unless `momentum` gives L; else M = L."""
    if not (excited := state.excited):
        return state
    kept = excited.multiplets.kept
    if momentum is None and len(kept) == 1:
        momentum = kept[0]
    elif momentum is None and partner and not (partner.excited and len(partner.excited.multiplets.kept) > 1):
        momentum = partner.angular_momentum
    at, choices = f"at N = {state.particles}", ", ".join(f"{each:g}" for each in sorted(set(kept)))
    if momentum is None or momentum not in kept:
        cause = "has several multiplets" if momentum is None else f"has no multiplet with L = {momentum:g}"
        raise InputError(f"the excitation {cause} {at}; give measure.angular_momentum as one of {choices}")
    if kept.count(momentum) > 1:
        raise InputError(
            f"the excitation has {kept.count(momentum)} multiplets with L = {momentum:g} {at}, whose mixture "
            "depends on the interaction; choose an L that occurs once, or a smaller basis"
        )
    twice_m = round(2 * momentum) if not partner or partner.lz is None else partner.lz
    if abs(twice_m) > 2 * momentum:
        raise InputError(
            f"the excitation has L = {momentum:g} {at}, and the other state L_z = {twice_m / 2:g}, so the "
            "overlap is zero; choose a larger measure.angular_momentum, or another state"
        )
    return Member(state.particles, excited, momentum, twice_m, geometry=state.geometry)
