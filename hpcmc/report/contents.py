"""What a report holds, whichever form it takes."""

import itertools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcmc.analysis.extrapolation import (
    ENERGY,
    Comparison,
    Series,
    all_series,
    by_state,
    comparisons,
    critical_zeeman,
    difference,
    for_spectra,
    quantity_name,
    rivalry,
)
from hpcmc.analysis.result import Profile, Result
from hpcmc.analysis.scans import Scan, scans_of
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.errors import InputError
from hpcmc.interactions.couplings import HEISENBERG
from hpcmc.interactions.interaction import Interaction, Potential, check_suits
from hpcmc.interactions.pseudopotentials import Pseudopotentials
from hpcmc.interactions.ranges import Range
from hpcmc.protocols.observable import Curve, Plot
from hpcmc.protocols.state import State
from hpcmc.reading.values import word
from hpcmc.report.names import labels_of, name_of

logger = logging.getLogger(__name__)

_FILLED = Plot("filled_level_pair_correlation", r"$r/\ell$", "$g(r)$ with the lowest level filled")
ENERGIES = {"coulomb_energy": ("Coulomb energy", "e²/εℓ"), "v0_energy": ("V0 energy", "V0")}


@dataclass(frozen=True, eq=False)
class Family:
    """One state at all its sizes."""

    results: list[Result]
    label: str  # short, and unlike that of any other family in the report
    variant: int  # above 1 where states are spelled alike, as one module that has read other data
    limits: dict[str, Estimate[float]]  # by quantity, where there is one

    @property
    def state(self) -> State:
        """At one of its sizes."""
        return self.results[0].state

    def limits_over(self, span: Range) -> Estimate[Floats]:
        """NaN where there is none."""
        found = [self.limits.get(name, Estimate(np.nan, np.nan)) for name in span.interactions]
        return Estimate(np.array([each.value for each in found]), np.array([each.error for each in found]))


