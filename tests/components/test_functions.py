"""Wave functions of two components and their kernels, against their definitions."""

import itertools

import numpy as np
import pytest

from hpcmc.engine.runner.sampler import Share
from hpcmc.methods.importance.of_clusters import AnyClusterSampler
from hpcmc.methods.importance.sampler import WalkBatch
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Halperin, Jain, SpinfulJain
from hpcmc.wavefunctions import filled_levels
from tests.kit import plain
from tests.kit.plain_terms import signature
from tests.kit.states import composed, halperin, jain, singlet
from tests.protocols.conformance import case_of
from tests.wavefunctions.conformance import assert_conforms, configurations, shaken

CLOSED = [
    Halperin(6, 3, 2),
    Halperin(8, 2, 0),
    Halperin(6, 3, 3),
    SpinfulJain(5, (2, 1), 2),
    SpinfulJain(8, (1, 2), 1),
    SpinfulJain(8, (-1, -1), 2),
    SpinfulJain(11, (-2, -1), 2),
    SpinfulJain(10, (2, 2), 4, 2),
]


def term(state, z, order):
    """`order` has cluster after cluster, each with its first component first."""
    logs = sum(plain.log_psi(state.cluster, each) for each in np.split(z[list(order)], state.k))
    sign = signature(order) if state.cluster.fermionic else 1
    return sign * np.exp(logs + state.jastrow * plain.log_phi(z))


def terms(state, z):
    """Of two clusters, and so with each partition twice."""
    assert state.k == 2
    choices = (itertools.combinations(own, len(own) // 2) for own in state.members)
    firsts = [up + down for up, down in itertools.product(*choices)]
    return np.array([term(state, z, own + tuple(i for i in range(len(z)) if i not in own)) for own in firsts])


def value(state, z):
    return np.exp(plain.log_psi(state, z)) if state.is_closed_form else terms(state, z).sum()


@pytest.mark.parametrize("state", CLOSED, ids=lambda state: f"{state.components}-{state.flux}")
@pytest.mark.slow
def test_the_factors(state):
    rng = np.random.default_rng(0)
    first = configurations(rng, state.particles)
    assert_conforms(state.factors(), lambda z: plain.log_psi(state, z), [first, shaken(rng, first)])


@pytest.mark.parametrize("state", [SpinfulJain(8, (-2, -1), 2), Jain(6, 2, 4, 2)], ids=["two", "one"])
def test_the_gradient_that_makes_each_row_again(state, monkeypatch):
    monkeypatch.setattr(filled_levels, "_MOST_BYTES", 0)
    test_the_factors(state)


@pytest.mark.parametrize(
    ("table", "spin"),
    [
        (halperin(3, 2, 6), 0),
        (halperin(2, 1, 6), 0),
        (halperin(3, 3, 6), 3),
        (halperin(3, 1, 6), None),
        (jain([-1, -1], 2, 6), 0),
        (jain([-1, -1], 3, 6), 0),
        (jain([2, 2], 2, 12), 0),
        (jain([2, 1], 2, 8), 2),
        (jain([-2, -1], 2, 5), 1.5),
        (singlet(2, 0, 8), 0),
        (singlet(2, 1, 8), 0),
        (composed(2, halperin(3, 2, 4), 0), 0),
        (composed(2, jain([2, 1], 1, 5), 0), 3),
    ],
    ids=str,
)
def test_the_total_spin_by_brute_force(table, spin):
    """S² = S_z² + N/2 + Σ over unlike pairs of the exchange of spins, which is ± that of places."""
    state, rng = case_of(table).state, np.random.default_rng(0)
    (up, down), found = state.members, []
    for z in (shaken_spiral(rng, state.particles) for _ in range(2)):
        exchanged = 0
        for i, j in itertools.product(up, down):
            moved = z.copy()
            moved[[i, j]] = z[[j, i]]
            exchanged += (-1) ** state.fermionic * value(state, moved) / value(state, z)
        found.append((len(up) - len(down)) ** 2 / 4 + state.particles / 2 + exchanged)
    assert state.spin == spin
    if spin is None:
        assert abs(found[0] - found[1]) > 0.01
    else:
        assert found == pytest.approx([spin * (spin + 1)] * 2, abs=1e-7)


@pytest.mark.parametrize(
    "table",
    [
        singlet(2, 1, 8),
        composed(2, halperin(3, 2, 4), 0),
        composed(2, halperin(2, 0, 4), 1),
        composed(2, jain([2, 1], 1, 5), 1),
        composed(2, jain([-1, -1], 4, 4), 0),
    ],
    ids=str,
)
def test_long_walks_give_the_sum_over_partitions_and_its_gradient(table):
    case, rng = case_of(table), np.random.default_rng(0)
    state, sampler = case.state, case.sampler(Share())
    walker = sampler.start(rng)
    walker.swaps, walker.tuned = 200_000, True
    if sampler.interleaved > 1:  # whose steps make many swaps each, and whose control has most of them
        walker.swaps, walker.control = 2_000_000, 1.0
    z = shaken_spiral(rng, state.particles).astype(np.complex64).astype(complex)
    orders = np.resize(walker.orders, (16, state.particles))
    batch = WalkBatch(np.array([z] * 8), orders, np.arange(16))
    samples, all_terms = sampler.weigh(walker, batch, sampler.partial_sums(walker, batch)), terms(state, z)
    assert samples.weights.mean() == pytest.approx(
        (abs(all_terms.sum()) / abs(all_terms).sum()) ** 2, rel=0.04
    )
    expected = plain.finite_gradient(lambda moved: np.log(value(state, moved)), z)
    found = samples.gradients.sum(axis=0) / samples.weights.sum()
    assert found == pytest.approx(expected, abs=0.05 * abs(expected).max())


def test_three_clusters_give_one_answer_by_both_kinds_of_walk():
    """No sum over all partitions is needed for that."""
    case, rng, weights = case_of(singlet(3, 0, 12)), np.random.default_rng(0), []
    z = shaken_spiral(rng, 12).astype(np.complex64).astype(complex)
    for sampler in (case.sampler(Share()), AnyClusterSampler(case.state, None, Share())):
        walker = sampler.start(rng)
        walker.swaps, walker.tuned = 200_000 * sampler.interleaved, True
        batch = WalkBatch(np.array([z] * 8), np.resize(walker.orders, (16, 12)), np.arange(16))
        weights.append(sampler.weigh(walker, batch, sampler.partial_sums(walker, batch)).weights.mean())
    assert weights[0] == pytest.approx(weights[1], rel=0.05)
