import itertools
import math
import subprocess
import sys
import time
import tracemalloc
from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre

from hpcmc.errors import HpcmcError, InputError
from hpcmc.exact import expansion
from hpcmc.exact.basis import dimension
from hpcmc.exact.jack import as_jack
from hpcmc.exact.path import advance, mirror_rank, root_path
from hpcmc.exact.recursion import by_recursion, eigenvalue, empty_moves
from hpcmc.exact.size import basis_size, required_bytes, size_problem
from hpcmc.exact.solver import orbital_moments, pair_moments
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.states import Clustered, Jain
from tests.kit.reference import REFERENCE, read_rezayi
from tests.kit.runs import ROOT

LAUGHLIN = [Clustered(n, 1, m, 0) for n, m in [(4, 1), (2, 7), (5, 2), (5, 3), (4, 4), (4, 5), (3, 40)]]
SMALL = [
    *LAUGHLIN,
    Clustered(4, 1, 2, 1),
    *(Clustered(n, k, 2, 0) for n, k in [(6, 2), (8, 2), (9, 3), (12, 4)]),
    *(Clustered(n, k, 2, 1) for n, k in [(4, 2), (6, 2), (6, 3)]),
]
MEDIUM = [Clustered(n, k, 2, jastrow) for n, k in [(10, 2), (15, 3), (16, 4), (15, 5)] for jastrow in (0, 1)]


def ignore(fraction):
    pass


def times_jastrow(polynomial, particles, power):
    """A polynomial is a Counter from exponents to coefficients."""
    for i, j in list(itertools.combinations(range(particles), 2)) * power:
        product = Counter()
        for exponents, value in polynomial.items():
            for place, sign in ((i, 1), (j, -1)):
                product[(*exponents[:place], exponents[place] + 1, *exponents[place + 1 :])] += sign * value
        polynomial = Counter({exponents: value for exponents, value in product.items() if value})
    return polynomial


@cache
def multiplied_out(state):
    """The wave function's coefficients at descending exponents, from its definition."""
    n = state.cluster_size
    cluster = times_jastrow(Counter({(0,) * n: 1}), n, state.m)
    if state.k == 1:
        polynomial = cluster
    else:
        polynomial = Counter()
        for terms in itertools.product(cluster.items(), repeat=state.k - 1):
            exponents, value = sum((e for e, _ in terms), ()), math.prod(v for _, v in terms)
            for last, factor in cluster.items():
                polynomial[tuple(sorted(exponents + last, reverse=True))] += value * factor
        # The sum over all permutations reaches a monomial once for each that leaves it unchanged.
        polynomial = {e: value * stabilizer(e) for e, value in polynomial.items()}
        if state.jastrow:
            polynomial = {p: value for e, value in polynomial.items() for p in itertools.permutations(e)}
    polynomial = times_jastrow(polynomial, state.particles, state.jastrow)
    return {e: value for e, value in polynomial.items() if list(e) == sorted(e, reverse=True)}


def stabilizer(exponents):
    return math.prod(map(math.factorial, Counter(exponents).values()))


def plain_orbital_moments(flux):
    x, weights = np.polynomial.legendre.leggauss(flux + 1)
    o = np.arange(flux + 1)[:, None]
    densities = weights * (1 - x) ** o * (1 + x) ** (flux - o)
    return eval_legendre(o, x) @ (densities / densities.sum(axis=1, keepdims=True)).T


def plain_moments(polynomial, flux):
    correlators, norm = np.zeros(flux + 1), 0
    for exponents, value in polynomial.items():
        weight = value**2 / (stabilizer(exponents) * math.prod(math.comb(flux, o) for o in exponents))
        n = np.bincount(exponents, minlength=flux + 1)
        correlators += weight * n[0] * (n - (np.arange(flux + 1) == 0))
        norm += weight
    return (flux + 1) / 2 * plain_orbital_moments(flux) @ correlators / norm


def as_partition(occupations):
    return tuple(np.repeat(np.arange(len(occupations)), occupations)[::-1].tolist())


def plain_basis(jack):
    """The dominated partitions in descending order."""
    ceilings = np.cumsum(as_partition(jack.root()))

    def extend(parts, most):
        if len(parts) == jack.particles:
            return [parts] if sum(parts) == ceilings[-1] else []
        if sum(parts) + most * (jack.particles - len(parts)) < ceilings[-1]:
            return []
        choices = range(min(most, ceilings[len(parts)] - sum(parts)), -1, -1)
        return [full for o in choices for full in extend((*parts, o), o - jack.fermionic)]

    return extend((), jack.flux)


