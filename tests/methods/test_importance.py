from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, kernel, lane, set_complex
from hpcmc.methods.importance import first_cluster, sweeps, walks
from hpcmc.methods.importance.of_blocks import ImportanceSampler
from hpcmc.methods.importance.sampler import WalkBatch
from hpcmc.sphere.spinors import SEPARATION_SCALE, scattered_spinors
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.gradient import gradient, shared_gradient
from tests.kit.plain import finite_gradient
from tests.kit.plain_terms import all_orders, inverse_separations, jastrow, plain_term
from tests.kit.runs import quick_run
from tests.kit.states import read_rezayi
from tests.kit.support import separations
from tests.methods.walking import call, equilibrated, jump, rebuild_kernel, seat, tabulated_and_plain_ratios

CASES = [
    (Clustered(8, 2, 2, 0), "halperin"),
    (Clustered(8, 2, 3, 0), "halperin"),
    (Clustered(9, 3, 2, 1), "halperin"),
    (Clustered(6, 2, 4, 1), "halperin"),
    (Clustered(9, 3, 2, 1), "pfaffian"),
    (Clustered(8, 4, 2, 0), "pfaffian"),
]
LARGE_CASES = [
    (Clustered(24, 3, 2, 0), "pfaffian"),
    (Clustered(42, 3, 2, 1), "pfaffian"),  # with the widest vectors
    (Clustered(15, 5, 2, 0), "pfaffian"),
    (Clustered(20, 2, 3, 0), "halperin"),
]


@given(st.sampled_from(CASES + LARGE_CASES), st.integers(0, 99), st.integers(0, walks.JUMPS_BETWEEN_REBUILDS))
def test_tables_give_every_swaps_ratio_and_rate(case, seed, jumps):
    sampler, chain = equilibrated(*case, seed)
    seat(sampler, chain.spinors[chain.orders[0]])
    _, rate, imbalance = jump(sampler, np.random.default_rng(seed).random(jumps))
    tabulated, plain = tabulated_and_plain_ratios(sampler, case[1])
    np.testing.assert_allclose(tabulated, plain, rtol=2e-3, atol=2e-4)
    assert rate == pytest.approx(((1.1 * abs(plain) - plain.real) / (1 + abs(plain))).sum(), rel=1e-3)
    assert imbalance == pytest.approx(((plain - 1) * abs(plain) / (1 + abs(plain)) ** 2).sum(), abs=2e-3)


