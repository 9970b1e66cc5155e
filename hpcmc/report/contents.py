"""What a report holds, whichever form it takes."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hpcmc.analysis.extrapolation import Comparison, Series, all_series, comparisons
from hpcmc.analysis.result import Profile, Result
from hpcmc.errors import InputError
from hpcmc.job.interactions import Interaction
from hpcmc.job.pseudopotentials import Pseudopotentials
from hpcmc.job.values import word

logger = logging.getLogger(__name__)

ENERGIES = {"coulomb_energy": ("Coulomb energy", "e²/εℓ"), "v0_energy": ("V0 energy", "V0")}


@dataclass(frozen=True)
class Report:
    results: list[Result]
    interactions: Mapping[str, Interaction] = field(default_factory=dict)  # by the name that the user typed
    min_particles: int = 0
    filled_level: bool = False

    @cached_property
    def series(self) -> list[Series]:
        return all_series(self.results, self.interactions, self.min_particles)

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

    def name_and_unit(self, quantity: str) -> tuple[str, str]:
        return ENERGIES.get(quantity) or (quantity, self.interactions[quantity].unit)

    def shows_pair_sum(self, name: str) -> bool:
        """In the text and tables. It is the number to compare where an interaction has no background."""
        return isinstance(self.interactions[name], Pseudopotentials) or word(name) == "second-level"

    def warnings(self, result: Result) -> list[str]:
        cautions = (interaction.cautions(result.state) for interaction in self.interactions.values())
        return [*result.warnings, *(caution for own in cautions for caution in own)]
