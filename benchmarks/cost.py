"""Core-seconds to a Coulomb error of 0.001 against N for k = 3.

python -m benchmarks.cost
"""

import numpy as np

import hpcmc
from benchmarks.common import cost, print_header, print_row, rounded
from hpcmc.partitions.counting import count_partitions
from hpcmc.report.style import figure
from tests.kit.runs import ROOT, quick_run
from tests.kit.states import read_rezayi

# Seconds of sampling at each size.
SERIES = {
    "refined": {9: 2, 12: 3, 15: 5, 18: 8},
    "halperin": {12: 1, 18: 2, 24: 3, 30: 6, 36: 15},
    "pfaffian": {12: 1, 18: 2, 24: 4, 30: 5, 36: 8, 42: 10, 48: 20},
}


def measure(kind: str, statistics: str, particles: int) -> hpcmc.Result:
    # Three N² terms make the paper's 1603 at N = 24.
    s_rep = max(1, count_partitions(3, particles // 3) // (3 * particles**2))
    method = {"name": "refined", "s_rep": s_rep} if kind == "refined" else {"terms": kind}
    return quick_run(
        read_rezayi(3, statistics, particles), method, duration=f"{SERIES[kind][particles]}s", seed=1
    )


def print_costs(results: dict[tuple[str, str], list[hpcmc.Result]]) -> None:
    sizes = sorted({size for series in SERIES.values() for size in series})
    print_header("terms", "statistics", *(f"N={size}" for size in sizes), "growth")
    with figure(ROOT / "docs/figures/cost", formats=("png",)) as (axes,):
        for index, ((kind, statistics), series) in enumerate(results.items()):
            particles, costs = np.array([(result.particles, cost(result)) for result in series]).T
            rate = np.polyfit(particles[1:], np.log(costs[1:]), 1)[0]
            cells = {r.particles: ("({})" if r.warnings else "{}").format(rounded(cost(r))) for r in series}
            print_row(kind, statistics, *(cells.get(size, "") for size in sizes), f"exp({rate:.2f} N)")
            style = {"color": f"C{index // 2}", "marker": "os"[index % 2], "ls": ("-", "--")[index % 2]}
            axes.semilogy(particles, costs, label=f"{kind}, {statistics}: $e^{{{rate:.2f}N}}$", **style)
        axes.set(xlabel="$N$", ylabel="core-seconds to an error of $10^{-3}$")
        axes.set_ylim(bottom=axes.get_ylim()[0] / 30)  # room for the legend
        axes.legend(loc="lower right", ncols=2, columnspacing=1)


if __name__ == "__main__":
    measured = {
        (kind, statistics): [measure(kind, statistics, size) for size in SERIES[kind]]
        for kind in SERIES
        for statistics in ("bosons", "fermions")
    }
    print_costs(measured)
