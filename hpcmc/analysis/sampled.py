"""The analysis of Monte Carlo chains: every observable's fit, the diagnostics and the warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcmc.analysis import warnings
from hpcmc.analysis.braiding import Braiding
from hpcmc.analysis.diagnostics import Diagnostics, diagnose, judged_residuals
from hpcmc.analysis.pooling import Stratum, balanced, strata
from hpcmc.analysis.splitting import fit_channels
from hpcmc.engine.statistics.blocking import block_starts, independent_blocks, integrated_time
from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.tables import Table, joined, merged
from hpcmc.engine.store.records import ChainSummary
from hpcmc.observables.space import ILL_CONDITIONED, over_the_space
from hpcmc.protocols.observable import Leading, Observable

_CHANNEL = "channel/"  # no observable can have such a name
_FEWEST_BINS, _FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16, 128
_ROUNDING = 1e-9
_SOME_WEIGHT = 4  # in errors of its mean; with less, the state may vanish and must get no energy


@dataclass(frozen=True)
class Analysis:
    lead: Leading
    further: Sequence[Observable] = ()
    # By observable, and from the same blocks of samples. It is empty while there is no result.
    fitted: dict[str, Correlated] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    diagnostics: Diagnostics | None = None
    braiding: Braiding | None = field(default_factory=Braiding)  # None inside `Result.derived`

    def of(self, observable: Observable) -> Correlated:
        return self.fitted.get(observable.name) or Correlated.unknown(observable.size)

    @property
    def leading(self) -> Correlated:
        return self.of(self.lead)

    @property
    def channels(self) -> list[Correlated]:
        """Those of `fit_channels`."""
        return [each for name, each in self.fitted.items() if name.startswith(_CHANNEL)]


def analyse(lead: Leading, further: Sequence[Observable], summaries: list[ChainSummary]) -> Analysis:
    """The chains must all have samples."""
    with np.errstate(divide="ignore", invalid="ignore"):  # sizes that symmetry alone fixes have no variance
        groups = strata(summaries)
        if len(groups) > 1:
            chains = balanced([_judged(lead, group, summaries) for group in groups])
        else:
            chains = groups[0] if groups else []
        return _analyse_bins(Analysis(lead, further), chains, summaries)


def _judged(lead: Leading, chains: list[Table], summaries: list[ChainSummary]) -> Stratum:
    alone = _analyse_bins(Analysis(lead), chains, summaries)
    return Stratum(chains, lead.coulomb_energy(alone.leading).error, not alone.warnings)


def _analyse_bins(empty: Analysis, stored: list[Table], summaries: list[ChainSummary]) -> Analysis:
    if sum(map(len, stored)) < _FEWEST_BINS or not any(chain["w"].any() for chain in stored):
        return replace(empty, warnings=[warnings.TOO_SHORT])
    if not (chains := over_the_space(stored, empty.lead.state.matrix_basis)):
        return replace(empty, warnings=[f"there is no result: {ILL_CONDITIONED}"])
    lead, bins = empty.lead, joined(chains)
    fits = {each: each.fit(bins) for each in (lead, *empty.further) if each.size}
    watched = [
        judged_residuals(lead, bins),
        *(series for fit in fits.values() for series in fit.influences()),
    ]
    independent = _independent_blocks(bins, watched)
    starts = block_starts(bins["samples"], min(max(independent, _FEWEST_BLOCKS), _MOST_BLOCKS))
    found = diagnose(lead, summaries, chains, fits[lead], starts, independent)
    # The paper's weights have so heavy a tail that a small mean says nothing of the state.
    if not found.class_shares and not found.mean_weight.value > _SOME_WEIGHT * found.mean_weight.error:
        blank = {
            name: each and Estimate(each.value * np.nan, each.error * np.nan)
            for name, each in found.unconstrained.items()
        }
        warning = warnings.about_no_weight(found.mean_weight)
        return replace(empty, warnings=[warning], diagnostics=replace(found, unconstrained=blank))
    fitted = {each.name: fit.estimate(starts) for each, fit in fits.items()}
    cautions = [
        *warnings.about_sampling(found, lead.moments),
        *warnings.about_values(lead, fitted[lead.name], found),
    ]
    blocks = merged(bins, starts)
    for each, fit in fits.items():
        if each is not lead:  # whose test is among the diagnostics
            cautions += warnings.about_controls(each.name, fit.test_known_means(starts))
        cautions += filter(None, [each.problem(fitted[each.name]), each.sampling_problem(blocks)])
    fitted |= {f"{_CHANNEL}{i}": each for i, each in enumerate(fit_channels(lead, stored, starts))}
    return replace(empty, fitted=fitted, warnings=cautions, diagnostics=found)


def _independent_blocks(bins: Table, watched: list[Floats]) -> int:
    """By the slowest of these series and the weight."""
    excess_weight = bins["w"] - bins["samples"] * bins["w"].sum() / bins["samples"].sum()
    excess_weight *= abs(excess_weight).max() > _ROUNDING * abs(bins["w"]).max()  # a constant has no memory
    return independent_blocks(len(bins), max(map(integrated_time, (*watched, excess_weight))))
