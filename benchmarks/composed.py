"""Kernels of composed states and quasiholes against their numpy twins, and modules against a built-in state.

python -m benchmarks.composed
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.common import best_times, burnt_in, case_of, moves_of, print_header, print_row, rounded
from hpcmc.engine.simd import LANES
from hpcmc.wavefunctions.evaluation import log_gradients
from hpcmc.wavefunctions.terms.blocks import count_swaps
from tests.kit.brute_force import plain_terms
from tests.kit.plain import finite_gradient, log_psi
from tests.kit.runs import quick_run
from tests.kit.states import TETRAHEDRON, composed, custom, jain, laughlin, parton, with_holes

BIPARTITE = composed(2, jain(2, 1, 10), 1)

# A name; the tuned action, and its units of work; the plain action, and how many of those make one unit.
Pair = tuple[str, Callable[[], object], float, Callable[[], object], float]


def _closed_forms() -> Iterator[Pair]:
    for name, state in (
        ("the parton state at 2/5", parton([-2, -2, -2, 1, 1, 1, 1], 12)),
        ("Jain 2/9, projection 2", jain(2, 4, 12) | {"projection": 2}),
    ):
        sampler, walker, batch = burnt_in(case_of(state))
        plain = partial(log_psi, sampler.state, batch.spinors[0].astype(complex))
        yield f"a move of {name}, N=12", *moves_of(sampler, walker), plain, 1
    sampler, walker, batch = burnt_in(
        case_of(parton([2, -2, 1, 1, 1], 12), measure={"overlap_with": {"name": "laughlin", "m": 3}})
    )
    plain = partial(log_psi, sampler.state, batch.spinors[0].astype(complex))
    yield "a move for an overlap at 1/3, N=12", *moves_of(sampler, walker), plain, 1


def _any_cluster() -> Iterator[Pair]:
    sampler, walker, batch = burnt_in(case_of(BIPARTITE))
    value, clusters = partial(log_psi, sampler.state.cluster), batch.spinors[:, :10]
    plain, weigh = partial(value, clusters[0]), partial(sampler.partial_sums, walker, batch)
    yield "a move of bipartite terms, N=20", *moves_of(sampler, walker), plain, 2 + 1  # and half a swap
    yield "a step of their walks", weigh, len(batch.seeds) * walker.swaps / sampler.swaps_per_step, plain, 2
    many = np.tile(clusters[:LANES], (64, 1, 1))
    gradients = partial(log_gradients, sampler.factors, many)
    yield "the gradient of one cluster", gradients, len(many), partial(finite_gradient, value, clusters[0]), 1
    sampler, walker, batch = burnt_in(case_of(BIPARTITE, {"name": "refined", "s_rep": 500}))
    weigh = partial(sampler.partial_sums, walker, batch)
    yield "a bipartite term of refined", weigh, len(batch.spinors) * sampler.term_count, plain, 2


def _quasiholes() -> Iterator[Pair]:
    sampler, walker, batch = burnt_in(case_of(with_holes(3, "bosons", 22, TETRAHEDRON)))
    plain = partial(plain_terms, sampler.blocks, sampler.terms.holes, batch.spinors[0])
    yield "a move with four holes, k=3, N=22", *moves_of(sampler, walker), plain, 2 + 1 / 2
    jumps = len(batch.seeds) * walker.swaps * walker.jumps_per_swap
    weigh = partial(sampler.partial_sums, walker, batch)
    yield "a jump of their walks, with all rates", weigh, jumps, plain, count_swaps(sampler.blocks)


def print_kernels() -> None:
    print_header("kernel", "tuned, µs", "numpy, µs", "speed-up")
    for pairs in (_closed_forms, _any_cluster, _quasiholes):
        for name, tuned, units, plain, calls in pairs():
            fast, slow = np.multiply(best_times(tuned, plain), [1e6 / units, 1e6 * calls])
            print_row(name, rounded(fast), rounded(slow), rounded(slow / fast))


def print_modules() -> None:
    """A first run of one sample tells the burn-in, which is left out."""
    print_header("Laughlin 1/3, N=16", "core-seconds to 10⁻⁵", "over the built-in state")
    costs = []
    for name, state in (
        ("built in", laughlin(3, 16)),
        ("a module with `ratio` and `gradient`", custom("laughlin_fast.py", 16)),
        ("a module with `log_amplitude` alone", custom("laughlin.py", 16)),
    ):
        first, result = (quick_run(state, {}, samples=count, seed=1) for count in (1, 50_000))
        costs.append((result.core_seconds - first.core_seconds) * (result.coulomb_energy.error / 1e-5) ** 2)
        print_row(name, rounded(costs[-1]), rounded(costs[-1] / costs[0]))


if __name__ == "__main__":
    print_kernels()
    print_modules()
