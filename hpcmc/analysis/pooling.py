"""Pool samples of unlike quality, so that the poorer ones add to the better ones and never drown them.

Samples differ when their runs have other walk lengths, or when only some have controls. Each such *stratum*
estimates the same ratio, so its weights may be scaled at will. The variance is least when the scale is
inversely proportional to the variance that one of its samples brings.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hpcmc.engine.statistics.tables import Table, discounted, merged_by
from hpcmc.engine.store.records import ChainSummary

_UNEVEN = 4  # the bins of two chains of one run can differ by half this factor


@dataclass(frozen=True)
class Stratum:
    chains: list[Table]
    error: float  # of the energy, from these chains alone
    trusted: bool

    def total(self, column: str) -> float:
        return sum(chain[column].sum() for chain in self.chains)

    @property
    def noise(self) -> float:
        """The variance of Σ w (E − Ē), over Σ w²."""
        return (self.error * self.total("w")) ** 2 / self.total("w2")


def strata(summaries: list[ChainSummary]) -> list[list[Table]]:
    groups = defaultdict(list)
    for chain in summaries:
        for bins in chain.segments:
            groups[chain.kind, bins.dtype].append(bins)
    return [evened(chains) for chains in groups.values()]


def balanced(groups: list[Stratum]) -> list[Table]:
    """The chains of all strata, discounted against those of the best."""
    # An error that cannot be trusted may be small by luck, so such a stratum counts like the noisiest.
    noisiest = max((group.noise for group in groups if group.noise > 0), default=1.0)
    noises = [group.noise if group.trusted and group.noise > 0 else noisiest for group in groups]
    variances = np.array(noises) * [group.total("w2") / group.total("samples") for group in groups]
    best = max(range(len(groups)), key=lambda i: groups[i].total("samples") / variances[i])
    factors = np.nan_to_num(variances[best] / variances, nan=1.0, posinf=1.0)
    return evened(
        [
            discounted(chain, factor)
            for group, factor in zip(groups, factors, strict=True)
            for chain in group.chains
        ]
    )


def evened(chains: list[Table]) -> list[Table]:
    """Bins far lighter than the rest would be counted as evidence, and bring none. So they are merged."""
    heaviest = max(chain["samples"].max() for chain in chains)
    factors = [int(heaviest / chain["samples"].max()) for chain in chains]
    return [
        merged_by(chain, factor if factor >= _UNEVEN else 1)
        for chain, factor in zip(chains, factors, strict=True)
    ]
