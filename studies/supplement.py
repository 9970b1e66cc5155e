"""The supplement's error analysis for Moore-Read bosons, by the scatter of seeds about exact values.

Like the paper, it uses the plain estimator without the fit; only the `importance` column has the fit.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import print_header, print_row, rounded
from hpcmc.partitions.classes import equivalence_classes
from hpcmc.partitions.counting import count_partitions
from hpcmc.report.style import figure
from studies.common import FIGURES
from tests.kit.runs import cores, quick_run, rms
from tests.kit.states import read_rezayi

SIZES, SEEDS, SAMPLES = (8, 10, 12, 14, 16), 32, 20_000


def term_count(particles: int, s_rep: int) -> int:
    return sum(group.terms(s_rep) for group in equivalence_classes(2, particles // 2))


def one_run(particles: int, method: dict, seed: int) -> tuple[float, np.ndarray, float]:
    result = quick_run(read_rezayi(2, "bosons", particles), method, samples=SAMPLES, seed=seed)
    if method["name"] in ("exact", "importance"):
        return result.coulomb_energy.value, result.structure_factor.value, result.core_seconds
    plain = result.diagnostics["unconstrained"]
    return plain["coulomb_energy"]["value"], plain["structure_factor"]["value"], result.core_seconds


def scatter(pool: ProcessPoolExecutor, particles: int, method: dict) -> tuple[float, float]:
    """The rms error of the energy, and the seconds until the norm of S(L)'s error is 0.01."""
    energy, factor, _ = one_run(particles, {"name": "exact"}, 0)
    energies, factors, seconds = map(
        np.array, zip(*pool.map(partial(one_run, particles, method), range(SEEDS)), strict=True)
    )
    return rms(energies - energy), seconds.mean() * (
        rms(np.linalg.norm(factors - factor, axis=1)) / 0.01
    ) ** 2


def measure(pool: ProcessPoolExecutor, particles: int) -> list[float]:
    partitions, wanted = count_partitions(2, particles // 2), math.ceil(0.4 * math.exp(0.3912 * particles))
    s_rep = min(range(1, partitions), key=lambda s: abs(term_count(particles, s) - wanted))
    errors = [scatter(pool, particles, {"name": "refined", "s_rep": s})[0] for s in (partitions, 10, 1)]
    times = [
        scatter(pool, particles, method)[1]
        for method in ({"name": "refined", "s_rep": s_rep}, {"name": "importance"})
    ]
    return [*errors, *times, *(term_count(particles, s) / partitions for s in (partitions, 10))]


if __name__ == "__main__":
    with ProcessPoolExecutor(cores()) as workers:
        table = np.array([measure(workers, particles) for particles in SIZES])
    print_header("N", "error: naive", "a tenth of the terms", "full", "seconds: refined", "importance")
    for particles, row in zip(SIZES, table, strict=True):
        print_row(particles, *map(rounded, row[:5]))
    naive, tenth, full, refined_seconds, importance_seconds, *fractions = table.T
    kept, excess = np.concatenate(fractions), np.concatenate([naive / full, tenth / full])
    slope, offset = np.polyfit(np.log(kept), np.log(excess), 1)
    print(f"\nerror over full's ∝ (fraction kept)^{slope:.2f}")
    with figure(FIGURES / "supplement", 3, ("png",)) as (by_size, by_fraction, timing):
        for name, errors in {"naive": naive, "a tenth of the terms": tenth, "full": full}.items():
            by_size.semilogy(SIZES, errors, "o-", label=name)
        by_size.set(xlabel="$N$", ylabel=f"rms error of the energy, {SAMPLES:,} samples", xticks=SIZES)
        for name, fraction, errors in zip(
            ("naive", "a tenth of the terms"), fractions, (naive, tenth), strict=True
        ):
            by_fraction.loglog(fraction, errors / full, "o", ls="", label=name)
        by_fraction.loglog(
            np.sort(kept), np.exp(offset) * np.sort(kept) ** slope, "k--", label=f"power {slope:.2f}"
        )
        by_fraction.set(xlabel="fraction of the terms kept", ylabel="error over that of full")
        for name, seconds in {"refined": refined_seconds, "importance": importance_seconds}.items():
            rate = np.polyfit(SIZES, np.log(seconds), 1)[0]
            timing.semilogy(SIZES, seconds, "o-", label=f"{name}: $e^{{{rate:.2f}N}}$")
            print(f"time of {name} ∝ exp({rate:.2f} N)")
        timing.semilogy(
            SIZES[1:], 1.33 * np.exp(0.46 * np.array(SIZES[1:])) - 108.83, "k--", label="the paper's fit"
        )
        timing.set(xlabel="$N$", ylabel="seconds to an $S(L)$ error of 0.01", xticks=SIZES)
        for axes in (by_size, by_fraction, timing):
            axes.legend()
