"""Numbers that say whether the errors of a Monte Carlo result can be trusted."""

import numpy as np
from scipy import special

from hpcmc.analysis.blocking import block_starts, independent_blocks, integrated_time
from hpcmc.analysis.fit import BinnedFit
from hpcmc.store.records import COUNT, FIRST_MOMENT, W2, W2_E, W2_E2, W4, Floats, W


def weight_statistics(bins: Floats) -> dict[str, float]:
    totals = bins.sum(axis=0)
    return {
        "effective_samples": totals[W] ** 2 / totals[W2],
        "samples_carrying_variance": totals[W2] ** 2 / totals[W4],
    }


def energy_residuals(bins: Floats) -> tuple[Floats, float]:
    """Each bin's Σ w (e − ē) for the unconstrained Coulomb sum e, and that term's variance in one sample."""
    energies, totals = bins[:, FIRST_MOMENT:].sum(axis=1), bins.sum(axis=0)
    mean = energies.sum() / totals[W]
    variance = (totals[W2_E2] - 2 * mean * totals[W2_E] + mean**2 * totals[W2]) / totals[COUNT]
    return energies - mean * bins[:, W], variance


def r_hat(chains: list[Floats], residuals: Floats, variance: float) -> float:
    """Gelman and Rubin's statistic over the halves of every chain."""
    lengths = np.array([len(chain) for chain in chains])
    firsts = np.cumsum(lengths) - lengths
    starts = np.unique([*firsts, *(firsts + lengths // 2)])
    counts = np.add.reduceat(np.concatenate([chain[:, COUNT] for chain in chains]), starts)
    between = (np.add.reduceat(residuals, starts) ** 2 / counts).sum() / (len(starts) - 1)
    return np.sqrt(1 + (between / variance - 1) / counts.mean())


def chain_scatter(chains: list[Floats], influence: Floats) -> dict[str, float]:
    """The variance between chains over that between blocks of one chain, and the chance of one so large."""
    counts = [chain[:, COUNT] for chain in chains]
    parts = np.split(influence, np.cumsum(list(map(len, chains)))[:-1])
    between = sum(part.sum() ** 2 / count.sum() for part, count in zip(parts, counts, strict=True))
    centred = [part - count * part.sum() / count.sum() for part, count in zip(parts, counts, strict=True)]
    tau = integrated_time(np.concatenate(centred))
    within, freedom = 0.0, 0
    for part, count in zip(centred, counts, strict=True):
        starts = block_starts(count, max(1, independent_blocks(len(count), tau)))
        within += (np.add.reduceat(part, starts) ** 2 / np.add.reduceat(count, starts)).sum()
        freedom += len(starts) - 1
    if len(chains) < 2 or freedom < 2 or not within > 0:
        return {"ratio": np.nan, "p_value": np.nan}
    ratio = between / (len(chains) - 1) / (within / freedom)
    return {"ratio": ratio, "p_value": special.fdtrc(len(chains) - 1, freedom, ratio)}


def constraint_chi2(fit: BinnedFit, counts: Floats, blocks: int) -> dict[str, float]:
    """How far the unconstrained moments lie from all that the constraints allow. The fit would hide this.

    Hotelling's test allows for the covariance being estimated; its p-value is restated as a χ².
    """
    model = fit.model
    known = np.flatnonzero(model.gains**2 < 0.01 * np.diag(fit.covariance))
    sums = np.add.reduceat(fit.residuals[:, known], block_starts(counts, max(blocks, 1))) / fit.weights.sum()
    count, freedom = len(sums), min(len(known), len(sums) // 3)
    if freedom == 0:
        return {"chi2": np.nan, "dof": 0, "p_value": np.nan}
    # With few blocks, test the combinations of lowest L: sampling faults show there first.
    vectors = model.basis[:, known]
    tested = np.linalg.eigh(vectors.T * np.arange(len(vectors)) @ vectors)[1][:, :freedom]
    covariance = sums.T @ sums * count / (count - 1) + np.diag(model.gains[known] ** 2)
    distance = fit.mean[known] @ tested
    t_squared = distance @ np.linalg.lstsq(tested.T @ covariance @ tested, distance)[0]
    p_value = special.fdtrc(freedom, count - freedom, t_squared * (count - freedom) / (freedom * (count - 1)))
    return {"chi2": special.chdtri(freedom, max(p_value, 1e-300)), "dof": freedom, "p_value": p_value}
