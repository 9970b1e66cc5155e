"""The gain at k = 3 from taking the gradient from the first cluster alone.

python -m benchmarks.first_cluster
"""

import math
from unittest.mock import patch

import numpy as np

import hpcmc
from benchmarks.common import print_header, print_row
from hpcmc.driver.pilot import run_pilot
from hpcmc.job import Case
from tests.kit.states import read_rezayi

SECONDS = {27: 6, 36: 15}


def cost(particles: int, seed: int, fewest: float) -> float:
    job = hpcmc.make_job(read_rezayi(3, "fermions", particles), run={"samples": 1, "seed": seed})
    with patch("hpcmc.methods.importance.first_cluster._FEWEST_PARTICLES", fewest):
        pilot = run_pilot(Case(job, particles), SECONDS[particles], enough=math.inf)
    return pilot.per_sample * pilot.result.samples * pilot.result.coulomb_energy.error**2


if __name__ == "__main__":
    print_header("N", "gain, for each seed")
    for size in SECONDS:
        print_row(size, np.round([cost(size, seed, math.inf) / cost(size, seed, 0) for seed in (1, 2)], 2))
