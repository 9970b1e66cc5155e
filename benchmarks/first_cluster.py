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
from hpcmc.report.numbers import with_error
from tests.kit.states import read_rezayi

SECONDS = {27: 3, 36: 8, 45: 12}
SEEDS = {
    27: [10, 11, 12, 13, 20, 21, 22, 23],
    36: [10, 11, 12, 13, 20, 21, 22, 23],
    45: [10, 11, 12, 20, 21, 22],
}


def cost(particles: int, seed: int, fewest: float) -> float:
    job = hpcmc.make_job(read_rezayi(3, "fermions", particles), run={"samples": 1, "seed": seed})
    with patch("hpcmc.methods.importance.first_cluster._FEWEST_PARTICLES", fewest):
        pilot = run_pilot(Case(job, particles), SECONDS[particles], enough=math.inf)
    return pilot.per_sample * pilot.result.samples * pilot.result.coulomb_energy.error**2


if __name__ == "__main__":
    print_header("N", "gain, as the geometric mean over seeds")
    for size in SECONDS:
        logs = np.log([cost(size, seed, math.inf) / cost(size, seed, 0) for seed in SEEDS[size]])
        gain = np.exp(logs.mean())
        print_row(size, with_error(gain, gain * logs.std(ddof=1) / np.sqrt(len(logs))))
