"""What excitations cost: beside the ground state, kernel by kernel, against N, and in memory.

python -m benchmarks.excitations [samples | kernels | growth | memory]
"""

import math
import resource
import sys
from functools import partial

import numpy as np

import hpcmc
from benchmarks.common import best_times, case_of, print_header, print_row, rounded
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.runner.threads import one_thread
from hpcmc.engine.simd import LANES
from hpcmc.methods.importance.sampler import WalkBatch
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from tests.kit import plain_excitations
from tests.kit.plain import finite_gradient
from tests.kit.runs import quick_run
from tests.kit.states import added, excited, jain, laughlin, moore_read, read_rezayi

CLOSED_FORMS = {"Jain 2/5": jain(2, 2, 30), "Jain 2/3": jain(-2, 2, 30), "Laughlin 1/3": laughlin(3, 30)}
SUMS = {
    "Moore-Read magnetoroton": [excited(moore_read("fermions", size)) for size in (12, 16, 20, 24, 28)],
    "neutral fermion": [
        excited(moore_read("fermions", size), "neutral-fermion") for size in (13, 17, 21, 25)
    ],
    "k=3 magnetoroton": [excited(read_rezayi(3, "fermions", size)) for size in (15, 18, 21, 24, 27, 30)],
}


def samples() -> None:
    print_header(
        "N = 30",
        "µs for a sample of the ground state",
        "of the whole branch",
        "ratio",
        "core-seconds to 0.001",
    )
    for name, state in CLOSED_FORMS.items():
        ground, branch = (run_pilot(case_of(each), 10, enough=math.inf) for each in (state, excited(state)))
        times = ground.per_sample * 1e6, branch.per_sample * 1e6
        seconds = branch.samples_for(1e-3) * branch.per_sample
        print_row(name, *map(rounded, (*times, times[1] / times[0], seconds)))


def kernels() -> None:
    print_header("kernel", "tuned, µs", "numpy, µs", "speed-up")
    for name, tuned, units, plain in (*_of_determinants(), *_of_terms()):
        fast, slow = best_times(tuned, plain, repeats=2)
        print_row(name, *map(rounded, (fast / units * 1e6, slow * 1e6, slow / fast * units)))


def _of_determinants():
    case, rng = case_of(excited(jain(2, 2, 30))), np.random.default_rng(0)
    sampler = case.sampler(Share())
    batch = sampler.advance(walker := sampler.start(rng), rng)
    z, all_of = batch.spinors, partial(plain_excitations.determinants, case.state)
    gradient = partial(finite_gradient, lambda moved: np.log(all_of(moved).sum()), z[0])
    yield (
        "all 289 determinants of Jain 2/5, N=30",
        partial(log_values, sampler.factors, z),
        len(z),
        partial(all_of, z[0]),
    )
    yield "the gradient of their sum", partial(log_gradients, sampler.factors, z), len(z), gradient
    yield (
        "the weights and gradients of its 16 levels",
        partial(sampler.partial_sums, walker, batch),
        len(z),
        gradient,
    )


def _of_terms():
    case, rng = case_of(excited(read_rezayi(3, "fermions", 27))), np.random.default_rng(0)
    sampler = case.sampler(Share())
    walker = sampler.start(rng)
    spinors, orders, _ = sampler.sweep(walker, rng, LANES, 100)
    walker.swaps, batch = 20_000, WalkBatch(spinors, orders.reshape(-1, 27), np.arange(2 * LANES))
    jumps = sampler.partial_sums(walker, batch).view(complex).reshape(2 * LANES, -1)[:, 1].real.sum()
    term = partial(plain_excitations.hole_and_particle, case.state, order=orders[0, 0])
    gradient = partial(finite_gradient, lambda moved: np.log(term(moved).sum()), spinors[0])
    yield (
        "a jump of the k=3 magnetoroton, N=27",
        partial(sampler.partial_sums, walker, batch),
        jumps,
        gradient,
    )
    yield (
        "a move of its walker",
        partial(sampler.sweep, walker, rng, 1, 500),
        500 * 27,
        partial(term, spinors[0]),
    )


def growth() -> None:
    print_header("second level", "core-seconds to 0.005 for every L, against N", "growth")
    for name, states in SUMS.items():
        sizes, costs = [state["particles"] for state in states], []
        for size, state in zip(sizes, states, strict=True):
            pilot = run_pilot(case_of(state), 2 * math.exp(0.17 * (size - 12)), enough=math.inf)
            levels = pilot.result.gaps("level=1") or pilot.result.level_energies("level=1")
            costs.append((levels.error.max() / 0.005) ** 2 * pilot.result.samples * pilot.per_sample)
        listed = ", ".join(f"{size}: {rounded(cost)}" for size, cost in zip(sizes, costs, strict=True))
        print_row(name, listed, f"exp({np.polyfit(sizes, np.log(costs), 1)[0]:.2f} N)")


def memory() -> None:
    print_header("basis", "multiplets", "entries", "peak memory of this process so far, MB")
    for state in (added(jain(2, 2, 32), 4, 0), added(jain(2, 2, 14), 0, 2)):
        result = quick_run(state, {}, samples=3072, chains=2, seed=1)  # the most bins that are ever analysed
        hpcmc.make_report([result], "level=1").data()
        peak, basis = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000, result.state.multiplets
        print_row(
            f"Jain 2/5, N={result.particles}, {state['excitation']}",
            len(basis.kept),
            len(basis.entries),
            peak,
        )


if __name__ == "__main__":
    with one_thread():
        for part in (memory, samples, kernels, growth):
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part()
