"""Whether independent walks agree with each other. Each comes as its bins' residuals and sample counts."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcmc.engine.statistics.blocking import block_starts, independent_blocks, integrated_time
from hpcmc.engine.statistics.estimate import Floats


@dataclass(frozen=True)
class Scatter:
    """The variance between walks over that between blocks of one walk, and the chance of one so large."""

    ratio: float = np.nan
    p_value: float = np.nan


def r_hat(residuals: list[Floats], counts: list[Floats], variance: float) -> float:
    """Gelman and Rubin's √(1 + (B/W − 1)/n) over the halves of every walk; W is one sample's `variance`."""
    sums, lengths = _halves(residuals), _halves(counts)
    between = (sums**2 / lengths).sum() / (len(sums) - 1)
    return np.sqrt(1 + (between / variance - 1) / lengths.mean())


def _halves(walks: list[Floats]) -> Floats:
    return np.concatenate([np.add.reduceat(walk, sorted({0, len(walk) // 2})) for walk in walks])


def scatter_between(residuals: list[Floats], counts: list[Floats]) -> Scatter:
    """An analysis of variance, with blocks long enough to be independent."""
    walks = list(zip(residuals, counts, strict=True))
    between = sum(part.sum() ** 2 / count.sum() for part, count in walks)
    centred = [part - count * part.sum() / count.sum() for part, count in walks]
    tau = integrated_time(np.concatenate(centred))
    within, freedom = 0.0, 0
    for part, count in zip(centred, counts, strict=True):
        starts = block_starts(count, max(1, independent_blocks(len(count), tau)))
        within += (np.add.reduceat(part, starts) ** 2 / np.add.reduceat(count, starts)).sum()
        freedom += len(starts) - 1
    if len(walks) < 2 or freedom < 2 or not within > 0:
        return Scatter()
    ratio = between / (len(walks) - 1) / (within / freedom)
    return Scatter(ratio, special.fdtrc(len(walks) - 1, freedom, ratio))
