"""Numbers that say whether a result's errors can be trusted; docs/how-to/warnings.md explains each."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.agreement import Scatter, r_hat, scatter_between
from hpcmc.engine.statistics.estimate import Estimate, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Estimator, tail_factor
from hpcmc.engine.statistics.regression import ChiSquared
from hpcmc.engine.statistics.tables import Table, joined, merged, names
from hpcmc.engine.store.records import ChainSummary
from hpcmc.protocols.observable import Estimates, Leading


@dataclass(frozen=True)
class Diagnostics:
    bins: int
    independent_blocks: int
    blocks: int
    tau: float
    r_hat: float
    mean_weight: Estimate[float]
    effective_samples: float
    samples_carrying_variance: float
    chain_scatter: Scatter
    lane_scatter: Scatter
    constraints: ChiSquared
    constraints_alone: ChiSquared  # many sound controls would dilute a fault that breaks only these
    unconstrained: Estimates
    settings: dict[str, float]
    lost_walks: int
    class_shares: Estimate[Floats] | None

    def as_dict(self) -> dict[str, Any]:
        """As the JSON report and `Result.diagnostics` give them."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def diagnose(
    lead: Leading,
    summaries: list[ChainSummary],
    chains: list[Table],
    fit: Estimator,
    starts: NDArray[np.int64],
    independent: int,
) -> Diagnostics:
    """`chains` are the bins that `fit` rests on, and `starts` the first bin of each block."""
    bins = joined(chains)
    blocks, counts = merged(bins, starts), [chain["samples"] for chain in chains]
    by_chain = np.cumsum(list(map(len, chains)))[:-1]
    energy = _judged_mean(lead, bins)
    variance = _energy_variance(bins, energy)
    walks = [walk for chain in chains for walk in _walks(lead, chain, energy)]
    residuals, lengths = [residual for residual, _ in walks], [length for _, length in walks]
    settings = _median_settings(summaries)
    settings.pop("lost_walks", None)
    tested = starts if independent >= len(starts) else _fewer(starts, independent)
    class_shares = _class_shares(summaries)  # only the paper's methods have them, and keep its plain errors
    return Diagnostics(
        bins=len(bins),
        independent_blocks=independent,
        blocks=len(starts),
        # The variance of the mean is 2τ times that of independent samples.
        tau=(judged_residuals(lead, blocks) ** 2).sum() / (2 * variance * bins["samples"].sum()),
        r_hat=r_hat(residuals, lengths, variance),
        mean_weight=ratio_estimate(blocks["w"][:, None], blocks["samples"]).scalar(np.ones(1)),
        effective_samples=bins["w"].sum() ** 2 / bins["w2"].sum(),
        samples_carrying_variance=bins["w2"].sum() ** 2 / bins["w4"].sum(),
        chain_scatter=scatter_between(np.split(fit.influences()[0], by_chain), counts),
        lane_scatter=scatter_between(residuals, lengths) if len(walks) > len(chains) else Scatter(),
        constraints=fit.test_known_means(tested),
        constraints_alone=fit.test_known_means(tested, lead.moments),
        unconstrained=lead.unconstrained(blocks, 1.0 if class_shares else tail_factor(bins)),
        settings=settings,
        lost_walks=sum(int(chain.settings.get("lost_walks", 0)) for chain in summaries),
        class_shares=class_shares,
    )


def judged_residuals(lead: Leading, bins: Table) -> Floats:
    """Each bin's Σ w (e − ē), for the series e that judges convergence."""
    return lead.judged(bins) - _judged_mean(lead, bins) * bins["w"]


def _judged_mean(lead: Leading, bins: Table) -> float:
    return lead.judged(bins).sum() / bins["w"].sum()


def _energy_variance(bins: Table, mean: float) -> float:
    """⟨w² (e − ē)²⟩."""
    return (bins["w2_e2"] - 2 * mean * bins["w2_e"] + mean**2 * bins["w2"]).sum() / bins["samples"].sum()


def _walks(lead: Leading, chain: Table, mean: float) -> list[tuple[Floats, Floats]]:
    """The energy's residuals and the sample counts of each of a chain's independent walkers."""
    if "w_by_lane" not in names(chain):
        return [(lead.judged(chain) - mean * chain["w"], chain["samples"])]
    lanes = (chain["w_e_by_lane"] - mean * chain["w_by_lane"]).T
    return [(lane, chain["samples"] / len(lanes)) for lane in lanes]


def _fewer(starts: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    return starts[:: -(-len(starts) // max(count, 1))]


def _median_settings(summaries: list[ChainSummary]) -> dict[str, float]:
    """What burn-in chose, over the chains that have each setting."""
    keys = dict.fromkeys(key for chain in summaries for key in chain.settings)
    return {
        key: np.median([chain.settings[key] for chain in summaries if key in chain.settings]) for key in keys
    }


def _class_shares(summaries: list[ChainSummary]) -> Estimate[Floats] | None:
    """Each class's part of the norm."""
    by_class = [chain.class_bins["w_by_class"] for chain in summaries if len(chain.class_bins)]
    if not by_class:
        return None
    weights = np.concatenate(by_class)
    total, shares = weights.sum(axis=1), weights.sum(axis=0) / weights.sum()
    scatter = ((weights - np.outer(total, shares)) ** 2).sum(axis=0) * np.divide(len(total), len(total) - 1)
    return Estimate(shares, np.sqrt(scatter) / abs(total.sum()))
