"""What a second component costs, beside a polarized state of the same kind and size.

python -m benchmarks.components
"""

from benchmarks.common import compare_costs, print_header, print_row
from hpcmc.engine.runner.threads import one_thread
from tests.kit.states import HALPERIN, halperin, jain, laughlin, moore_read, singlet

SECONDS = 3  # of a run
SECONDS_OF_SUMS = 20  # these take minutes to the error, and a fit of two components gains with the samples
RIVALS = {
    "(3, 3, 2) and Laughlin 1/3, N=24": (halperin(3, 2, 24), laughlin(3, 24)),
    "(3, 3, 1) and Laughlin 1/3, N=24": (halperin(3, 1, 24), laughlin(3, 24)),
    "(2, 2, 1) and Laughlin 1/2, N=24": (halperin(2, 1, 24), laughlin(2, 24)),
    "Jain 2/5, N=24": (jain([1, 1], 2, 24), jain(2, 2, 24)),
    "Jain 3/7, N=23 and 24": (jain([2, 1], 2, 23), jain(3, 2, 24)),
    "Jain 4/9, N=24": (jain([2, 2], 2, 24), jain(4, 2, 24)),
    "Jain 2/3, N=24": (jain([-1, -1], 2, 24), jain(-2, 2, 24)),
    "the k=2 singlet and Moore-Read by `halperin` terms, N=24": (
        singlet(2, 1, 24),
        moore_read("fermions", 24),
    ),
}

if __name__ == "__main__":
    print_header("states", "two components: core-seconds to 10⁻⁵", "polarized", "ratio")
    with one_thread():
        for name, states in RIVALS.items():
            rivals = [
                {"state": each, "method": HALPERIN if each["name"] == "moore-read" else None}
                for each in states
            ]
            seconds = SECONDS_OF_SUMS if states[0]["name"] == "clustered" else SECONDS
            print_row(name, *compare_costs(rivals, 1e-5, seconds))
