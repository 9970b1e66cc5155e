"""What the guard against unseen samples costs: error² with it over error² without, on the same samples.

python -m benchmarks.guard
"""

from unittest.mock import patch

from benchmarks.common import print_header, print_row
from hpcmc.analysis.completion import sampled_result
from hpcmc.engine.statistics import regression
from hpcmc.job import Case
from tests.kit.runs import quick_run
from tests.kit.states import read_rezayi

CASES = {
    "k=3 bosons, N=24": read_rezayi(3, "bosons", 24),
    "k=3 fermions, N=24": read_rezayi(3, "fermions", 24),
    "k=3 bosons, N=36": read_rezayi(3, "bosons", 36),
    "k=3 fermions, N=36": read_rezayi(3, "fermions", 36),
    "Laughlin 1/3, N=24": {"name": "laughlin", "m": 3, "particles": 24},
}
SAMPLES = (10_000, 50_000)


def cost_of_guard(state: dict, samples: int) -> float:
    guarded = quick_run(state, {}, samples=samples, seed=1)
    with patch.multiple(regression, UNSEEN_IN_FIT=0.0, UNSEEN_IN_ERROR=0.0):
        plain = sampled_result(Case(guarded.job, guarded.particles), guarded._chains)
    return (guarded.coulomb_energy.error / plain.coulomb_energy.error) ** 2


if __name__ == "__main__":
    print_header("state", *(f"{count:,} samples" for count in SAMPLES))
    for name, state in CASES.items():
        print_row(name, *(f"{cost_of_guard(state, count):.3f}" for count in SAMPLES))
