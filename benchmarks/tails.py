"""How the one-sided tail of the weights shows in the pulls of the plain energy, for k = 3 bosons.

python -m benchmarks.tails [N SAMPLES]     one long run, whose bins are drawn at random to make short ones
"""

import sys

import numpy as np

from benchmarks.common import print_header, print_row
from hpcmc.engine.statistics.estimate import ratio_estimate
from hpcmc.engine.statistics.fit import tail_factor
from hpcmc.engine.statistics.tables import Table, joined, merged_by, table_of
from tests.kit.runs import quick_run, rms
from tests.kit.states import read_rezayi

FAR, LEAST_CARRIERS, BLOCKS = 2.6, 50, 64


def pulls(bins: Table, size: int, runs: int) -> np.ndarray:
    """Without and with the tail factor, for those runs of `size` bins that would carry no warning."""
    rng, truth, found = np.random.default_rng(0), bins["w_e"].sum() / bins["w"].sum(), []
    for _ in range(runs):
        blocks = merged_by(bins[rng.integers(len(bins), size=size)], size // BLOCKS)
        if blocks["w2"].sum() ** 2 > LEAST_CARRIERS * blocks["w4"].sum():
            energy = ratio_estimate(blocks["w_e"][:, None], blocks["w"]).scalar(np.ones(1))
            found.append((energy.value - truth) / energy.error / np.array([1, tail_factor(blocks)]))
    return np.array(found).T


def long_run(particles: int, samples: int) -> Table:
    result = quick_run(read_rezayi(3, "bosons", particles), {}, samples=samples // 2, chains=2, seed=1)
    bins = joined([chain.segments[0] for chain in result._chains])
    weights = {name: bins[name] for name in ("samples", "w", "w2", "w4")}
    return table_of(weights | {"w_e": bins["w_moments"].sum(axis=1)})


if __name__ == "__main__":
    bins = long_run(*map(int, sys.argv[1:] or (36, 131_072)))
    print_header("samples", "error", "rms pull", f"below −{FAR}", f"above {FAR}")
    for size in (BLOCKS, 4 * BLOCKS):
        for name, own in zip(("plain", "widened"), pulls(bins, size, 20_000), strict=True):
            shares = (f"{np.mean(side * own > FAR):.2%}" for side in (-1, 1))
            print_row(round(size * bins["samples"].mean()), name, f"{rms(own):.2f}", *shares)
