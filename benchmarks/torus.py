"""What a given error costs on the torus, beside the sphere.

python -m benchmarks.torus
"""

from benchmarks.common import compare_costs, print_header, print_row
from hpcmc.engine.runner.threads import one_thread
from tests.kit.states import laughlin, moore_read, read_rezayi

STATES = {
    "Laughlin 1/3": [laughlin(3, 12), laughlin(3, 24)],
    "Moore-Read fermions": [moore_read("fermions", 12), moore_read("fermions", 24)],
    "k=3 fermions": [read_rezayi(3, "fermions", size) for size in (12, 24, 36)],
}
SECONDS = {12: 2, 24: 4, 36: 20}  # of a run. With fewer than a few thousand samples, the fit gains less

if __name__ == "__main__":
    print_header("state", "N", "torus: core-seconds to 10⁻⁴", "sphere", "ratio")
    with one_thread():
        for name, states in STATES.items():
            for state in states:
                rivals, size = [{"state": state, "geometry": "torus"}, {"state": state}], state["particles"]
                print_row(name, size, *compare_costs(rivals, 1e-4, SECONDS[size]))
