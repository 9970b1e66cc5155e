"""Every sampler takes its start, its moves and its one-body weight from the geometry."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import inline, norm2
from hpcmc.geometries.sphere import Sphere
from hpcmc.methods.catalog import direct_sampler
from hpcmc.methods.direct.hamiltonian import HamiltonianSampler
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.importance.of_blocks import ImportanceSampler
from hpcmc.methods.importance.of_clusters import AnyClusterSampler
from hpcmc.methods.refined.of_clusters import AnyClusterRefined
from hpcmc.methods.refined.sampler import RefinedSampler
from hpcmc.sphere.spinors import displaced
from hpcmc.states import Clustered, Composed, Jain

TILT = 0.5


@inline
def tilted_move(constants, u, v, kick):
    new_u, new_v = displaced(u, v, kick)
    return new_u, new_v, (1 + constants[0] * norm2(new_u)) / (1 + constants[0] * norm2(u))


@dataclass(frozen=True)
class Tilted(Sphere):
    """The sphere, on which each particle has the further weight 1 + TILT |u|²."""

    is_isotropic = False

    def start(self, state, spinors):
        return 1j * abs(spinors)

    def move(self):
        return tilted_move

    def constants(self, state):
        return (TILT,)


def weights_and_heights(sampler, count):
    """Each sample's weight, and the |u|² of its particles."""
    rng, weights, heights = np.random.default_rng(1), [], []
    walker = sampler.start(rng)
    while sum(map(len, weights)) < count:
        is_kept, batch = not sampler.burning_in(walker), sampler.advance(walker, rng)
        samples = sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
        if is_kept:
            weights.append(samples.weights)
            heights.append(abs(samples.spinors[..., 0]) ** 2)
    return np.concatenate(weights)[:count], np.concatenate(heights)[:count]


def mean_and_error(weights, values):
    tops, bottoms = (weights * values).reshape(50, -1).sum(axis=1), weights.reshape(50, -1).sum(axis=1)
    mean = tops.sum() / bottoms.sum()
    return mean, np.linalg.norm(tops - mean * bottoms) / bottoms.sum()


COMPOSED = Composed(4, 2, Jain(2, 1, 1), 0)
CASES = {
    "direct": (Clustered(6, 2, 2, 0), direct_sampler),  # with several proposals in a turn
    "importance": (Clustered(6, 3, 2, 0), lambda state: ImportanceSampler(state, "pfaffian", None, Share())),
    "refined": (Clustered(4, 2, 2, 0), lambda state: RefinedSampler(state, 1, 0, Share())),
    "any cluster": (COMPOSED, lambda state: AnyClusterSampler(state, None, Share())),
    "any cluster, refined": (COMPOSED, lambda state: AnyClusterRefined(state, 1, 0, Share())),
}


@pytest.mark.parametrize("name", CASES)
def test_a_one_body_weight_is_sampled_exactly_once(name):
    """Dividing the weight out must give back the sphere, where |u|² has the mean ½."""
    state, build = CASES[name]
    sampler = build(replace(state, geometry=Tilted()))
    weights, heights = weights_and_heights(sampler, 200_000)
    tilted, _ = mean_and_error(weights, heights.mean(axis=1))
    level, error = mean_and_error(weights / (1 + TILT * heights).prod(axis=1), heights.mean(axis=1))
    assert abs(level - 0.5) < 4 * error
    assert tilted - 0.5 > 16 * error  # so half or twice the weight would show
    start = sampler.start(np.random.default_rng(0)).spinors
    assert not (start.real if np.iscomplexobj(start) else start[..., 0, :]).any()


def test_hamiltonian_monte_carlo_needs_an_isotropic_geometry():
    state = Jain(50, 2, 2)
    assert isinstance(direct_sampler(state), HamiltonianSampler)
    assert type(direct_sampler(replace(state, geometry=Tilted()))) is ProductSampler
