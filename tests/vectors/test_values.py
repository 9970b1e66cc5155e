"""Bases, values and pairs of vectors and of sums over partitions, against plain counterparts."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.runner.sampler import Share
from hpcmc.exact.jack import Jack
from hpcmc.exact.vectors import jack_vector
from hpcmc.partitions.representatives import parities
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.states.member import one_function_of
from hpcmc.vectors import values
from hpcmc.vectors.bases import Basis
from hpcmc.vectors.fock import FockVector
from hpcmc.vectors.momentum import angular_momentum
from hpcmc.vectors.pairs import pair_amplitudes
from hpcmc.vectors.values import VectorEvaluator
from hpcmc.wavefunctions.partition_sum import PartitionSum
from tests.kit.fock import energy, pair_operator
from tests.kit.states import (
    clustered,
    composed,
    excited,
    jain,
    laughlin,
    moore_read,
    read_rezayi,
    singlet,
)
from tests.kit.vectors import SPINFUL, assert_proportional, plain_rows, plain_value, vector

SYSTEMS = st.tuples(st.integers(2, 5), st.integers(1, 8), st.booleans(), st.none() | st.integers(-3, 3))
QUICK = settings(max_examples=60, derandomize=True, deadline=None)


def state_of(table):
    job = hpcmc.make_job(table, run={"samples": 1})
    return job.state(job.sizes[0])


def points(particles, count=5):
    return scattered_spinors(np.random.default_rng(0), (count, particles))


def random_vector(particles, flux, fermionic, lz):
    """Complex, and with a third of its basis missing."""
    rng, rows = np.random.default_rng(1), np.array(plain_rows(particles, flux, fermionic, lz), np.uint8)
    rows = rows[rng.random(len(rows)) < 0.67]
    assume(len(rows))
    coefficients = rng.standard_normal(2 * len(rows)).view(complex)
    return FockVector(flux, fermionic, (particles,), rows, coefficients).normalized()


@QUICK
@given(SYSTEMS)
def test_a_full_basis_is_listed_in_descending_order(system):
    particles, flux, fermionic, excess = system
    lz = 2 * (excess or 0) + particles * flux % 2
    basis = Basis.full(particles, flux, lz, fermionic)
    assert list(map(tuple, basis.rows().tolist())) == plain_rows(particles, flux, fermionic, lz)


@QUICK
@given(SYSTEMS)
def test_values_are_sums_of_determinants_or_permanents(system):
    fock, z = random_vector(*system), points(system[0], 11)
    assert_proportional(VectorEvaluator(fock)(z), [plain_value(fock, each) for each in z])


def test_values_with_spin():
    fock, z = state_of(vector(SPINFUL)).expansion(), points(6)
    assert_proportional(VectorEvaluator(fock)(z), [plain_value(fock, each) for each in z])


def test_the_pieces_of_a_vector_add_up_alike_on_any_ranks(monkeypatch):
    monkeypatch.setattr(values, "_ROWS_PER_PIECE", 37)
    fock, z = jack_vector(Jack(6, 15, 1, 2, True)), points(6, 19)
    evaluator = VectorEvaluator(fock)
    parts = [evaluator.partial(z, Share(rank, 5)) for rank in range(5)]
    assert evaluator.pieces == 7
    assert all(0 < np.count_nonzero(part) < len(part) / 3 for part in parts)
    assert evaluator.combined(z, sum(parts)).tobytes() == evaluator(z).tobytes()
    assert_proportional(evaluator(z), np.exp(state_of(laughlin(3, 6)).log_polynomial(z)), 1e-4)


@QUICK
@given(SYSTEMS)
def test_pair_amplitudes_give_the_energy_of_the_whole_tensor(system):
    particles, flux, fermionic, _ = system
    assume(particles < 5)
    fock, tensor = random_vector(*system), np.zeros((flux + 1,) * particles, complex)
    for row, coefficient in zip(fock.rows, fock.coefficients, strict=True):
        orders = np.array(sorted(set(itertools.permutations(row))))
        tensor[tuple(orders.T)] = coefficient * parities(orders) ** fermionic / math.sqrt(len(orders))
    potential = np.random.default_rng(2).random(flux + 1)
    assert pair_amplitudes(fock)[0] @ potential == pytest.approx(energy(tensor, pair_operator(potential)))


def test_the_conjugate_is_antiunitary_and_keeps_the_angular_momentum():
    one = state_of(vector("fermions_coulomb_n_6_2s_16_lz_6.0.vec")).expansion()
    other = replace(one, coefficients=one.coefficients * np.exp(1j * np.arange(len(one.rows))))
    assert one.conjugate().overlap(other.conjugate()) == pytest.approx(other.overlap(one))
    assert (angular_momentum(one), angular_momentum(one.conjugate()), angular_momentum(other)) == (3, 3, None)
    assert set(2 * one.conjugate().rows.sum(axis=1, dtype=int) - 11 * 16) == {6}


@pytest.mark.parametrize(
    "table",
    [
        composed(2, jain(2, 1, 4), 1),
        clustered(4, 4, 0, 8),
        clustered(2, 3, 1, 8),
        clustered(3, 5, 0, 6),
        singlet(2, 1, 8),
        composed(2, {"name": "halperin", "within": 5, "between": 2, "particles": 4}, 0),
    ],
)
def test_a_sum_over_partitions_is_the_sum_over_permutations(table):
    state = state_of(table)
    z, own = points(state.particles, 3), [list(itertools.permutations(each)) for each in state.members]
    orders = np.array([sum(each, ()) for each in itertools.product(*own)])
    clusters = np.concatenate(
        [orders[:, list(each)].reshape(len(orders), state.k, -1) for each in state.members], axis=2
    )
    signs, (i, j) = parities(orders) ** state.cluster.fermionic, np.triu_indices(state.particles, 1)

    def plain(at):
        logs = state.cluster.log_polynomial(at[clusters.reshape(-1, state.cluster_size)])
        phi = np.prod(at[i, 0] * at[j, 1] - at[j, 0] * at[i, 1])
        return np.exp(logs.reshape(len(orders), -1).sum(axis=1)) @ signs * phi**state.jastrow

    assert_proportional(state.evaluator()(z), list(map(plain, z)))


@pytest.mark.parametrize(
    "table", [read_rezayi(3, "bosons", 15), read_rezayi(4, "fermions", 12), clustered(3, 2, 2, 9)]
)
def test_the_jack_expansion_and_the_sum_over_partitions_agree(table):
    state = state_of(table)
    z = points(state.particles)
    assert_proportional(
        state.evaluator()(z), np.exp(PartitionSum(state.k, state.cluster, state.jastrow)(z)), 1e-7
    )


@pytest.mark.parametrize(
    ("table", "momentum"),
    [
        (excited(jain(2, 2, 6)), 3),
        (excited(laughlin(3, 5), "quasiparticle"), 2.5),
        (excited(moore_read("fermions", 8)), 3),
        (excited(read_rezayi(3, "bosons", 9)), 2),
        (excited(moore_read("bosons", 7), "neutral-fermion"), 2.5),
    ],
)
def test_the_members_of_an_excitation_are_symmetric_and_form_a_ladder(table, momentum):
    """L₊ = Σ u ∂/∂v ends at M = L, and takes each lower member to the next."""
    top = one_function_of(state_of(table), None, momentum)
    z, step = points(top.particles, 4), 1e-5

    def raised(member):
        moved = [z @ np.array([[1, sign * step], [0, 1]]) for sign in (1, -1)]
        lengths = np.linalg.norm(moved, axis=-1, keepdims=True)
        at = [
            np.exp(member.evaluator()(each / own)) * own.prod(axis=(1, 2)) ** top.flux
            for each, own in zip(moved, lengths, strict=True)
        ]
        return (at[0] - at[1]) / (2 * step)

    below, logs = replace(top, twice_m=top.twice_m - 2), top.evaluator()(z)
    assert np.exp(top.evaluator()(z[:, [-1, *range(1, top.particles - 1), 0]]) - logs) == pytest.approx(
        (-1) ** top.fermionic
    )
    assert np.exp(top.evaluator()(z * [1j**0.1, 1j**-0.1]) - logs) == pytest.approx(1j ** (0.2 * momentum))
    assert_proportional(logs, raised(below), 1e-4)
    assert abs(raised(top)).max() < 1e-4 * abs(raised(below)).max()
