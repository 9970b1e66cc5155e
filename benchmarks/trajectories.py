"""Hamiltonian Monte Carlo against sweeps: the cost of a Coulomb error of 0.001, without burn-in.

python -m benchmarks.trajectories
"""

import math

import hpcmc
from benchmarks.common import print_header, print_row
from hpcmc.driver.pilot import run_pilot
from hpcmc.job import Case
from hpcmc.methods.direct.hamiltonian import HamiltonianSampler, trajectories_pay
from hpcmc.methods.direct.sampler import ProductSampler
from tests.kit.states import jain

# Each with its seconds of sampling.
CASES = {
    "Jain 2/5, N=12": (jain(2, 2, 12), 1),
    "Jain 2/5, N=30": (jain(2, 2, 30), 2),
    "Jain 2/5, N=40": (jain(2, 2, 40), 8),
    "Jain 2/3, N=40": (jain(-2, 2, 40), 2),
    "Jain 2/3, N=60": (jain(-2, 2, 60), 4),
    "Bonderson-Slingerland, N=24": ({"name": "bonderson-slingerland", "particles": 24}, 2),
}


def cost(case: Case, kind: type[ProductSampler], seconds: float) -> float:
    pilot = run_pilot(case, seconds, kind(case.state, case.state.factors()), enough=math.inf)
    return pilot.per_sample * pilot.result.samples * (pilot.result.coulomb_energy.error / 1e-3) ** 2


if __name__ == "__main__":
    print_header("state", "gain from trajectories", "chosen")
    for name, (state, seconds) in CASES.items():
        case = Case(hpcmc.make_job(state, run={"samples": 1, "seed": 1}), state["particles"])
        gain = cost(case, ProductSampler, seconds) / cost(case, HamiltonianSampler, seconds)
        print_row(name, f"{gain:.1f}", "yes" if trajectories_pay(case.state, case.state.factors()) else "no")
