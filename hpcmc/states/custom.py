"""A user's own state. Its text, facts and trial values are plain data, so a report executes nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from hpcmc.protocols.state import State
from hpcmc.states.trial_values import TrialValues
from hpcmc.usercode.source import Source


@dataclass(frozen=True, eq=False)
class Module:
    """Two modules are equal if they are the same wave function, whatever their texts.

    Only their values can tell, since a text may read a file or the environment. Folders of hpcmc 0.1 hold no
    values, and there the text has to do.
    """

    source: Source
    filling: Fraction
    fermionic: bool
    fluxes: tuple[int, ...] = field(repr=False)  # for 0, 1, … particles; 0 where the state does not exist
    values: Mapping[int, TrialValues] = field(default_factory=dict, repr=False)  # by the number of particles
    earlier_texts: tuple[str, ...] = ()  # the digests under which the folder holds files without values

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Module) or self._facts != other._facts:
            return False
        if sizes := self.values.keys() & other.values.keys():
            return all(self.values[size].agree_with(other.values[size]) for size in sizes)
        return not {self.source.digest, *self.earlier_texts}.isdisjoint(
            {other.source.digest, *other.earlier_texts}
        )

    def __hash__(self) -> int:
        return hash(self._facts)

    @property
    def _facts(self) -> tuple[object, ...]:
        return self.filling, self.fermionic, self.fluxes


@dataclass(frozen=True)
class Custom(State):
    module: Module

    @property
    def flux(self) -> int:
        return self.module.fluxes[self.particles]

    @property
    def filling(self) -> Fraction:
        return self.module.filling

    @property
    def fermionic(self) -> bool:
        return self.module.fermionic

    def size_problem(self) -> str | None:
        return (
            None if self.flux else f"gets no positive whole number from `flux` in {self.module.source.name}"
        )
