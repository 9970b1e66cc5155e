"""The tables of torus.md. The runs take about five core-minutes, and resume if stopped.

python -m studies.torus
"""

import numpy as np

import hpcmc
from benchmarks.common import print_header, print_row
from hpcmc.report.numbers import with_error
from studies.common import results_of, written
from tests.kit.runs import quick_run
from tests.kit.states import laughlin, moore_read

# The limits of both levels, from the largest tori.
KNOWN = {"Laughlin": (-0.409745, -0.326233), "Moore-Read": (-0.45726, -0.36274)}
SMALL = {
    "Laughlin": [laughlin(3, size) for size in (4, 5, 6, 7, 8, 10, 12, 14)],
    "Moore-Read": [moore_read("fermions", size) for size in range(6, 18, 2)],
}


def splittings(results: list[hpcmc.Result]) -> None:
    """The errors of the highest and the lowest level add, since the two move oppositely."""
    print_header(
        "N",
        "L/ℓ",
        "Coulomb splitting",
        "Coulomb limit",
        "second-level splitting",
        "second-level limit of the conjugate",
        "core-seconds",
    )
    for result in results:
        levels = (result.levels(name) for name in ("coulomb", "level=1"))
        first, second = (
            with_error(np.ptp(each.value) / result.particles, each.error[[0, -1]].sum() / result.particles)
            for each in levels
        )
        side, conjugate = result.state.geometry.side(result.state), result.conjugate().limit("level=1")
        print_row(
            result.particles,
            f"{side:.1f}",
            first,
            written(result.limit()),
            second,
            written(conjugate),
            f"{result.core_seconds:.0f}",
        )


def small_tori() -> None:
    print_header("state", "limits", "rms pull", "largest pull")
    for name, states in SMALL.items():
        pulls = []
        for state, tau in ((state, tau) for state in states for tau in ([0, 1], [0.5, 0.75**0.5])):
            result = quick_run(state, {}, None, {"name": "torus", "tau": tau}, samples=30_000, seed=2)
            limits = map(result.limit, ("coulomb", "level=1"))
            pulls += [
                (each.value - known) / each.error for each, known in zip(limits, KNOWN[name], strict=True)
            ]
        print_row(name, len(pulls), f"{np.sqrt(np.mean(np.square(pulls))):.2f}", f"{np.abs(pulls).max():.1f}")


if __name__ == "__main__":
    splittings(results_of("torus/read-rezayi"))
    small_tori()