@dataclass(frozen=True)
class Contents:
    results: list[Result]
    interactions: Mapping[str, Interaction] = field(default_factory=dict)  # by the name that the user typed
    min_particles: int = 0
    filled_level: bool = False
    ranges: tuple[Range, ...] = ()  # each of their values is one of `interactions`
    only_in_ranges: frozenset[str] = frozenset()  # the names of those that were not also given alone

    def __post_init__(self) -> None:
        if len({each.state.is_of_spins for each in self.results}) > 1:
            raise InputError("report: spins on a lattice share no energy with particles; report them apart")
        if self.is_of_spins and not self.interactions:
            object.__setattr__(self, "interactions", {HEISENBERG.source: HEISENBERG})
        for interaction, result in itertools.product(self.interactions.values(), self.results[:1]):
            check_suits(interaction, result.state)

    @property
    def is_of_spins(self) -> bool:
        return any(each.state.is_of_spins for each in self.results)

    @property
    def member(self) -> str:
        """What an energy is given per."""
        return "site" if self.is_of_spins else "particle"

    @property
    def single_interactions(self) -> dict[str, Interaction]:
        return {name: each for name, each in self.interactions.items() if name not in self.only_in_ranges}

    @cached_property
    def families(self) -> list[Family]:
        groups = by_state(self.results)
        names, labels = [name_of(own[0]) for own in groups], labels_of([own[0] for own in groups])
        return [
            Family(
                own,
                labels[index],
                names[: index + 1].count(names[index]),
                {each.quantity: each.limit for each in self.series if each.results[0] in own and each.limit},
            )
            for index, own in enumerate(groups)
        ]

    @cached_property
    def rivals(self) -> list[tuple[Family, Family]]:
        """Each two states of one filling and statistics that have limits, in the order given."""
        return [
            (first, second)
            for first, second in itertools.combinations((each for each in self.families if each.limits), 2)
            if (kind := rivalry(first.results[0].state)) and kind == rivalry(second.results[0].state)
        ]

    def zeeman_over(self, span: Range) -> dict[tuple[Family, Family], Estimate[Floats]]:
        """The critical Zeeman splittings of the rivals of unlike polarization."""
        found = {
            (first, second): critical_zeeman(
                difference(first.limits_over(span), second.limits_over(span)), first.state, second.state
            )
            for first, second in self.rivals
        }
        return {pair: each for pair, each in found.items() if each}

    def family_of(self, result: Result) -> Family:
        return next(family for family in self.families if result in family.results)

    def name_of(self, result: Result) -> str:
        """Its state in full, with the words of its job."""
        variant = self.family_of(result).variant
        return name_of(result) + (f" variant={variant}" if variant > 1 else "")

    @cached_property
    def all_series(self) -> list[Series]:
        return all_series(self.results, self.interactions, self.min_particles)

    @property
    def series(self) -> list[Series]:
        """Those of energies per particle."""
        return [each for each in self.all_series if each.kind == ENERGY]

    @property
    def gap_series(self) -> list[Series]:
        return [each for each in self.all_series if each.kind != ENERGY]

    def interactions_of(self, result: Result) -> Mapping[str, Interaction]:
        return (
            for_spectra(self.interactions)
            if result.has_levels or result.state.geometry.is_periodic
            else self.interactions
        )

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return comparisons(self.series)

    @cached_property
    def above_filled_level(self) -> dict[Result, Profile]:
        """g(r), if asked for. It is refused where no state has one."""
        found, refusals = {}, []
        for result in self.results if self.filled_level else ():
            try:
                found[result] = result.filled_level_pair_correlation()
            except InputError as error:
                refusals.append(f"--filled-level: {result.job.name}, N = {result.particles}: {error}")
        if refusals and not found:
            raise InputError(refusals[0])
        for refusal in refusals:
            logger.warning(refusal)
        return found

    def curves_of(self, result: Result) -> dict[str, Curve]:
        """Its own, and g(r) above a filled level if that is asked for."""
        curves = {}
        for name, curve in result.curves.items():
            curves[name] = curve
            if name == "pair_correlation" and (g := self.above_filled_level.get(result)):
                curves[_FILLED.name] = Curve.over_lengths(g, g.r, "g(r), filled level", _FILLED)
        return curves

    @cached_property
    def scans(self) -> list[Scan]:
        return scans_of(self.results)

    def name_and_unit(self, quantity: str) -> tuple[str, str]:
        return ENERGIES.get(quantity) or (quantity, self.interaction_for(quantity).unit)

    def interaction_for(self, quantity: str) -> Interaction:
        return next(
            each for name, each in for_spectra(self.interactions).items() if quantity_name(name) == quantity
        )

    def shows_pair_sum(self, name: str) -> bool:
        """In the text and tables. It is what to compare with no background, with spin, or off the sphere."""
        has_edge = any(not result.state.geometry.is_isotropic for result in self.results)
        has_two = any(result.components[1] for result in self.results)
        return (
            has_edge
            or has_two
            or isinstance(self.interactions[name], Pseudopotentials)
            or word(name) == "second-level"
        )

    def warnings(self, result: Result) -> list[str]:
        cautions = (caution for each in self.interactions.values() for caution in self.cautions(result, each))
        return [*result.warnings, *dict.fromkeys(cautions)]

    def cautions(self, result: Result, interaction: Interaction) -> list[str]:
        has_layers = isinstance(interaction, Potential) and interaction.has_layers
        return [*result.cautions(interaction), *(self._of_layers(result) if has_layers else [])]

    def _of_layers(self, result: Result) -> list[str]:
        """The comparison of unlike polarizations depends on where the background lies."""
        family, polarization = self.family_of(result), result.state.polarization
        others = (each.state.polarization for pair in self.rivals if family in pair for each in pair)
        if not polarization or all(abs(other) == abs(polarization) for other in others):
            return []
        return [
            "with layers, its energy leaves out that of a capacitor, since each layer has its own "
            f"background; if the two are equal, add {result.state.filling * polarization**2 / 4} × the "
            "layer distance before you compare it with a state of another polarization"
        ]
