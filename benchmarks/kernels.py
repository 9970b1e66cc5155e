"""Each hot kernel against a plain scalar loop.

python -m benchmarks.kernels
"""

import numpy as np

from benchmarks import plain_walker
from benchmarks.common import best_times, print_header, print_row, walker_and_batch
from benchmarks.plain_walker import compiled
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, kernel, widened
from hpcmc.methods.importance.of_blocks import ImportanceSampler
from hpcmc.methods.importance.rates import set_rates
from hpcmc.methods.refined.base_term import BaseTermSampler
from hpcmc.methods.refined.sampler import RefinedSampler
from hpcmc.sphere.moments import legendre_moments
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.tableau import pivot
from hpcmc.wavefunctions.terms.term import rebuild

RNG = np.random.default_rng(0)
REPEATS = 5000


@compiled
def _plain_terms(spinors, members, coefficients, size):
    total = 0.0
    for z in spinors:
        d = np.outer(z[:, 0], z[:, 1]) - np.outer(z[:, 1], z[:, 0])
        base = 1 + 0j
        for t in range(len(members)):
            product = 1 + 0j
            for p in range(len(z)):
                for q in range(p + 1, p - p % size + size):
                    product *= d[members[t, p], members[t, q]]
            base = 1 / product if t == 0 else base
            total += coefficients[t] * ((product * base) * (product * base)).real
    return total


@compiled
def _plain_moments(spinors, flux):
    moments, up = np.zeros((len(spinors), flux + 1)), 2 - 1 / np.arange(1, flux + 2)
    for index in range(len(spinors)):
        z = spinors[index]
        for i in range(len(z)):
            for j in range(i):
                d = z[i, 0] * z[j, 1] - z[j, 0] * z[i, 1]
                cosine, previous, current = 1 - 2 * (d.real**2 + d.imag**2), 0.0, 1.0
                for degree in range(flux + 1):
                    moments[index, degree] += current
                    previous, current = current, up[degree] * cosine * current - (up[degree] - 1) * previous
    return moments


@compiled
def _plain_sweeps(z, size, step, sweeps, rng):
    for _ in range(sweeps):
        for i in range(len(z)):
            kick = step * complex(2 * rng.random() - 1, 2 * rng.random() - 1)
            scale, ratio = 1 / np.sqrt(1 + kick.real**2 + kick.imag**2), 1.0
            u, v = (
                (z[i, 0] - kick * z[i, 1].conjugate()) * scale,
                (z[i, 1] + kick * z[i, 0].conjugate()) * scale,
            )
            for j in range(i - i % size, i - i % size + size):
                if j != i:
                    new, old = u * z[j, 1] - z[j, 0] * v, z[i, 0] * z[j, 1] - z[j, 0] * z[i, 1]
                    ratio *= (new.real**2 + new.imag**2) / (old.real**2 + old.imag**2)
            if rng.random() < ratio * ratio:
                z[i, 0], z[i, 1] = u, v


@compiled
def _plain_rates(factors, couplings, tableau, rates, size):
    total = 0j
    for _ in range(REPEATS):
        for i in range(size):
            inverse = 1 / factors[i]
            for j in range(size, len(factors)):
                ratio = factors[j] * inverse * couplings[i, j] * tableau[i, j]
                modulus = np.sqrt(ratio.real**2 + ratio.imag**2)
                damping = 1 / (1 + modulus)
                rates[i, j] = (1.1 * modulus - ratio.real) * damping
                total += (ratio - 1) * (modulus * damping * damping)
    return total


@compiled
def _plain_pivots(tableau, p, q):
    for _ in range(REPEATS):
        x, y, scale = tableau[p] - tableau[:, p], tableau[q] - tableau[:, q], 1 / tableau[p, q]
        x[q] += 1
        y[p] += 1
        y *= scale
        for a in range(len(tableau)):
            for b in range(a + 1, len(tableau)):
                tableau[a, b] += y[a] * x[b] - x[a] * y[b]


@kernel
def _tuned_rates(term, tableaus, rates, blocks):
    total = 0j  # used, or the compiler would drop the sums
    for _ in range(REPEATS):
        rate, imbalance = set_rates(term, tableaus, rates, blocks, None)
        total += rate + imbalance
    return total


@kernel
def _tuned_pivots(tableau, p, q, rows):
    for _ in range(REPEATS):
        pivot(tableau, p, q, p < q, rows, 0, 0)


def _refined_cases():
    """Name, tuned and plain action, and the units of work in each."""
    state = Clustered(24, 3, 2, 0)
    sampler, walking = RefinedSampler(state, 10**6, 0, Share()), BaseTermSampler(state)
    (walker, batch), terms = walker_and_batch(sampler), sampler.terms
    samples, sweeps = len(batch.spinors), LANES * walking.steps_per_batch * walking.sweeps_per_step
    yield (
        "a term of refined, N=24",
        lambda: sampler.partial_sums(walker, batch),
        lambda: _plain_terms(batch.spinors, terms.members, terms.coefficients, 8),
        samples * sampler.term_count,
    )
    plain = batch.spinors[0].copy()
    yield (
        "a sweep of refined, N=24",
        lambda: walking.advance(walker, RNG),
        lambda: _plain_sweeps(plain, 8, walker.step, sweeps, RNG),
        sweeps,
    )
    yield (
        "the moments of a sample, N=24",
        lambda: legendre_moments(batch.spinors, 14),
        lambda: _plain_moments(batch.spinors, 14),
        samples,
    )


def _importance_cases():
    sampler = ImportanceSampler(Clustered(48, 3, 2, 0), "pfaffian", None, Share())
    walker, _ = walker_and_batch(sampler)
    # The walks keep only some of the term's tables up to date.
    widened(kernel(rebuild.py_func))(sampler.tables.term, sampler.tableaus, sampler.blocks)
    term, tableau = sampler.tables.term, sampler.tableaus[0]
    factors, couplings, upper = (
        x[..., 0, :48].astype(float) + 1j * x[..., 1, :48] for x in (term.fields[0], term.couplings, tableau)
    )
    upper, rates = np.triu(upper, 1), np.zeros((48, 48))
    q = 16 + int(np.argmin(abs(np.log(abs(upper[3, 16:])))))  # a pivot near 1, which can be repeated
    yield (
        "all rates of a term, N=48",
        lambda: widened(_tuned_rates)(term, sampler.tableaus, sampler.tables.rates, sampler.blocks),
        lambda: _plain_rates(factors, couplings, upper, rates, 16),
        REPEATS,
    )
    yield (
        "a pivot of the tableau, N=48",
        lambda: widened(_tuned_pivots)(tableau, 3, q, term.rows),
        lambda: _plain_pivots(upper, 3, q),
        REPEATS,
    )
    plain = np.vstack([walker.spinors, walker.spinors[:1]]), walker.orders.copy(), walker.step
    sweeps = 400
    yield (
        "a sweep of importance, N=48",
        lambda: sampler.sweep(walker, RNG, 1, sweeps),
        lambda: plain_walker.run_sweeps(*plain, sweeps, RNG),
        sweeps,
    )


def print_kernels() -> None:
    print_header("kernel (k=3 bosons)", "tuned, ns", "plain scalar, ns", "speed-up")
    for name, tuned, plain, units in (*_refined_cases(), *_importance_cases()):
        fast, slow = best_times(tuned, plain)
        print_row(name, f"{fast / units * 1e9:,.1f}", f"{slow / units * 1e9:,.0f}", f"{slow / fast:.1f}")


if __name__ == "__main__":
    print_kernels()
