"""The main kernels of every geometry and kind of state, against this core's peak of multiply-adds.

python -m benchmarks.peak

Each count is that of the leading terms of the algorithm, in real multiply-adds of single precision. One in
double precision counts twice. Padding, divisions and random numbers count nothing, and so lower the share.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import best_times, burnt_in, case_of, moves_of, print_header, print_row, rounded
from hpcmc.engine.runner.threads import one_thread
from hpcmc.engine.simd import LANES, kernel, load, store
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from tests.kit.states import (
    HALPERIN,
    TETRAHEDRON,
    composed,
    excited,
    halperin,
    jain,
    lattice,
    laughlin,
    moore_read,
    read_rezayi,
    singlet,
    spin_liquid,
    with_holes,
)

Row = tuple[str, Callable[[], object], float, float]  # a name, an action, its units, and the count of each

PAIR, THETA = 11, 30  # |d|² into a product, on the sphere and on the torus
RATE, TABLES = 24, 100  # of a swap with one Pfaffian; and for each slot, what a jump does to its other tables
ACCEPTED = 0.45


def pivot(size: float) -> float:
    """The wedge product on a triangle."""
    return 4 * size**2


def jain_value(particles: int) -> float:
    """For two levels: the moments, and the elimination of N/2 + 1 rows."""
    return 2 * (16 * particles**2 + 4 / 3 * (particles / 2 + 1) ** 3)


@kernel
def _multiply_adds(numbers, repeats):
    x, y = load(numbers, 0), load(numbers, 8)
    a, b, c, d, e, f, g, h, i, j = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8, x + 9
    for _ in range(repeats):
        a, b, c, d, e = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y
        f, g, h, i, j = f * x + y, g * x + y, h * x + y, i * x + y, j * x + y
    store(numbers, 16, a + b + c + d + e + f + g + h + i + j)


def moves(name: str, count: float, state: dict, method: Any = None, **tables: Any) -> Row:
    sampler, walker, _ = burnt_in(case_of(state, method, **tables))
    walker.thinning = 16  # so that the gradient of a sample hardly counts
    return f"a move of {name}", *moves_of(sampler, walker), count


def jumps(name: str, count: float, state: dict, method: Any = None, **tables: Any) -> Row:
    sampler, walker, batch = burnt_in(case_of(state, {"swaps": 4000} | (method or {}), **tables))
    made = len(batch.seeds) * sampler.settings(walker)["jumps"]
    return f"a jump of {name}", partial(sampler.partial_sums, walker, batch), made, count


def measurements(name: str, count: float, state: dict, **tables: Any) -> Row:
    sampler, walker, batch = burnt_in(case := case_of(state, **tables))
    samples = sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
    return f"the observables of {name}", partial(case.lead.fill, samples), len(samples.weights), count


def of_closed_forms(n: int = 36) -> Iterator[Row]:
    pfaffian = 16 * n + ACCEPTED * 2 * pivot(n)
    yield moves(f"Laughlin's state, N={n}", PAIR * n, laughlin(3, n))
    yield moves("the same on the disk", PAIR * n, laughlin(3, n), geometry="disk")
    yield moves("the same on the torus", THETA * n, laughlin(3, n), geometry="torus")
    yield moves(f"Halperin's (3, 3, 2), N={n}", PAIR * n, halperin(3, 2, n))
    yield moves(f"Moore-Read, N={n}", PAIR * n + pfaffian, moore_read("fermions", n))
    for title, state, of_value in (
        ("Jain 2/5", jain(2, 2, 24), jain_value(24)),
        ("Jain 3/7", jain(3, 2, 24), 2 * (16 * 24**2 + 4 / 3 * 28**3)),
        ("the singlet at 2/3", jain([-1, -1], 2, 24), 2 * (44 * 12**2 + 4 / 3 * 12**3)),
    ):
        sampler, _, batch = burnt_in(case_of(state))
        for name, evaluate, count in (("value", log_values, 1), ("gradient", log_gradients, 3)):
            action = partial(evaluate, sampler.factors, batch.spinors)
            yield f"the {name} of {title}, N=24", action, len(batch.spinors), count * of_value


def of_partitions(n: int = 36) -> Iterator[Row]:
    def jump(
        size: int, for_gradient: float = 4 * (2 / 3) ** 2, rate: float = RATE, functions: int = 1
    ) -> float:
        return functions * (pivot(size) + for_gradient * size**2 + rate * 2 / 9 * size**2) + TABLES * size

    k3, side = (
        read_rezayi(3, "fermions", n),
        PAIR * n / 3 + 2 / 3 * (18 * n + ACCEPTED * 2 * pivot(2 * n / 3)),
    )
    yield moves(f"k=3 with its swaps, N={n}", PAIR * n + 3 * side, k3)
    for size in (n, 60):
        yield jumps(f"k=3, N={size}", jump(size, for_gradient=4 * 2 / 9), read_rezayi(3, "fermions", size))
    yield jumps(f"k=3 by `halperin` terms, N={n}", 20 * n**2 / 3 + TABLES * n, k3, HALPERIN)
    yield jumps(f"k=3 on the torus, N={n}", jump(n, rate=RATE + 150) + 3 * TABLES * n, k3, geometry="torus")
    yield jumps("k=3 with four holes, N=34", jump(34, functions=2), with_holes(3, "bosons", 34, TETRAHEDRON))
    yield jumps(
        "the k=3 magnetoroton, N=27", jump(27) + 16 * 9 * 10 * 27, excited(read_rezayi(3, "fermions", 27))
    )
    yield jumps("the k=2 singlet, N=32", 20 * 32**2 / 8 + TABLES * 32, singlet(2, 1, 32))
    yield jumps("the bipartite state, N=24", 2 * 2 * jain_value(12), composed(2, jain(2, 1, 12), 1))
    spins = spin_liquid("3/2") | {"particles": 36}
    yield jumps(
        "spin 3/2 on 6 × 6 sites", pivot(36) + 60 * 60 + 30 * 36, spins, geometry=lattice("square", [6, 6])
    )


def of_observables(n: int = 36) -> Iterator[Row]:
    pairs, triples = n * (n - 1) / 2, 320 * n**2
    yield measurements(f"Laughlin's state, N={n}", 2 * 2 * pairs * (105 + 29) + triples, laughlin(3, n))
    yield measurements("the same on the disk", 2 * 50 * pairs, laughlin(3, n), geometry="disk")
    waves = case_of(laughlin(3, n), geometry="torus").lead.model.combinations.shape[1]
    yield measurements("the same on the torus", 12 * n * waves + triples, laughlin(3, n), geometry="torus")


def print_shares() -> None:
    repeats, peaks = 10**6, []
    # Eight doubles fill a 512-bit register, which eight floats do not; without such registers floats win.
    loops = [partial(_multiply_adds, np.full(24, 0.5, kind), repeats) for kind in (np.float32, np.float64)]
    print_header("kernel", "ns", "share of the peak")
    for rows in (of_closed_forms, of_partitions, of_observables):
        for name, action, units, count in rows():
            seconds, single, double = best_times(action, *loops, repeats=3)
            peaks.append(10 * LANES * repeats / min(single, double / 2))
            print_row(name, rounded(seconds / units * 1e9), f"{count * units / seconds / peaks[-1]:.0%}")
    print(f"\nThe peak is {np.median(peaks) / 1e9:.0f} multiply-adds per ns.")


if __name__ == "__main__":
    with one_thread():
        print_shares()