def walk(jack):
    """Each rank with its partition, and the path standing on it."""
    path = root_path(jack, ignore)
    for rank in range(1, dimension(jack) + 1):
        yield rank, as_partition(-np.diff(path.above)), path
        advance(jack, path)


def plain_recursion(jack, partition, values):
    """The sum over dominating partitions, and the difference of eigenvalues that divides it."""
    g = 2 * (jack.fermionic + (jack.r - 1) / (jack.k + 1))
    root, total = as_partition(jack.root()), 0
    for (i, a), (j, b) in itertools.combinations(enumerate(partition), 2):
        for step in range(1, b + 1):
            moved = list(partition)
            moved[i], moved[j] = a + step, b - step
            value = values.get(tuple(sorted(moved, reverse=True)), 0)
            if value and jack.fermionic:
                total += (a - b) * value * (-1) ** sum(x < y for x, y in itertools.combinations(moved, 2))
            else:
                total += (a - b + 2 * step) * value
    return -g * total, sum(
        (x - y) * (x + y + g * i) for i, (x, y) in enumerate(zip(root, partition, strict=True))
    )


def structure_factor(state):
    return 1 + 2 * pair_moments(state) / state.particles


@pytest.mark.parametrize(
    "entry", REFERENCE["exact"], ids=lambda e: f"{e['k']}-{e['statistics']}-{e['particles']}"
)
def test_matches_diagham(entry):
    state = read_rezayi(entry["k"], entry["statistics"], entry["particles"])
    moments, flux, n = pair_moments(state), state.flux, state.particles
    degree = np.arange(flux + 1)
    assert 1 + 2 * moments / n == pytest.approx(entry["structure_factor"], abs=1e-8)
    assert moments.sum() / math.sqrt(flux / 2) == pytest.approx(entry["coulomb_pair_sum"], abs=1e-8)
    if state.fermionic:
        second_level = (1 - degree * (degree + 1) / flux) ** 2 / math.sqrt(flux / 2 - 1)
        assert second_level @ moments == pytest.approx(entry["second_level_pair_sum"], abs=6e-8)
    else:
        contact = 2 * degree + 1
        v0_energy = contact @ moments / (contact @ moment_matrix(flux)[:, 0]) / n
        assert v0_energy == pytest.approx(entry["v0_energy"], abs=1e-8)


@pytest.mark.parametrize("state", SMALL, ids=str)
def test_matches_the_multiplied_out_wave_function(state):
    jack, polynomial = as_jack(state), multiplied_out(state)
    basis = plain_basis(jack)
    expected = [polynomial.get(partition, 0) / polynomial[basis[0]] for partition in basis]
    found = expansion.expand(jack, ignore).coefficients[1:]
    assert found == pytest.approx(expected, rel=1e-10, abs=1e-12 * max(map(abs, expected)))
    assert pair_moments(state) == pytest.approx(plain_moments(polynomial, state.flux), abs=1e-10)


@pytest.mark.parametrize("state", SMALL + MEDIUM[:2], ids=str)
def test_ranks_follow_the_dominated_partitions(state):
    jack = as_jack(state)
    ranks = {partition: rank for rank, partition in enumerate(plain_basis(jack), 1)}
    assert dimension(jack) == len(ranks)
    for rank, partition, path in walk(jack):
        assert ranks[partition] == rank
        assert mirror_rank(jack, path) == ranks[tuple(jack.flux - o for o in reversed(partition))]


@given(st.sampled_from([*SMALL[1:6], *SMALL[7:], *MEDIUM[:2]]), st.integers(0, 2**32))
def test_recursion_kernel_is_the_plain_sum_for_any_coefficients(state, seed):
    jack, random = as_jack(state), np.random.default_rng(seed)
    basis = plain_basis(jack)
    coefficients = np.append(0, random.normal(size=len(basis)))
    values = dict(zip(basis, coefficients[1:], strict=True))
    top, chosen = eigenvalue(jack, root_path(jack, ignore)), random.integers(1, len(basis) + 1, 20)
    for rank, partition, path in walk(jack):
        if rank in chosen:
            total, gap = plain_recursion(jack, partition, values)
            assert top - eigenvalue(jack, path) == pytest.approx((jack.k + 1) * gap, abs=1e-9)
            found = by_recursion(jack, path, empty_moves(jack), coefficients, rank, jack.k + 1)
            assert found == pytest.approx(total, abs=1e-9)


