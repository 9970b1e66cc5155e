"""Numbers that say whether a result's errors can be trusted; docs/how-to/warnings.md explains each."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.agreement import Scatter, r_hat, scatter_between
from hpcmc.engine.statistics.estimate import Estimate, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Fit, tail_factor
from hpcmc.engine.statistics.regression import ChiSquared
from hpcmc.engine.statistics.tables import Table, joined, merged, names
from hpcmc.engine.store.records import ChainSummary
from hpcmc.sphere.observables import contact_form, coulomb_energy_form, structure_factor_form
from hpcmc.states import State


@dataclass(frozen=True)
class Unconstrained:
    """Plain ratios, with no fit and no controls."""

    coulomb_energy: Estimate[float]
    v0_energy: Estimate[float] | None
    structure_factor: Estimate[Floats]

    @classmethod
    def unknown(cls, state: State) -> "Unconstrained":
        number, curve = Estimate(np.nan, np.nan), np.full(state.flux + 1, np.nan)
        return cls(number, None if state.fermionic else number, Estimate(curve, curve))

    @classmethod
    def of(cls, state: State, blocks: Table, widening: float) -> "Unconstrained":
        moments = ratio_estimate(
            np.column_stack([state.pairs * blocks["w"], blocks["w_moments"]]), blocks["w"]
        )
        moments = replace(moments, scatter=widening * moments.scatter)
        return cls(
            moments.scalar(coulomb_energy_form(state)),
            None if state.fermionic else moments.scalar(contact_form(state.flux) / state.particles),
            moments.curve(structure_factor_form(state)),
        )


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
    unconstrained: Unconstrained
    settings: dict[str, float]
    lost_walks: int
    class_shares: Estimate[Floats] | None

    def as_dict(self) -> dict[str, Any]:
        """As the JSON report and `Result.diagnostics` give them."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def diagnose(
    state: State,
    summaries: list[ChainSummary],
    chains: list[Table],
    pairs: Fit,
    starts: NDArray[np.int64],
    independent: int,
) -> Diagnostics:
    """`chains` are the bins that `pairs` fits, and `starts` the first bin of each block."""
    bins = joined(chains)
    blocks, counts = merged(bins, starts), [chain["samples"] for chain in chains]
    by_chain = np.cumsum(list(map(len, chains)))[:-1]
    energy = _mean_energy(bins)
    variance = _energy_variance(bins, energy)
    walks = [walk for chain in chains for walk in _walks(chain, energy)]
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
        tau=(energy_residuals(blocks) ** 2).sum() / (2 * variance * bins["samples"].sum()),
        r_hat=r_hat(residuals, lengths, variance),
        mean_weight=ratio_estimate(blocks["w"][:, None], blocks["samples"]).scalar(np.ones(1)),
        effective_samples=bins["w"].sum() ** 2 / bins["w2"].sum(),
        samples_carrying_variance=bins["w2"].sum() ** 2 / bins["w4"].sum(),
        chain_scatter=scatter_between(np.split(pairs.influences()[0], by_chain), counts),
        lane_scatter=scatter_between(residuals, lengths) if len(walks) > len(chains) else Scatter(),
        constraints=pairs.test_known_means(tested),
        constraints_alone=pairs.test_known_means(tested, state.flux),
        unconstrained=Unconstrained.of(state, blocks, 1.0 if class_shares else tail_factor(bins)),
        settings=settings,
        lost_walks=sum(int(chain.settings.get("lost_walks", 0)) for chain in summaries),
        class_shares=class_shares,
    )


def energy_residuals(bins: Table) -> Floats:
    """Each bin's Σ w (e − ē), for the unconstrained Coulomb sum e = Σ_{L≥1} s_L."""
    return bins["w_moments"].sum(axis=1) - _mean_energy(bins) * bins["w"]


def _mean_energy(bins: Table) -> float:
    return bins["w_moments"].sum() / bins["w"].sum()


def _energy_variance(bins: Table, mean: float) -> float:
    """⟨w² (e − ē)²⟩."""
    return (bins["w2_e2"] - 2 * mean * bins["w2_e"] + mean**2 * bins["w2"]).sum() / bins["samples"].sum()


def _walks(chain: Table, mean: float) -> list[tuple[Floats, Floats]]:
    """The energy's residuals and the sample counts of each of a chain's independent walkers."""
    if "w_by_lane" not in names(chain):
        return [(chain["w_moments"].sum(axis=1) - mean * chain["w"], chain["samples"])]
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
