"""Long runs against exact energies, where rare events have time to happen.

python -m benchmarks.bias
"""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks.common import print_header, print_row
from hpcmc.report.numbers import with_error
from tests.kit.runs import cores, quick_run
from tests.kit.states import read_rezayi

TARGET = 1e-5
CASES = [
    (read_rezayi(3, "bosons", 12), {"terms": "pfaffian"}),
    (read_rezayi(3, "fermions", 15), {"terms": "pfaffian"}),
    (read_rezayi(2, "bosons", 8), {"terms": "halperin"}),
    (read_rezayi(3, "fermions", 12), {"terms": "halperin"}),
    (read_rezayi(2, "bosons", 16), {"name": "direct"}),
    (read_rezayi(2, "fermions", 14), {"name": "direct"}),
    (read_rezayi(1, "fermions", 10), {"name": "direct"}),
]


def long_run(case: tuple[dict[str, Any], dict[str, Any]]) -> list[str]:
    state, method = case
    result = quick_run(state, method, target_error=TARGET, seed=1)
    if result.samples < 10**7:  # so quick a case can afford more
        result = quick_run(state, method, samples=10**7, seed=1)
    energy, exact = result.coulomb_energy, quick_run(state, {"name": "exact"}).coulomb_energy.value
    return [
        "k={k} {statistics} N={particles}".format(**state),
        *method.values(),
        f"{result.samples / 1e6:.0f}",
        with_error(1e6 * (energy.value - exact), 1e6 * energy.error),
        "{chi2:.0f}/{dof}".format(**result.diagnostics["constraints"]),
    ]


if __name__ == "__main__":
    print_header("state", "method", "million samples", "Coulomb energy − exact, in 10⁻⁶", "χ²/dof")
    with ProcessPoolExecutor(cores()) as pool:
        for row in pool.map(long_run, CASES):
            print_row(*row)