@pytest.mark.parametrize("state", MEDIUM, ids=str)
def test_shortcuts_reproduce_the_recursion(state):
    jack = as_jack(state)
    known, moves = np.zeros(dimension(jack) + 1), empty_moves(jack)
    top = eigenvalue(jack, root_path(jack, ignore))
    for rank, _, path in walk(jack):
        gap = top - eigenvalue(jack, path)
        known[rank] = by_recursion(jack, path, moves, known, rank, gap) if rank > 1 else 1
    np.testing.assert_allclose(expansion.expand(jack, ignore).coefficients, known, rtol=1e-7, atol=1e-4)


@given(st.integers(1, 8), st.integers(2, 3), st.integers(0, 1))
def test_no_denominator_vanishes(k, cluster_size, jastrow):
    jack = as_jack(Clustered(k * cluster_size, k, 2, jastrow))
    top, *others = (eigenvalue(jack, path) for _, _, path in walk(jack))
    assert max(others) < top


@given(st.integers(1, 60))
def test_orbital_moments_are_the_integrals(flux):
    assert orbital_moments(flux) == pytest.approx(plain_orbital_moments(flux), abs=1e-11)


@given(st.integers(2, 5), st.integers(1, 9))
def test_laughlin_pairs_never_meet(particles, exponent):
    """g(0) = 0 for every exponent, and the next derivative too from 2 on."""
    state = Clustered(particles, 1, exponent, 0)
    degree = np.arange(state.flux + 1)
    terms = (2 * degree + 1) * pair_moments(state)
    assert terms[0] == pytest.approx(state.pairs)
    assert terms.sum() == pytest.approx(0, abs=1e-10)
    assert (abs(terms @ (degree * (degree + 1))) < 1e-7) == (exponent > 1)


@pytest.mark.parametrize(
    "state",
    [
        Clustered(21, 3, 2, 0),
        Clustered(11, 1, 2, 0),
        Clustered(120, 40, 2, 0),
        Clustered(5, 1, 15, 0),  # coefficients beyond 2⁵³, where translation invariance is unstable
        Clustered(2, 1, 400, 0),
    ],
    ids=str,
)
def test_large_states_keep_their_digits(state):
    assert structure_factor(state)[1] == pytest.approx(1 / (state.flux / 2 + 1), abs=1e-12)


def test_lost_digits_are_an_error(monkeypatch):
    monkeypatch.setattr(expansion, "_translation_limit", lambda jack: math.inf)
    with pytest.raises(HpcmcError, match=r"S\(1\) misses"):
        pair_moments(Clustered(5, 1, 15, 0))


def test_chunks_report_progress_and_do_not_change_the_result(monkeypatch):
    state, fractions = Clustered(12, 3, 2, 1), []
    whole = pair_moments(state)
    monkeypatch.setattr(expansion, "_STEPS_PER_CHUNK", 7000)
    assert pair_moments(state, fractions.append) == pytest.approx(whole, abs=1e-12)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 20


def test_tick_can_stop_the_solver():
    def tick(fraction):
        if fraction:
            raise InterruptedError(fraction)

    with pytest.raises(InterruptedError) as stopped:
        pair_moments(Clustered(21, 3, 2, 1), tick)
    assert stopped.value.args[0] < 0.01


@pytest.mark.parametrize(
    ("state", "phrase"),
    [
        (Jain(8, 2, 2), "neither"),
        (Clustered(8, 2, 3, 0), "neither"),
        (Clustered(8, 2, 2, 2), "neither"),
        (Clustered(2, 1, 401, 0), "flux 401"),
        (Clustered(82, 41, 2, 0), "k = 41"),
    ],
)
def test_other_states_are_refused(state, phrase):
    assert phrase in size_problem(state, 10**12)
    with pytest.raises(InputError, match=phrase):
        pair_moments(state)


def test_memory_estimate_bounds_the_arrays_tightly():
    state, tiny = Clustered(16, 2, 2, 0), Clustered(4, 2, 2, 0)
    pair_moments(tiny)
    tracemalloc.start()
    pair_moments(state)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= required_bytes(state) - required_bytes(tiny) < 1.1 * peak
    assert size_problem(state, required_bytes(state)) is None
    assert "1.3e6 basis states, and 0.25 GB are free" in size_problem(state, 250_000_000)


def test_uncounted_sizes_are_estimated_from_above():
    jack = as_jack(Clustered(45, 3, 2, 0))
    assert dimension(jack) < basis_size(jack) < 4 * dimension(jack)


@pytest.mark.parametrize("particles", [30, 42, 198, 6000])
def test_absurd_sizes_are_refused_at_once(particles):
    start = time.process_time()
    assert size_problem(Clustered(particles, 3, 2, 1), 23 * 10**9).endswith("and 23 GB are free")
    assert time.process_time() - start < 0.5


def test_sizing_imports_no_numba():
    code = "import sys, hpcmc.exact.size; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
