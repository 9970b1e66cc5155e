"""Autocorrelation, and blocks of bins that are long enough to be independent."""

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats

_BLOCK_IN_TAUS = 20  # blocks of this length miss about 2% of the error


def integrated_time(series: Floats) -> float:
    """τ = ½ + Σ ρ(t), in steps of the series, with Sokal's window of 6τ. Uncorrelated data give ½."""
    centred = series - series.mean()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2)[: len(series)]
    if not covariance[0] > 0:
        return 0.5
    partial = np.cumsum(covariance) / covariance[0] - 0.5
    return max(0.5, float(partial[np.argmax(np.arange(len(series)) >= 6 * partial)]))


def independent_blocks(bins: int, tau: float) -> int:
    return int(bins / (1 + _BLOCK_IN_TAUS * (tau - 0.5)))


def block_starts(counts: Floats, blocks: int) -> NDArray[np.int64]:
    """The first bins of at most `blocks` consecutive blocks with about equal numbers of samples."""
    middles = np.cumsum(counts) - counts / 2
    return np.unique((middles * blocks / counts.sum()).astype(int), return_index=True)[1]
