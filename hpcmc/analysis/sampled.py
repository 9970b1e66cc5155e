"""The analysis of Monte Carlo chains: every measurement's fit, the diagnostics and the warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcmc.analysis import warnings
from hpcmc.analysis.braiding import Braiding
from hpcmc.analysis.diagnostics import Diagnostics, Unconstrained, diagnose, energy_residuals
from hpcmc.analysis.holes import fit_channels
from hpcmc.analysis.pooling import Stratum, balanced, strata
from hpcmc.engine.statistics.blocking import block_starts, independent_blocks, integrated_time
from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.tables import Table, joined
from hpcmc.engine.store.records import ChainSummary
from hpcmc.observables.pairs import Pairs
from hpcmc.observables.space import ILL_CONDITIONED, over_the_space
from hpcmc.protocols.observable import Measurement
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.observables import coulomb_energy_form
from hpcmc.states import State

_FEWEST_BINS, _FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16, 128
_SOME_WEIGHT = 4  # in errors of its mean; with less, the state may vanish and must get no energy


@dataclass(frozen=True)
class Analysis:
    amplitudes: Correlated
    moments: Correlated
    warnings: list[str] = field(default_factory=list)
    diagnostics: Diagnostics | None = None
    observables: dict[str, Estimate[Floats]] = field(default_factory=dict)  # of the further measurements
    fitted: dict[str, Correlated] = field(default_factory=dict)  # their quantities, by measurement
    channels: list[Correlated] = field(default_factory=list)  # see fit_channels
    braiding: Braiding = field(default_factory=Braiding)


def analyse(state: State, further: Sequence[Measurement], summaries: list[ChainSummary]) -> Analysis:
    """The pairs are always measured. The chains must all have samples."""
    with np.errstate(divide="ignore", invalid="ignore"):  # sizes that symmetry alone fixes have no variance
        groups = strata(summaries)
        if len(groups) > 1:
            chains = balanced([_judged(state, group, summaries) for group in groups])
        else:
            chains = groups[0] if groups else []
        return _analyse_bins(state, further, chains, summaries)


def _judged(state: State, chains: list[Table], summaries: list[ChainSummary]) -> Stratum:
    alone = _analyse_bins(state, [], chains, summaries)
    return Stratum(chains, alone.moments.scalar(coulomb_energy_form(state)).error, not alone.warnings)


def _analyse_bins(
    state: State, further: Sequence[Measurement], stored: list[Table], summaries: list[ChainSummary]
) -> Analysis:
    if sum(map(len, stored)) < _FEWEST_BINS or not any(chain["w"].any() for chain in stored):
        return _no_result(state, warnings.TOO_SHORT)
    if not (chains := over_the_space(stored)):
        return _no_result(state, f"there is no result: {ILL_CONDITIONED}")
    bins = joined(chains)
    pairs, fits = Pairs(state).fit(bins), [measurement.fit(bins) for measurement in further]
    independent = _independent_blocks(bins, [series for fit in (pairs, *fits) for series in fit.influences()])
    starts = block_starts(bins["samples"], min(max(independent, _FEWEST_BLOCKS), _MOST_BLOCKS))
    amplitudes = pairs.estimate(starts)
    moments = amplitudes.mapped(moment_matrix(state.flux))
    found = diagnose(state, summaries, chains, pairs, starts, independent)
    # The paper's weights have so heavy a tail that a small mean says nothing of the state.
    if not found.class_shares and not found.mean_weight.value > _SOME_WEIGHT * found.mean_weight.error:
        blank = replace(found, unconstrained=Unconstrained.unknown(state))
        return replace(_no_result(state, warnings.about_no_weight(found.mean_weight)), diagnostics=blank)
    cautions = list(warnings.about_sampling(found, state.flux))
    cautions += warnings.about_values(state, amplitudes, moments, found)
    observables: dict[str, Estimate[Floats]] = {}
    fitted = {}
    for measurement, fit in zip(further, fits, strict=True):
        fitted[measurement.name] = fit.estimate(starts)
        observables |= measurement.estimates(fitted[measurement.name])
        cautions += warnings.about_controls(measurement.name, fit.test_known_means(starts))
        cautions += filter(None, [measurement.problem(fitted[measurement.name])])
    channels = fit_channels(state, stored, starts)
    return Analysis(amplitudes, moments, cautions, found, observables, fitted, channels)


def _no_result(state: State, why: str) -> Analysis:
    unknown = Correlated.exact(np.full(state.flux + 1, np.nan))
    return Analysis(unknown, unknown, [why])


def _independent_blocks(bins: Table, influences: list[Floats]) -> int:
    """By the slowest of the fitted values, the unconstrained energy and the weight."""
    excess_weight = bins["w"] - bins["samples"] * bins["w"].sum() / bins["samples"].sum()
    tau = max(map(integrated_time, (*influences, energy_residuals(bins), excess_weight)))
    return independent_blocks(len(bins), tau)
