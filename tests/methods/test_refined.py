import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES
from hpcmc.methods.refined.base_term import BASE_TERM_SWEEP, BaseTerm, LaneBatch
from hpcmc.methods.refined.products import SharedProducts
from hpcmc.methods.refined.sampler import RefinedSampler
from hpcmc.methods.sweep import run_sweeps
from hpcmc.sphere.spinors import from_lanes, scattered_spinors, to_lanes
from hpcmc.states import Clustered
from tests.kit.plain_terms import jastrow, plain_term, signature, symmetrized
from tests.kit.runs import quick_run
from tests.kit.states import read_rezayi
from tests.kit.support import separations


def random_batch(particles, seed):
    spinors = scattered_spinors(np.random.default_rng(seed), (1, LANES, particles))
    lanes = np.ascontiguousarray(to_lanes(spinors), np.float32)
    return LaneBatch(from_lanes(lanes), lanes)


@pytest.mark.parametrize(
    "state",
    [
        Clustered(6, 2, 2, 0),
        Clustered(6, 3, 2, 1),
        Clustered(4, 2, 3, 0),
        Clustered(8, 2, 3, 0),
        Clustered(6, 2, 4, 0),
    ],
    ids=str,
)
def test_the_full_sum_is_the_brute_force_symmetrization(state):
    batch = random_batch(state.particles, 1)
    spinors, base = batch.spinors[3], range(state.particles)
    repeats = math.factorial(state.k) * math.factorial(state.cluster_size) ** state.k
    expected = symmetrized(state, spinors) / repeats / plain_term(state, "halperin", spinors, base)
    assert RefinedSampler(state, 1, 0, Share()).partial_sums({}, batch)[3] == pytest.approx(
        expected.real, rel=1e-4
    )


@given(
    st.sampled_from([(12, 2, 2), (12, 2, 3), (12, 3, 2), (12, 4, 2), (24, 3, 2), (60, 2, 2)]),
    st.integers(1, 20),
    st.integers(0, 99),
)
def test_slices_add_up_to_a_plain_sum_over_the_terms(shape, ranks, seed):
    state, rng = Clustered(*shape, 0), np.random.default_rng(seed)
    s_rep = {12: 300, 24: 10**8, 60: 10**16}[state.particles]
    whole = RefinedSampler(state, s_rep, seed, Share())
    batch = whole.advance(whole.start(rng), rng)
    slices = [RefinedSampler(state, s_rep, seed, Share(rank, ranks)) for rank in range(ranks)]
    assert max(len(part.terms.members) for part in slices) == -(-whole.term_count // ranks)
    spinors, terms = batch.spinors[0], whole.terms
    unsigned = np.array(
        [plain_term(state, "halperin", spinors, row) * signature(row) ** state.m for row in terms.members]
    )
    plain = terms.coefficients * unsigned / plain_term(state, "halperin", spinors, range(state.particles))
    sums = whole.partial_sums({}, batch)
    assert sums[0] == pytest.approx(plain.sum().real, abs=1e-3 * abs(plain).sum())
    assert sums[LANES:].sum() == pytest.approx(sums[:LANES].sum())
    np.testing.assert_allclose(
        sum(part.partial_sums({}, batch) for part in slices), sums, atol=1e-12 * abs(sums).max()
    )


@pytest.mark.parametrize(("k", "m", "power"), [(1, 3, 0), (2, 2, 0), (3, 2, 1), (2, 3, 2)])
def test_the_walker_makes_the_moves_of_plain_metropolis(k, m, power):
    state, rng = Clustered(12, k, m, power), np.random.default_rng(2)
    lanes = random_batch(12, 0).lanes
    uniform = rng.random((1, 5, 12, 3, LANES), np.float32)
    spinors = from_lanes(lanes)[6]

    def density(z):
        return abs(plain_term(state, "halperin", z, range(12)) * jastrow(separations(z)) ** power) ** 2

    for sweep in uniform[0, ..., 6]:
        for i, (x, y, chance) in enumerate(sweep):
            trial = spinors.copy()
            trial[i] += 0.3 * complex(2 * x - 1, 2 * y - 1) * np.array([-1, 1]) * spinors[i, ::-1].conj()
            trial[i] /= np.linalg.norm(trial[i])
            spinors = trial if chance < density(trial) / density(spinors) else spinors
    term = BaseTerm(lanes[0].copy(), state.cluster_size, m, power)
    run_sweeps(state, BASE_TERM_SWEEP, term, 0.3, uniform[:, :, :, None], lanes)
    np.testing.assert_allclose(from_lanes(lanes)[6], spinors, atol=1e-5)


def test_class_shares_agree_between_naive_and_full():
    runs = [
        quick_run(read_rezayi(3, "bosons", 6), {"name": name}, samples=400_000, seed=seed)
        for seed, name in enumerate(("naive", "full"))
    ]
    naive, full = (run.diagnostics["class_shares"] for run in runs)
    assert naive["value"].sum() == pytest.approx(1)
    assert naive["error"].max() < 0.01
    assert np.all(abs(naive["value"] - full["value"]) < 4 * np.hypot(naive["error"], full["error"]))
    # The base term's own ratio is 1.
    assert full["value"][0] == pytest.approx(1 / runs[1].diagnostics["mean_weight"]["value"], rel=1e-3)


@given(st.sampled_from([(6, 2), (14, 2), (15, 3), (12, 4), (24, 12)]), st.integers(0, 7), st.integers(0, 99))
def test_shared_products_multiply_to_each_pair_within_a_cluster_once(shape, digits, seed):
    state, rng = Clustered(*shape, 2, 0), np.random.default_rng(seed)
    products = SharedProducts(state, 10**digits)
    members = np.array([rng.permutation(state.particles) for _ in range(20)])
    factors = products.factors(members)
    table = [[], *([pair] for pair in itertools.combinations(range(state.particles), 2))]
    for left, right in products.operands:
        table.append(table[left] + table[right])
    for row, entries in zip(members, factors, strict=True):
        clusters = np.sort(row.reshape(state.k, -1))
        within = [pair for cluster in clusters for pair in itertools.combinations(cluster, 2)]
        assert sorted(pair for entry in entries for pair in table[entry]) == sorted(within)
