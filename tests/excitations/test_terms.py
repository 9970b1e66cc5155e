"""The walks over excited terms, against the sum over all partitions of whole determinants."""

import numpy as np
import pytest

from hpcmc.engine.runner.sampler import Share
from hpcmc.methods.excited.sampler import ExcitedClusterSampler
from hpcmc.methods.excited.sweeps import SOFTENING
from hpcmc.methods.importance.sampler import WalkBatch
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Clustered, ExcitedCluster
from tests.kit import plain
from tests.kit.plain_excitations import coupled, partitions, symmetrized_table
from tests.kit.support import separations

CASES = [
    (ExcitedCluster(6, Clustered(0, 2, 2, 1), 0), "halperin"),
    (ExcitedCluster(7, Clustered(0, 2, 2, 0), 1), "halperin"),
    (ExcitedCluster(6, Clustered(0, 3, 2, 0), 0), "halperin"),
    (ExcitedCluster(6, Clustered(0, 3, 2, 1), 0), "pfaffian"),
]
each_case = pytest.mark.parametrize(
    ("state", "terms"), CASES, ids=lambda each: getattr(each, "particles", each)
)


def configuration(state):
    return shaken_spiral(np.random.default_rng(2), state.particles).astype(np.complex64).astype(complex)


def plain_members(state, z):
    table, ground = symmetrized_table(state, z), []
    if state.holds_the_ground_state:
        clusters = (np.split(z[list(order)], state.family.k) for order in partitions(state))
        ground = [np.array([sum(np.exp(2 * sum(map(plain.log_phi, own))) for own in clusters)])]
    levels = [*ground, *(coupled(table, each) for each in state.multiplets.kept if each)]
    return [each * np.exp(state.family.jastrow * plain.log_phi(z)) for each in levels]


@each_case
def test_only_the_least_momentum_vanishes(state, terms):
    table = symmetrized_table(state, shaken_spiral(np.random.default_rng(2), state.particles))
    (least,), size = state.multiplets.vanishing, np.linalg.norm(table)
    assert np.linalg.norm(coupled(table, least)) < 1e-12 * size
    assert all(np.linalg.norm(coupled(table, each)) > 1e-3 * size for each in state.multiplets.kept if each)


@each_case
def test_long_walks_give_the_sum_over_partitions_and_its_gradient(state, terms):
    """A weight is known up to a factor for each level, which two configurations share, and one for each."""
    sampler, rng = (
        ExcitedClusterSampler(state, terms, 3_000_000 // state.particles, Share()),
        np.random.default_rng(0),
    )
    walker, z = (
        sampler.start(rng),
        np.array(
            [
                configuration(state),
                configuration(state)[:, ::-1] * [1, 1j] ** np.arange(state.particles)[:, None],
            ]
        ),
    )
    walker.tuned, orders = True, np.tile(np.arange(state.particles), (4, 1))
    batch = WalkBatch(z, orders, np.arange(4))
    samples = sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
    members = [plain_members(state, each) for each in z]
    quotients = samples.levels / [[np.vdot(each, each).real for each in own] for own in members]
    assert quotients[0] / quotients[1] == pytest.approx(quotients[0, -1] / quotients[1, -1], rel=0.03)
    expected = plain.finite_gradient(
        lambda moved: np.log(np.vdot(members[0][-1], plain_members(state, moved)[-1])), z[0]
    )
    assert samples.level_gradients[0, -1] / samples.levels[0, -1] == pytest.approx(
        expected, abs=0.02 * abs(expected).max()
    )


@each_case
def test_the_crowding_follows_the_swaps(state, terms):
    sampler, z = ExcitedClusterSampler(state, terms, 500, Share()), configuration(state)
    z[1] = z[0] + [1e-3, 0]  # a pair that outweighs all others by far
    z = (z / np.linalg.norm(z, axis=1, keepdims=True)).astype(np.complex64).astype(complex)
    orders = np.tile(np.arange(state.particles), (2, 1))
    sampler.partial_sums(sampler.start(np.random.default_rng(0)), WalkBatch(z[None], orders, np.arange(2)))
    crowding, edges, order = sampler.own.crowding, sampler.blocks.edges, sampler.tables.term.order

    def plain_crowding(order):
        clusters = np.split(z[order], edges[1:])[: crowding.excited]
        return sum(
            (np.triu(1 / (abs(separations(each)) ** 2 + SOFTENING) ** 2, 1)).sum() for each in clusters
        )

    assert crowding.total[0] == pytest.approx(plain_crowding(order), rel=1e-3)
    for i, j in np.argwhere(np.less.outer(*[sampler.blocks.block_of] * 2)):
        swapped = order.copy()
        swapped[[i, j]] = order[[j, i]]
        assert crowding.sizes[i, j] ** 2 == pytest.approx(
            plain_crowding(swapped) / plain_crowding(order), rel=1e-3
        )
