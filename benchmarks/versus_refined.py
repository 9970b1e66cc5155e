"""The cost of `importance` and of the paper's `refined`, by the scatter of seeds about the exact energy.

python -m benchmarks.versus_refined
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import print_header, print_row
from tests.kit.runs import cores, quick_run, rms
from tests.kit.states import read_rezayi

SEEDS = 40
# k, N, the paper's s_rep, the exact energy from method `exact`, and the seconds for a run of each method.
CASES = [(2, 20, 1000, -0.45421925, 2, 0.5), (3, 24, 10**6, -0.42532752, 4, 0.5)]


def one_run(state: dict, method: dict, seconds: float, seed: int) -> tuple[float, float, bool]:
    result = quick_run(state, method, duration=f"{seconds}s", seed=seed)
    return result.coulomb_energy.value, result.core_seconds, bool(result.warnings)


if __name__ == "__main__":
    print_header("state", "method", "rms deviation", "seconds a run", "warned", "cost", "cost ratio")
    with ProcessPoolExecutor(cores()) as pool:
        for k, particles, s_rep, exact, *seconds in CASES:
            costs = []
            for method, length in zip(
                ({"name": "refined", "s_rep": s_rep}, {"name": "importance"}), seconds, strict=True
            ):
                runs = pool.map(
                    partial(one_run, read_rezayi(k, "bosons", particles), method, length), range(SEEDS)
                )
                values, times, warned = np.array(list(runs)).T
                costs.append(times.mean() * (rms(values - exact) / 1e-3) ** 2)
                ratio = f"{costs[0] / costs[1]:,.0f}" if costs[1:] else ""
                cells = (
                    f"{rms(values - exact):.2g}",
                    f"{times.mean():.1f}",
                    f"{warned.sum():.0f}/{SEEDS}",
                    f"{costs[-1]:,.2f}",
                )
                print_row(f"k={k} bosons N={particles}", method["name"], *cells, ratio)
