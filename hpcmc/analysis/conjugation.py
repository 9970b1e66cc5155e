"""The analysis of a particle-hole conjugate. Its pairs differ by a known amount, so errors carry over."""

from dataclasses import replace

import numpy as np

from hpcmc.analysis.diagnostics import Unconstrained
from hpcmc.analysis.sampled import Analysis
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.sphere.amplitudes import conjugation_shift, moment_matrix
from hpcmc.sphere.observables import coulomb_energy_form, structure_factor_form
from hpcmc.states import State
from hpcmc.states.conjugate import conjugate_of


def moment_shift(state: State) -> Floats:
    return moment_matrix(state.flux) @ conjugation_shift(state.particles, state.flux)


def conjugated(state: State, analysis: Analysis) -> Analysis:
    amplitudes, moments, found = analysis.amplitudes, analysis.moments, analysis.diagnostics
    return replace(
        analysis,
        amplitudes=replace(
            amplitudes, value=amplitudes.value + conjugation_shift(state.particles, state.flux)
        ),
        moments=replace(moments, value=moments.value + moment_shift(state)),
        diagnostics=found and replace(found, unconstrained=_unconstrained(state, found.unconstrained)),
    )


def _unconstrained(state: State, plain: Unconstrained) -> Unconstrained:
    """Its S(L) gives back the moments, and each error changes by the factor in its form."""
    other, factor = conjugate_of(state), plain.structure_factor
    moments = np.linalg.solve(structure_factor_form(state), factor.value) + moment_shift(state)
    old_form, new_form = coulomb_energy_form(state), coulomb_energy_form(other)
    return Unconstrained(
        Estimate(float(new_form @ moments), plain.coulomb_energy.error * new_form[-1] / old_form[-1]),
        None,
        Estimate(structure_factor_form(other) @ moments, factor.error * state.particles / other.particles),
    )
