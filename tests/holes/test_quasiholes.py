"""The physics of quasiholes, and their kernels. One file, so that one worker compiles them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hpcmc
from hpcmc.analysis.braiding import field_phase
from hpcmc.analysis.splitting import splitting
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, kernel, widened
from hpcmc.engine.statistics.estimate import Correlated, Estimate
from hpcmc.interactions.names import interaction_of
from hpcmc.job import Case
from hpcmc.job.exchanges import exchange_of
from hpcmc.methods.quasiholes.rates import set_hole_rates
from hpcmc.sphere.distances import directions
from hpcmc.sphere.paths import spinors_at
from hpcmc.wavefunctions.groupings import basis_of
from hpcmc.wavefunctions.holes.terms import rebuild_terms, seat_with_holes, swap_terms
from hpcmc.wavefunctions.terms.blocks import vector_width
from tests.kit import brute_force
from tests.kit.plain_terms import jastrow
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run, rms
from tests.kit.states import TETRAHEDRON, laughlin, with_holes
from tests.kit.support import assert_agrees, separations

SET_RATES, SWAP = kernel(set_hole_rates.py_func), kernel(swap_terms.py_func)  # so that Python can call them
SCATTERED = [[0, 0], [70, 20], [125, 140], [115, 265], [170, 30], [75, 175]]
KERNEL_CASES = [
    (laughlin(3, 5) | {"quasiholes": SCATTERED[:3]}, {}),
    (with_holes(2, "fermions", 10, SCATTERED), {}),
    (with_holes(2, "bosons", 9, SCATTERED[:4]), {}),
    (with_holes(3, "fermions", 14, SCATTERED[:5]), {}),
    (with_holes(3, "bosons", 10, SCATTERED[:4]), {"terms": "halperin"}),
    (with_holes(4, "bosons", 18, SCATTERED[:4]), {}),
    (with_holes(5, "bosons", 17, SCATTERED), {}),
    (with_holes(3, "bosons", 43, SCATTERED[:4]), {}),
]


def on_a_path(case, seed):
    """A sampler at the second point of an exchange, and a walker that has made some sweeps."""
    job = hpcmc.make_job(*case, {"samples": 1}, {"exchanges": [[1, 2]]})
    sampler, rng = Case(job, job.sizes[0], 2).sampler(Share()), np.random.default_rng(seed)
    walker = sampler.start(rng)
    sampler.advance(walker, rng)
    sampler.sweep(walker, rng, 1, 7)  # ends just before a rebuild, where rounding is largest
    return sampler, walker, rng


def assert_parallel(found, expected):
    np.testing.assert_allclose(found, expected / np.linalg.norm(expected), atol=2e-3)


@pytest.mark.parametrize("case", KERNEL_CASES, ids=lambda case: str(case[0]["particles"]))
@settings(max_examples=3)
@given(seed=st.integers(0, 99))
def test_the_walker_and_the_swaps_follow_the_plain_terms(case, seed):
    sampler, walker, rng = on_a_path(case, seed)
    blocks, terms, order = sampler.blocks, sampler.terms, walker.orders[0].copy()
    sized = widened if vector_width(blocks) > LANES else lambda compiled: compiled

    def plain(order):
        return brute_force.plain_terms(blocks, terms.holes, walker.spinors[order])

    assert_parallel(np.sqrt(sampler.sides.shares[0]), abs(plain(order)))
    sized(seat_with_holes)(terms, walker.spinors, order)
    sized(rebuild_terms)(terms)
    assert_parallel(terms.amplitudes, plain(order))
    swaps = [
        (i, j)
        for i, j in itertools.combinations(range(len(order)), 2)
        if blocks.block_of[i] != blocks.block_of[j]
    ]
    for i, j in rng.permutation(swaps)[:8]:
        sized(SET_RATES)(terms, sampler.rates)
        before, order[[i, j]] = plain(order), order[[j, i]]
        np.testing.assert_allclose(
            sampler.rates.ratios[:, i, :, j] @ [1, 1j], plain(order) / before, rtol=5e-3
        )
        if not sized(SWAP)(terms, i, j):
            sized(rebuild_terms)(terms)


@pytest.mark.parametrize("case", KERNEL_CASES[:-1], ids=lambda case: str(case[0]["particles"]))
def test_derivatives_follow_finite_differences(case):
    sampler, walker, rng = on_a_path(case, 1)
    walker.sweeps, walker.swaps, holes, step = 10**6, 1e-9, sampler.terms.holes, 1e-6  # too short for a jump
    batch = sampler.advance(walker, rng)
    found = sampler.averages(walker, sampler.partial_sums(walker, batch))
    spinors, order = batch.spinors[0], batch.orders[0]

    def plain(spinors, holes=holes):
        shared = jastrow(separations(spinors)) ** sampler.blocks.jastrow
        return shared * brute_force.plain_terms(sampler.blocks, holes, spinors[order])

    lifts = np.eye(len(spinors))[:, :, None] * (spinors[:, ::-1].conj() * [1, -1])
    moved = [plain(spinors + step * lift) for lift in lifts]
    moved.append(plain(spinors, holes._replace(spinors=holes.spinors + step * holes.velocities)))
    expected = (np.array(moved) / plain(spinors) - 1).T / step
    np.testing.assert_allclose(
        found.derivatives[0, :-1] / found.phase[0, :, None], expected, rtol=5e-3, atol=5e-3
    )


def name(entry):
    return "k={} N={}".format(entry["state"].get("k", 1), entry["state"]["particles"])


def assert_phases_agree(phases, expected, expected_error):
    """Modulo 2, in any order."""
    misses = (np.subtract.outer(phases.value, expected) + 1) % 2 - 1
    nearest = abs(misses).argmin(axis=1)
    assert sorted(nearest) == list(range(len(expected)))
    assert_agrees(Estimate(misses[range(len(nearest)), nearest], phases.error), 0, 0.01, expected_error)


@pytest.mark.parametrize("entry", REFERENCE["quasiholes"], ids=name)
def test_reference_values(entry):
    result = quick_run(entry["state"], {}, {"exchanges": entry.get("exchanges")}, samples=5000, seed=1)
    assert (result.flux, result.dimension, result.warnings) == (entry["flux"], entry["dimension"], [])
    assert_agrees(result.quasiholes[0].moments, entry["moments_about_first"], 0.012)
    assert_agrees(result.pair_sum("coulomb"), entry["coulomb_pair_sum"], 0.01)
    for braid, phases in zip(result.exchanges, entry.get("phases", []), strict=True):
        assert_phases_agree(braid.phases, phases, 1e-3)
        matrix = braid.matrix.real.value + 1j * braid.matrix.imag.value
        np.testing.assert_allclose(matrix @ matrix.conj().T, np.eye(result.dimension), atol=1e-6)
    if overlaps := entry.get("channel_overlaps"):
        assert_agrees(result.channel_overlaps, overlaps, 0.012, 1e-3)


@pytest.mark.parametrize(
    ("state", "method"),
    [
        (with_holes(2, "bosons", 5, SCATTERED[:4]), {}),
        (with_holes(2, "bosons", 4, SCATTERED), {}),
        (with_holes(2, "bosons", 6, SCATTERED[:4]), {"terms": "halperin"}),
        (with_holes(3, "bosons", 6, SCATTERED), {}),
        (with_holes(3, "bosons", 7, [[0, 0], [0, 90], [80, 0], [130, 200]]), {}),
        (with_holes(3, "bosons", 8, SCATTERED[:5]), {}),
    ],
    ids=["odd", "six of Ising", "halperin", "six", "repeated", "five"],
)
def test_holes_at_rest_against_brute_force(state, method):
    result = quick_run(state, method, samples=12_000, seed=1)
    space = brute_force.functions(result.state, basis_of(result.state), spinors_at(result.state.holes))
    gram = space.conj().T @ space / np.vdot(space, space).real
    assert not result.warnings
    assert_agrees(result.gram.real, gram.real, 0.005)
    assert_agrees(result.gram.imag, gram.imag, 0.005)
    assert_agrees(result.quasiholes[0].moments, brute_force.polar_moments(result.state, space), 0.015)
    pseudopotentials = interaction_of("coulomb").at_flux(result.flux)
    energies = brute_force.pair_energies(result.state, space, pseudopotentials)
    assert_agrees(result.pair_sum(pseudopotentials), energies.mean(), 0.006)
    if result.dimension == 2:
        assert_agrees(result.splitting(pseudopotentials), np.ptp(energies), min(0.015, np.ptp(energies) / 8))


@pytest.mark.parametrize(
    "state",
    [with_holes(2, "bosons", 5, SCATTERED[:4]), with_holes(2, "bosons", 4, SCATTERED)],
    ids=["odd", "six"],
)
def test_an_exchange_off_the_axis_against_parallel_transport(state):
    result = quick_run(state, {}, {"exchanges": [[2, 1]]}, samples=6000, seed=1)
    exchange = exchange_of(result.state, (2, 1))
    phases = brute_force.berry_phases(result.state, basis_of(result.state), exchange, 80)
    assert_phases_agree(
        result.exchanges[0].phases, (phases + field_phase(result.state, (2, 1))) / np.pi, 5e-4
    )


@pytest.mark.slow
def test_the_error_covers_a_path_with_too_few_points():
    state = laughlin(2, 30) | {"quasiholes": [[80, 0], [80, 180], *[[88, 90]] * 3, *[[88, 270]] * 3]}
    coarse, fine = (
        quick_run(state, {}, {"exchanges": [[1, 2]], "path_points": points}, target_error=0.02, seed=1)
        for points in (4, 12)
    )
    (braid,), truth = coarse.exchanges, fine.exchanges[0].phases
    assert coarse.complete
    assert braid.quadrature_error > 0.05 > truth.error
    assert abs(braid.phases.value - truth.value) < 2 * braid.phases.error


def turned(positions):
    points = Rotation.from_rotvec([0.4, -1.1, 2.0]).apply(directions(spinors_at(positions)))
    return np.degrees([np.arccos(points[:, 2]), np.arctan2(points[:, 1], points[:, 0])]).T.tolist()


@pytest.fixture(scope="module")
def tetrahedron():
    return quick_run(
        with_holes(3, "bosons", 7, TETRAHEDRON), {}, {"exchanges": [[1, 2], [2, 3]]}, samples=3000, seed=1
    )


@pytest.mark.parametrize(
    "change",
    [{"groupings": [[[1, 4], [2, 3]], [[1, 3], [2, 4]]]}, {"quasiholes": turned(TETRAHEDRON)}],
    ids=["basis", "rotation"],
)
@pytest.mark.slow
def test_results_depend_on_neither(change, tetrahedron):
    tables = tetrahedron.job.tables()
    changed = quick_run(tables["state"] | change, {}, tables["measure"], samples=3000, seed=2)
    assert (changed.gram.groupings == tetrahedron.gram.groupings) == ("quasiholes" in change)
    for read, largest_error in (
        (lambda result: result.coulomb_energy, 1e-3),
        (lambda result: result.splitting(), 0.02),
        (lambda result: result.quasiholes[3].moments, 0.015),
        (lambda result: result.exchanges[1].phases, 0.01),
        (lambda result: result.channel_overlaps, 0.02),
    ):
        assert_agrees(read(changed), read(tetrahedron).value, largest_error, read(tetrahedron).error + 1e-9)


@pytest.mark.parametrize("length", [0, 1, 2, 4, 30])
def test_the_splittings_error_matches_its_scatter_down_to_zero(length):
    def pull(h):
        channels = [Correlated(h[[k]], np.eye(3)[:, [k]], *np.zeros((2, 1, 1))) for k in range(3)]
        found = splitting(channels, np.ones(1))
        return (found.value - 2 * length) / found.error

    measured = np.random.default_rng(1).normal(size=(1000, 3)) + np.array([0.6, 0, 0.8]) * length
    assert rms(map(pull, measured)) == pytest.approx(1, abs=0.17)


def test_the_share_of_the_sides_of_a_square():
    square = with_holes(3, "bosons", 10, [[90, 90 * corner] for corner in range(4)])
    gram = quick_run(
        square | {"groupings": [[[1, 2], [3, 4]], [[1, 3], [2, 4]]]}, {}, samples=8000, seed=1
    ).gram
    assert_agrees(
        Estimate(gram.real.value[0, 0], gram.real.error[0, 0]), 0.7515, 0.003, 5e-5
    )  # by exact expansion


def test_laughlins_holes_have_a_third_of_a_charge_and_of_a_phase():
    state = laughlin(3, 30) | {"quasiholes": [[60, 0], [60, 180]]}
    result = quick_run(state, {}, {"exchanges": [[1, 2]], "path_points": 4}, samples=10_000, seed=1)
    hole = result.quasiholes[0]
    plateau = np.searchsorted(hole.r, 7.0)  # half-way to the other, where the ripples leave 0.01
    assert_agrees(Estimate(hole.charge.value[plateau], hole.charge.error[plateau]), 1 / 3, 0.01, 0.005)
    assert_agrees(result.exchanges[0].phases, 1 / 3, 0.02, 0.003)
    assert (hole.charge.value[[0, -1]].tolist(), hole.density.value[0]) == (
        pytest.approx([0, 2 / 3]),
        pytest.approx(0, abs=0.01),
    )


def test_nearly_dependent_functions_bring_a_warning():
    holes = [[40, 0], [40, 0.5], [120, 100], [130, 250]]
    chosen, dependent = (
        quick_run(with_holes(2, "bosons", 6, holes) | basis, {}, samples=3000, seed=1)
        for basis in ({}, {"groupings": [[[1, 3], [2, 4]], [[1, 4], [2, 3]]]})
    )
    assert chosen.warnings == []
    assert any("ill-conditioned" in warning for warning in dependent.warnings)


@pytest.mark.slow
def test_a_split_run_equals_an_unbroken_one_and_pools(tmp_path):
    def run(folder, samples, seed=1):
        settings = {"samples": samples, "seed": seed, "chains": 2}
        job = hpcmc.make_job(with_holes(3, "bosons", 7, TETRAHEDRON), {}, settings, {"exchanges": [[1, 2]]})
        return hpcmc.run(job, tmp_path / folder)[0]

    run("split", 333)
    split, unbroken = run("split", 700), run("unbroken", 700)
    assert identical(split, unbroken)
    assert identical(hpcmc.load(tmp_path / "split")[0], unbroken)
    assert (split.chains, split.samples) == (2, 2 * 700 * 9)
    run("other", 700, seed=2)
    (pooled,) = hpcmc.load(tmp_path)
    assert pooled.samples == 2 * split.samples
    assert (pooled.exchanges[0].phases.error < 0.85 * split.exchanges[0].phases.error).all()
