"""The analysis of a particle-hole conjugate. Its pairs differ by a known amount, so errors carry over."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcmc.analysis.sampled import Analysis
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.engine.statistics.tables import Table
from hpcmc.observables.pairs import Pairs
from hpcmc.protocols.observable import Estimates
from hpcmc.sphere.amplitudes import conjugation_shift, moment_matrix
from hpcmc.sphere.observables import coulomb_energy_form, structure_factor_form
from hpcmc.states import State
from hpcmc.states.conjugate import conjugate_of


class ConjugatePairs(Pairs):
    """The bins are those of the original state."""

    def __init__(self, original: State) -> None:
        super().__init__(conjugate_of(original))
        self.original, amplitudes = original, conjugation_shift(original.particles, original.flux)
        self.shift = np.append(amplitudes, moment_matrix(original.flux) @ amplitudes)

    def plain_sums(self, bins: Table) -> dict[str, Floats]:
        moments = Pairs(self.original).plain_sums(bins)["weighted_moments"]
        moments = moments + np.outer(bins["w"], self.shift[self.state.flux + 1 :])
        return {"weighted_moments": moments, "weighted_energy": moments @ coulomb_energy_form(self.state)}


def conjugated(analysis: Analysis) -> Analysis:
    """The conjugate of a conjugate is the original."""
    old, found = analysis.lead, analysis.diagnostics
    if own := old.conjugate():
        return replace(analysis, lead=own)
    if isinstance(old, ConjugatePairs):
        lead, shift = Pairs(old.original), -old.shift
    else:
        lead = ConjugatePairs(old.state)
        shift = lead.shift
    pairs = {lead.name: replace(analysis.leading, value=analysis.leading.value + shift)}
    if found:
        plain = _unconstrained(old.state, lead.state, shift[lead.state.flux + 1 :], found.unconstrained)
        found = replace(found, unconstrained=plain)
    return replace(analysis, lead=lead, fitted=analysis.fitted | pairs, diagnostics=found)


def _unconstrained(state: State, other: State, shift: Floats, plain: Any) -> Estimates:
    """Its S(L) gives back the moments, and each error changes by the factor in its form."""
    factor = plain["structure_factor"]
    moments = np.linalg.solve(structure_factor_form(state), factor.value) + shift
    old_form, new_form = coulomb_energy_form(state), coulomb_energy_form(other)
    energy_error = plain["coulomb_energy"].error * new_form[-1] / old_form[-1]
    return {
        "coulomb_energy": Estimate(float(new_form @ moments), energy_error),
        "v0_energy": None,
        "structure_factor": Estimate(
            structure_factor_form(other) @ moments, factor.error * state.particles / other.particles
        ),
    }
