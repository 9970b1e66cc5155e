import itertools
from functools import partial

import numpy as np
import pytest

from hpcmc.methods.importance import first_cluster
from hpcmc.methods.importance.averages import Averages, uniform
from hpcmc.methods.importance.sampler import WalkBatch
from hpcmc.states import Clustered
from tests.kit.plain import finite_gradient
from tests.kit.plain_terms import all_orders, plain_term
from tests.kit.support import separations
from tests.methods.test_importance import log_of_sum
from tests.methods.walking import equilibrated


def plain_walk(state, spinors, order, duration, control, seed):
    """The mean phase and phase × gradient, up to one sign, and the number of jumps."""
    members, d = state.cluster_size, separations(spinors)
    x = (spinors.conj() @ spinors.T - np.eye(len(d))) / (d + np.eye(len(d)))
    swaps = list(itertools.product(range(members, state.particles), range(members)))

    crowd = state.particles * abs(d) ** 2

    def h(order):
        inside = np.isin(np.arange(state.particles), order[:members])
        excess = np.add.outer(inside - 1 / 3, inside - 1 / 3) / 3 * crowd / (0.5 + crowd)
        return 3 * 2 * (x * (np.outer(inside, inside) - excess)).sum(axis=1)

    def draw(index):
        with np.errstate(over="ignore"):
            return uniform.py_func(np.uint64(seed), np.int64(index))

    elapsed, mean_phase, mean_gradient = 0, 0, 0
    for jumps in itertools.count():
        orders = np.tile(order, (len(swaps), 1))
        for swapped, (j, i) in zip(orders, swaps, strict=True):
            swapped[[i, j]] = swapped[[j, i]]
        term = plain_term(state, "pfaffian", spinors, order)
        r = np.array([plain_term(state, "pfaffian", spinors, each) for each in orders]) / term
        rates = 0.4 * np.minimum(abs(r), 1) * (1.2 - np.cos(np.angle(r))) ** 2
        symmetric = np.minimum(np.minimum(abs(r), 1 / abs(r)), 0.2)
        symmetric *= [16 / (4 + crowd[order[i], order[j]]) for j, i in swaps]
        stay = min((1 if jumps else draw(-1)) / (rates.sum() * duration), 1 - elapsed)
        flow = symmetric @ (r[:, None] * np.array([h(each) for each in orders]) - h(order))
        mean_phase += stay * term / abs(term)
        mean_gradient += stay * term / abs(term) * (h(order) + control * flow + state.jastrow * x.sum(1))
        if (elapsed := elapsed + stay) > 1 - 1e-12:
            return mean_phase, mean_gradient, jumps
        order = orders[np.searchsorted(np.cumsum(rates), rates.sum() * draw(jumps))]


@pytest.mark.parametrize("particles", [18, 24, 27, 42, 51])  # with both widths, and with and without padding
def test_the_walk_is_the_plain_one(particles):
    state = Clustered(particles, 3, 2, particles % 2)
    sampler, chain = equilibrated(state, "pfaffian", 1, swaps=40)
    chain.control, seeds = 0.05, np.array([11, 12])
    sums = sampler.partial_sums(chain, WalkBatch(chain.spinors[None], chain.orders, seeds))
    found, duration = Averages.within(sums, 1, particles), 40 / (2 * state.cluster_size**2)
    phase, gradient, jumps = plain_walk(state, chain.spinors, chain.orders[1], duration, 0.05, seeds[1])
    sign = np.sign((found.phase[1, 0] / phase).real)
    assert found.jumps[1] == jumps > 2
    assert found.phase[1, 0] == pytest.approx(sign * phase, abs=1e-3)
    assert found.derivatives[1, 0, :-1] == pytest.approx(sign * gradient, abs=2e-3 * abs(gradient).mean())


@pytest.mark.parametrize(("swaps", "jastrow"), [(1, 1), (30, 0), (10_000, 1)])  # the longest are rebuilt
def test_walks_average_to_the_gradient_of_the_whole_sum(swaps, jastrow, monkeypatch):
    monkeypatch.setattr(first_cluster, "_FEWEST_PARTICLES", 0)
    state = Clustered(9, 3, 2, jastrow)
    sampler, chain = equilibrated(state, "pfaffian", 2, swaps)
    chain.control, rng, count = 0.3, np.random.default_rng(3), 100_000 if swaps < 1000 else 400
    orders = np.array(all_orders(range(9), [3, 6]))
    terms = np.array([plain_term(state, "pfaffian", chain.spinors, order) for order in orders])
    starts = orders[rng.choice(len(orders), count, p=abs(terms) / abs(terms).sum())]
    batch = WalkBatch(np.tile(chain.spinors, (count // 2, 1, 1)), starts, rng.integers(2**63, size=count))
    found = Averages.within(sampler.partial_sums(chain, batch), 1, state.particles)
    exact = finite_gradient(partial(log_of_sum, state, "pfaffian", orders), chain.spinors)
    excess = found.derivatives[:, 0, :-1] - found.phase * exact
    error = excess.std(axis=0) / np.sqrt(count)
    assert sampler.walk_hooks is first_cluster.FIRST_CLUSTER_WALK
    assert error.max() < 0.02 * abs(found.derivatives[:, 0, :-1].mean(axis=0)).mean()
    assert np.all(abs(excess.mean(axis=0)) < 4 * error)
