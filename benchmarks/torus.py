"""What a given error costs on the torus, beside the sphere.

python -m benchmarks.torus
"""

import math

from benchmarks.common import case_of, print_header, print_row, rounded
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.threads import one_thread
from tests.kit.states import laughlin, moore_read, read_rezayi

SECONDS = 4
STATES = {
    "Laughlin 1/3": [laughlin(3, 12), laughlin(3, 24)],
    "Moore-Read fermions": [moore_read("fermions", 12), moore_read("fermions", 24)],
    "k=3 fermions": [read_rezayi(3, "fermions", size) for size in (12, 24, 36)],
}


def cost(state: dict, geometry: str) -> tuple[float, float]:
    """Microseconds for a sample, and core-seconds to a Coulomb error of 10⁻⁴ without burn-in."""
    pilot = run_pilot(case_of(state, geometry=geometry), SECONDS, enough=math.inf)
    return 1e6 * pilot.per_sample, pilot.samples_for(1e-4) * pilot.per_sample


if __name__ == "__main__":
    print_header(
        "state", "N", "torus: µs for a sample", "core-seconds to 10⁻⁴", "sphere: µs", "core-seconds", "ratio"
    )
    with one_thread():
        for name, states in STATES.items():
            for state in states:
                torus, sphere = cost(state, "torus"), cost(state, "sphere")
                print_row(name, state["particles"], *map(rounded, (*torus, *sphere, torus[1] / sphere[1])))