@pytest.mark.parametrize(("state", "kind"), LARGE_CASES, ids=str)
def test_fast_updates_match_recomputation_after_many_swaps(state, kind):
    """Rebuilding as often as a walk does, and comparing just before each rebuild, when drift is worst."""
    sampler, chain = equilibrated(state, kind, 1)
    rng = np.random.default_rng(1)
    phase = seat(sampler, chain.spinors[chain.orders[0]])
    drifts = []
    for stretch in range(2 * 10**5 // walks.JUMPS_BETWEEN_REBUILDS, -1, -1):
        ratio = jump(sampler, rng.random(walks.JUMPS_BETWEEN_REBUILDS))[0]
        if stretch == 0:
            np.testing.assert_allclose(*tabulated_and_plain_ratios(sampler, kind), rtol=2e-3, atol=3e-4)
        tracked, phase = phase * ratio / abs(ratio), call(rebuild_kernel, sampler)
        drifts.append(abs(tracked - phase))
    assert max(drifts) < 2e-3


@pytest.mark.parametrize("swaps", [1, 30, 3000])
@pytest.mark.parametrize(("state", "kind"), CASES, ids=str)
def test_walks_of_any_length_average_to_the_exact_mean_phase_and_gradient(state, kind, swaps):
    sampler, chain = equilibrated(state, kind, 2, swaps)
    rng, spinors, count = np.random.default_rng(3), chain.spinors, 100_000 if swaps < 1000 else 1000
    orders = np.array(all_orders(range(state.particles), list(np.diff(sampler.blocks.edges))))
    terms = np.array([plain_term(state, kind, spinors, order) for order in orders])
    starts = orders[rng.choice(len(orders), count, p=abs(terms) / abs(terms).sum())]
    batch = WalkBatch(np.tile(spinors, (count // 2, 1, 1)), starts, rng.integers(2**63, size=count))
    found = sampler.averages(chain, sampler.partial_sums(chain, batch))
    phases, controls, gradients = found.phase[:, 0], found.control[:, 0], found.derivatives[:, 0, :-1]
    convention = seat(sampler, spinors) * abs(terms[0]) / terms[0]  # an overall sign
    assert abs(convention.real) == pytest.approx(1, abs=1e-5)
    phase = convention * terms.sum() / abs(terms).sum()
    exact = finite_gradient(partial(log_of_sum, state, kind, orders), spinors) if swaps == 30 else None
    checks = [(phases, phase), (controls / 10, 0)]
    for values, expected in checks + ([] if exact is None else [(gradients / 10, phase * exact / 10)]):
        error = values.std(axis=0) / np.sqrt(count)
        assert np.all(error < 0.005)
        assert np.all(abs(values.mean(axis=0) - expected) < 4 * error + 1e-6)


def log_of_sum(state, kind, orders, z):
    total = sum(plain_term(state, kind, z, order) for order in orders)
    return np.log(total * jastrow(separations(z)) ** state.jastrow)


@pytest.mark.parametrize(("state", "kind"), CASES + LARGE_CASES, ids=str)
def test_the_tables_give_a_terms_gradient_after_many_swaps(state, kind, monkeypatch):
    monkeypatch.setattr(first_cluster, "_FEWEST_PARTICLES", np.inf)
    sampler, chain = equilibrated(state, kind, 3)
    seat(sampler, chain.spinors[chain.orders[0]])
    jump(sampler, np.random.default_rng(3).random(walks.JUMPS_BETWEEN_REBUILDS))
    found = np.zeros((2, 2 * state.particles + 32), np.float32)
    call(all_gradients, sampler, found)
    points = sampler.tables.term.points[..., : state.particles].astype(float)
    z = (points[:, 0] + 1j * points[:, 1]).T
    plain = finite_gradient(partial(log_of_sum, state, kind, [range(state.particles)]), z)
    assert (found[0] + 1j * found[1])[: state.particles] == pytest.approx(plain, abs=3e-3 * abs(plain).mean())


@kernel
def all_gradients(term, tableaus, blocks, found):
    for slot in range(len(term.order)):
        first = blocks.edges[blocks.block_of[slot]]
        vector = gradient(term, tableaus, blocks, blocks.block_of[slot], slot - (slot - first) % LANES)
        set_complex(found, slot, lane(vector, (slot - first) % LANES) + shared_gradient(term, blocks, slot))


def test_a_walk_that_overflows_counts_as_lost_and_many_bring_a_warning(monkeypatch):
    usual = ImportanceSampler.advance

    def with_two_particles_in_one_place(self, chain, *arguments):
        batch = usual(self, chain, *arguments)
        if chain.tuned:
            batch.spinors[0, :2] = 1, 0
        return batch

    monkeypatch.setattr(ImportanceSampler, "advance", with_two_particles_in_one_place)
    result = quick_run(read_rezayi(3, "bosons", 12), {}, samples=3000, seed=1)
    assert np.isfinite(result.coulomb_energy.value)
    assert any("walks overflowed" in warning for warning in result.warnings)


@pytest.mark.parametrize(("k", "particles"), [(3, 9), (3, 15), (3, 21), (4, 12), (4, 28), (5, 15), (5, 25)])
def test_a_walk_that_overflows_spoils_no_later_one(k, particles):
    sampler = ImportanceSampler(Clustered(particles, k, 2, 0), "pfaffian", None, Share())
    walker = sampler.start(np.random.default_rng(0))
    sound = WalkBatch(walker.spinors[None], walker.orders, np.array([1, 2]))
    before, spinors = sampler.partial_sums(walker, sound), sound.spinors.copy()
    spinors[0, :2] = 1, 0
    assert not np.isfinite(sampler.partial_sums(walker, replace(sound, spinors=spinors))).all()
    assert np.array_equal(sampler.partial_sums(walker, sound), before)


@given(st.sampled_from([Clustered(6, 3, 2, 0), Clustered(8, 4, 2, 0)]), st.integers(0, 99))
def test_pfaffian_and_halperin_terms_sum_to_one_function(state, seed):
    def total(kind, spinors):
        sizes = np.diff(ImportanceSampler(state, kind, None, Share()).blocks.edges)
        orders = all_orders(range(state.particles), list(sizes))
        # The clusters of a Halperin term are interchangeable.
        orders = [o for o in orders if kind == "pfaffian" or list(o[::2]) == sorted(o[::2])]
        return sum(plain_term(state, kind, spinors, order) for order in orders)

    first, second = scattered_spinors(np.random.default_rng(seed), (2, state.particles))
    assert total("pfaffian", first) / total("pfaffian", second) == pytest.approx(
        total("halperin", first) / total("halperin", second)
    )


def plain_sweeps(state, kind, block_of, spinors, orders, step, uniform):
    def density(z, sides):
        return abs(
            np.prod([plain_term(state, kind, z, side) for side in sides])
            * jastrow(1.6 * separations(z)) ** (2 * state.jastrow)
        )

    for sweep in uniform:
        for index, (x, y, chance) in enumerate(sweep.astype(float)):
            z, sides = spinors.copy(), orders.copy()
            if index < state.particles:
                z[index] += step * complex(2 * x - 1, 2 * y - 1) * np.array([-1, 1]) * z[index, ::-1].conj()
                z[index] /= np.linalg.norm(z[index])
            else:
                i = int(x * state.particles)
                others = np.roll(np.arange(state.particles), -i)
                others = others[block_of[others] != block_of[i]]
                j = others[int(y * len(others))]
                sides[index % 2, [i, j]] = sides[index % 2, [j, i]]
            if chance < density(z, sides) / density(spinors, orders):
                spinors, orders = z, sides
    return spinors, orders


@pytest.mark.parametrize(("state", "kind"), CASES + LARGE_CASES, ids=str)
def test_the_walker_makes_the_moves_of_plain_metropolis(state, kind):
    sampler, chain = equilibrated(state, kind, 4)
    count, sampler.swaps_per_move, chain.step = sweeps.SWEEPS_BETWEEN_REBUILDS, 1, 0.3
    uniform = np.random.default_rng(5).random((1, count, 2 * state.particles, 3), np.float32)
    start = chain.spinors, chain.orders, chain.step
    spinors, orders, _ = sampler.sweep(chain, np.random.default_rng(5), 1, count)
    expected = plain_sweeps(state, kind, sampler.blocks.block_of, *start, uniform[0])
    np.testing.assert_allclose(spinors[0], expected[0], atol=1e-5)
    np.testing.assert_array_equal(orders[0], expected[1])
    if kind == "pfaffian":
        block = spinors[0, orders[0, 1, -2 * state.cluster_size :]]
        kept = sampler.sides.inverses[1, -1, :, :, : len(block)]
        inverse = np.linalg.inv(inverse_separations(-SEPARATION_SCALE * separations(block)))
        np.testing.assert_allclose(kept[:, 0] + 1j * kept[:, 1], inverse, atol=1e-3)


def test_walks_lengthen_as_the_mean_weight_falls_unless_the_job_fixes_them():
    settings = [
        quick_run(read_rezayi(3, "bosons", particles), method, samples=50, seed=1).diagnostics["settings"]
        for particles, method in ((12, {}), (36, {}), (36, {"swaps": 7}))
    ]
    assert settings[1]["jumps"] > 5 * settings[0]["jumps"]
    assert settings[2]["swaps"] == 7
