"""The analysis of Monte Carlo chains: pair amplitudes with their errors, and the diagnostics."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hpcmc.analysis import diagnostics
from hpcmc.analysis.blocking import block_starts, independent_blocks, integrated_time
from hpcmc.analysis.estimate import Correlated, ratio_estimate
from hpcmc.analysis.fit import BinnedFit
from hpcmc.analysis.warnings import TOO_SHORT, find_warnings
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.observables import contact_form, coulomb_energy_form, structure_factor_form
from hpcmc.states import State
from hpcmc.store.records import COUNT, FIRST_MOMENT, ChainSummary, Floats, W

_FEWEST_BINS, _FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16, 128


def analyse(state: State, summaries: list[ChainSummary]) -> tuple[Correlated, dict[str, Any], list[str]]:
    """Amplitudes, diagnostics and warnings. The chains must all have samples."""
    if sum(len(chain.bins) for chain in summaries) < _FEWEST_BINS:
        unknown = np.full((1, state.flux + 1), np.nan)
        return Correlated(unknown[0], unknown), {}, [TOO_SHORT]
    with np.errstate(divide="ignore", invalid="ignore"):  # sizes that symmetry alone fixes have no variance
        amplitudes, found = _fit_and_diagnose(state, [chain.bins for chain in summaries])
        found |= _sampler_report(summaries)
    return amplitudes, found, list(find_warnings(found, state.flux))


def _fit_and_diagnose(state: State, chains: list[Floats]) -> tuple[Correlated, dict[str, Any]]:
    bins = np.concatenate(chains)
    counts, weights = bins[:, COUNT], bins[:, W]
    fit = BinnedFit(state, bins)
    influence = fit.influence(coulomb_energy_form(state) @ moment_matrix(state.flux))
    residuals, variance = diagnostics.energy_residuals(bins)
    excess_weight = weights - counts * weights.sum() / counts.sum()
    independent = independent_blocks(
        len(bins), max(map(integrated_time, (influence, residuals, excess_weight)))
    )
    starts = block_starts(counts, min(max(independent, _FEWEST_BLOCKS), _MOST_BLOCKS))
    blocks = np.add.reduceat(bins, starts)
    return fit.amplitudes(starts), {
        "bins": len(bins),
        "independent_blocks": independent,
        "tau": (np.add.reduceat(residuals, starts) ** 2).sum() / (2 * variance * counts.sum()),
        "r_hat": diagnostics.r_hat(chains, residuals, variance),
        "mean_weight": asdict(ratio_estimate(blocks[:, [W]], blocks[:, COUNT]).scalar(np.ones(1))),
        **diagnostics.weight_statistics(bins),
        "chain_scatter": diagnostics.chain_scatter(chains, influence),
        "constraints": diagnostics.constraint_chi2(fit, counts, independent),
        "unconstrained": _unconstrained(state, blocks),
    }


def _unconstrained(state: State, blocks: Floats) -> dict[str, Any]:
    moments = ratio_estimate(
        np.column_stack([state.pairs * blocks[:, W], blocks[:, FIRST_MOMENT:]]), blocks[:, W]
    )
    return {
        "coulomb_energy": asdict(moments.scalar(coulomb_energy_form(state))),
        "v0_energy": None
        if state.fermionic
        else asdict(moments.scalar(contact_form(state.flux) / state.particles)),
        "structure_factor": asdict(moments.curve(structure_factor_form(state))),
    }


def _sampler_report(summaries: list[ChainSummary]) -> dict[str, Any]:
    """What burn-in chose, as medians over the chains, and each class's share of the norm."""
    settings = {key: np.median([chain.settings[key] for chain in summaries]) for key in summaries[0].settings}
    settings.pop("lost_walks", None)
    report: dict[str, Any] = {"settings": settings}
    report["lost_walks"] = sum(int(chain.settings.get("lost_walks", 0)) for chain in summaries)
    by_class = [chain.class_bins[:, 1:] for chain in summaries if chain.class_bins[:, 1:].size]
    if by_class:
        weights = np.concatenate(by_class)
        total, shares = weights.sum(axis=1), weights.sum(axis=0) / weights.sum()
        scatter = ((weights - np.outer(total, shares)) ** 2).sum(axis=0) * np.divide(
            len(total), len(total) - 1
        )
        report["class_shares"] = {"value": shares, "error": np.sqrt(scatter) / abs(total.sum())}
    return report
