"""The gains of excursions and of trajectories over sweeps, in the cost of a Coulomb error without burn-in.

python -m benchmarks.moves
"""

import math

from benchmarks.common import case_of, print_header, print_row, rounded
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.threads import one_thread
from hpcmc.job import Case
from hpcmc.methods.direct.choice import best_sampler
from hpcmc.methods.direct.hamiltonian import HamiltonianSampler
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.direct.stand_in import StandInSampler
from tests.kit.states import custom, jain

KINDS = {ProductSampler: "sweeps", StandInSampler: "excursions", HamiltonianSampler: "trajectories"}
# Each with its seconds of sampling.
CASES = {
    "a module with `log_amplitude` alone, N=20": (custom("laughlin.py", 20), 2),
    "Jain 2/5, N=12": (jain(2, 2, 12), 1),
    "Jain 2/5, N=20": (jain(2, 2, 20), 2),
    "Jain 2/5, N=30": (jain(2, 2, 30), 3),
    "Jain 2/5, N=50": (jain(2, 2, 50), 8),
    "Jain 2/3, N=40": (jain(-2, 2, 40), 2),
    "Jain 2/3, N=60": (jain(-2, 2, 60), 4),
    "the singlet at 2/3, N=12": (jain([-1, -1], 2, 12), 2),
    "the singlet at 2/3, N=24": (jain([-1, -1], 2, 24), 2),
    "the singlet at 2/3, N=48": (jain([-1, -1], 2, 48), 5),
    "Bonderson-Slingerland, N=24": ({"name": "bonderson-slingerland", "particles": 24}, 2),
}


def cost(case: Case, kind: type[ProductSampler], seconds: float) -> float:
    pilot = run_pilot(case, seconds, kind(case.state, case.state.factors()), enough=math.inf)
    return pilot.per_sample * pilot.samples_for(1e-3)


if __name__ == "__main__":
    print_header("state", "gain from excursions", "from trajectories", "chosen")
    with one_thread():
        for name, (state, seconds) in CASES.items():
            case = case_of(state)
            swept, *others = (cost(case, kind, seconds) for kind in KINDS)
            chosen = KINDS[best_sampler(case.state, case.state.factors())]
            print_row(name, *(rounded(swept / other) for other in others), chosen)
