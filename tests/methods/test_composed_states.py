"""Partons, projections, any cluster function and overlaps, from job to result."""

import itertools
import json

import numpy as np
import pytest

import hpcmc
from benchmarks.common import case_of
from hpcmc.analysis.extrapolation import difference
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import kernel
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.job import Case
from hpcmc.methods.direct import choice
from hpcmc.methods.direct.hamiltonian import HamiltonianSampler
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.direct.stand_in import StandInSampler
from hpcmc.methods.importance.cluster_excursions import new_stand_in, propose, set_couplings
from tests.kit.reference import REFERENCE
from tests.kit.runs import ROOT, identical, quick_run
from tests.kit.states import clustered, composed, custom, jain, laughlin, parton
from tests.kit.support import assert_agrees
from tests.observables.test_controls import control_pulls

BIPARTITE = REFERENCE["composed"][0]
(OVERLAP,) = REFERENCE["overlaps"]


@pytest.mark.parametrize("entry", REFERENCE["composed"], ids=lambda entry: str(entry["state"]))
def test_exact_values(entry):
    result = quick_run(entry["state"], {}, target_error=2.5e-4, seed=1)
    state, amplitudes = result.job.state(result.particles), result.pair_amplitudes
    assert (state.flux, str(state.filling), state.fermionic) == (
        entry["flux"],
        entry["filling"],
        entry["statistics"] == "fermions",
    )
    assert not result.warnings
    assert_agrees(result.coulomb_energy, entry["coulomb_energy"], 3e-4)
    assert_agrees(result.structure_factor, entry["structure_factor"], 0.02)
    count = len(entry["pair_amplitudes"])
    assert_agrees(Estimate(amplitudes.value[:count], amplitudes.error[:count]), entry["pair_amplitudes"], 0.5)
    assert result.diagnostics["constraints"]["p_value"] > 1e-4


def test_every_control_has_the_mean_zero_for_any_cluster():
    pulls, errors = control_pulls(quick_run(BIPARTITE["state"], {}, samples=30_000, seed=1))
    assert abs(pulls).max() < 4
    assert errors.max() < 0.1


@pytest.mark.parametrize(
    "method", [{"name": "naive"}, {"name": "refined", "s_rep": 5}, {"name": "full"}], ids=str
)
def test_the_papers_methods_take_any_cluster(method):
    result = quick_run(BIPARTITE["state"], method, samples=100_000, seed=1)
    assert_agrees(result.coulomb_energy, BIPARTITE["coulomb_energy"], 1.5e-3)
    assert result.diagnostics["constraints"]["p_value"] > 1e-4


@pytest.mark.slow
def test_a_custom_laughlin_cluster_gives_the_built_in_antisymmetrized_state():
    built_in = quick_run(clustered(2, 3, 0, 8), {}, samples=30_000, seed=1).coulomb_energy
    result = quick_run(composed(2, custom("laughlin_fast.py", 4), 0), {}, samples=8000, seed=2)
    assert_agrees(result.coulomb_energy, built_in.value, 4e-4, built_in.error)


def test_a_custom_laughlin_cluster_has_the_built_in_weights():
    states = clustered(2, 3, 0, 8), composed(2, custom("laughlin_fast.py", 4), 0)
    jobs = [hpcmc.make_job(state, {"name": "refined", "s_rep": 3}, {"samples": 1}) for state in states]
    tuned, general = (Case(job, 8).sampler(Share()) for job in jobs)
    batch = tuned.advance(tuned.start(rng := np.random.default_rng(1)), rng)
    assert general.partial_sums(None, batch) == pytest.approx(
        tuned.partial_sums(None, batch), rel=1e-3, abs=1e-4
    )


def first_walks_of_the_bipartite_state():
    case, rng = Case(hpcmc.make_job(BIPARTITE["state"], run={"samples": 1}), 8), np.random.default_rng(1)
    sampler = case.sampler(Share())
    walker = sampler.start(rng)
    while not len((batch := sampler.advance(walker, rng)).seeds):
        pass
    return case, sampler, walker, batch


def test_ranks_split_the_walks_of_any_cluster():
    case, whole, walker, batch = first_walks_of_the_bipartite_state()
    parts = [case.sampler(Share(rank, 3)).partial_sums(walker, batch) for rank in range(3)]
    assert all(part.any() for part in parts)
    assert np.array_equal(sum(parts), whole.partial_sums(walker, batch))


def test_the_two_walks_of_a_configuration_share_no_random_numbers():
    """Their means are multiplied, and each is unbiased only on average over its list of swaps."""
    _, sampler, walker, batch = first_walks_of_the_bipartite_state()
    before = sampler.partial_sums(walker, batch).reshape(len(batch.spinors), 2, -1)
    batch.seeds[::2] += 1
    after = sampler.partial_sums(walker, batch).reshape(before.shape)
    assert np.array_equal(before[:, 1], after[:, 1])
    assert not np.array_equal(before[:, 0], after[:, 0])


def test_replicas_make_no_excursions():
    def sampler(**measure):
        return Case(hpcmc.make_job(jain(2, 2, 20), run={"samples": 1}, measure=measure), 20).sampler(Share())

    assert isinstance(sampler(), StandInSampler)
    assert not isinstance(sampler(entanglement=[90]).inner, StandInSampler)


@pytest.mark.parametrize("module", ["laughlin.py", "laughlin_fast.py"])
def test_a_custom_laughlin_state_is_the_jack_polynomial(module):
    exact, result = (
        quick_run(laughlin(3, 6), {"name": "exact"}),
        quick_run(custom(module, 6), {}, samples=5000, seed=1),
    )
    assert_agrees(result.coulomb_energy, exact.coulomb_energy.value, 1e-4)


@pytest.mark.parametrize(
    "entry",
    [entry for entry in REFERENCE["jain_kamilla"] if entry["particles"] <= 12],
    ids=lambda entry: str(entry)[:45],
)
def test_jain_and_kamillas_energies(entry):
    state = jain(entry["levels"], entry["vortices"], entry["particles"]) | {
        "projection": entry["vortices"] // 2
    }
    result = quick_run(state, {}, samples=20_000, seed=1)
    correction = np.sqrt(result.flux * float(result.job.state(result.particles).filling) / result.particles)
    value, error = np.multiply(entry["energy"], correction)
    assert_agrees(result.coulomb_energy, value, 3.5e-5 if entry["vortices"] == 4 else 1.5e-4, error)


def test_the_default_projection_is_one_and_changes_no_name(tmp_path):
    plain, spelled = (
        hpcmc.make_job(jain(2, 4, 6) | more, run={"samples": 1}) for more in ({}, {"projection": 1})
    )
    assert plain.state(6) == spelled.state(6)
    assert "projection" not in plain.tables()["state"]


def test_an_overlap_and_the_first_states_energy(cli):
    shipped = ["run", ROOT / "jobs/states/overlap.toml", "--set=state.particles=6", "--set=run.samples=40000"]
    assert "with laughlin m=3" in cli(*shipped)[1]
    (run,) = json.loads(cli("report", "results/overlap", "--json", "--csv", "tables")[1])["runs"]
    assert not run["warnings"]
    assert_agrees(Estimate(**run["overlap"]), OVERLAP["overlap"], 4e-3)
    alone = quick_run(OVERLAP["state"], {}, samples=20_000, seed=2).coulomb_energy
    assert_agrees(Estimate(**run["coulomb_energy"]), alone.value, 2e-4, alone.error)


def test_a_state_overlaps_itself_fully_whatever_its_norm():
    other = {"overlap_with": {"name": "jain", "levels": 2, "vortices": 2}}
    result = quick_run(parton([2, 1, 1], 16), {}, other, samples=2000, seed=1)
    assert result.overlap.value == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("state", "method", "measure"),
    [
        (BIPARTITE["state"], {}, {}),
        (BIPARTITE["state"], {"name": "full"}, {}),
        (OVERLAP["state"], {}, {"overlap_with": OVERLAP["overlap_with"]}),
    ],
    ids=["importance", "full", "overlap"],
)
def test_a_split_run_equals_an_unbroken_one(state, method, measure, tmp_path):
    def run(folder, samples):
        return hpcmc.run(
            hpcmc.make_job(state, method, {"samples": samples, "seed": 1, "chains": 2}, measure),
            tmp_path / folder,
        )[0]

    run("split", 333)
    assert identical(run("split", 2001), run("unbroken", 2001))


@pytest.mark.parametrize(
    ("state", "measure", "message"),
    [
        (parton([-2, -2, 1, 1, 1], 7), {}, "does not fill 2 levels; try 6 or 8"),
        (parton([3, 2, 1, 1, 1], 14), {}, "try 12 or 18"),
        (parton([2, 2, 1], 8), {}, "is not supported. hpcmc projects each parton"),
        (parton([0, 1], 8), {}, "no levels"),
        (jain([2, 1, 1], 2, 8), {}, "parton"),
        (jain(2, 2, 8) | {"projection": 2}, {}, "needs 3 vortices"),
        (composed(2, jain(2, 1, 5), 1), {}, "gives clusters of 5, which does not fill 2 levels; try 8 or 12"),
        (composed(2, jain(2, 1, 4), 1) | {"m": 2}, {}, "one of the two"),
        (composed(2, clustered(3, 2, 0, 6), 1), {}, "itself a sum over partitions"),
        (composed(2, jain(-2, 2, 4), 0), {}, "vanishes"),
        (composed(2, jain(3, 2, 9), 0), {}, "odd size, whose antisymmetrized product vanishes; try 24"),
        (composed(2, jain(2, 1, 4), 1) | {"cluster": "jain"}, {}, "is no table"),
        (
            composed(2, {"name": "jain", "level": 2, "particles": 4}, 1),
            {},
            "state.cluster.level is not a known key; did you mean levels",
        ),
        (laughlin(3, 8), {"overlap_with": {"name": "laughlin", "m": 5}}, "has flux 35 .* and the state 21"),
        (
            laughlin(3, 7),
            {"overlap_with": {"name": "parton", "levels": [2, -2, 1, 1, 1]}},
            "does not fill 2 levels",
        ),
    ],
)
def test_what_does_not_exist_is_refused_with_the_remedy(state, measure, message):
    with pytest.raises(hpcmc.InputError, match=message):
        hpcmc.make_job(state, run={"samples": 1}, measure=measure)


@pytest.mark.parametrize("state", [jain(3, 2, 18), custom("laughlin.py", 12)], ids=["jain", "module"])
def test_a_split_run_of_excursions_equals_an_unbroken_one(state, tmp_path):
    def run(folder, samples):
        return hpcmc.run(
            hpcmc.make_job(state, run={"samples": samples, "seed": 1, "chains": 2}), tmp_path / folder
        )[0]

    assert run("split", 333).diagnostics["settings"]["excursions"] >= 1
    assert identical(run("split", 2001), run("unbroken", 2001))


@pytest.mark.parametrize(
    ("before", "after"), list(itertools.permutations([ProductSampler, StandInSampler, HamiltonianSampler], 2))
)
def test_a_run_goes_on_and_tunes_anew_if_a_release_chooses_other_moves(before, after, tmp_path, monkeypatch):
    def run(kind, folder, samples):
        monkeypatch.setattr(choice, "best_sampler", lambda *_: kind)
        return hpcmc.run(
            hpcmc.make_job(jain(3, 2, 9), run={"samples": samples, "seed": 1}), tmp_path / folder
        )[0]

    run(before, "changed", 2000)
    changed, fresh = run(after, "changed", 8000), run(after, "fresh", 8000)
    assert changed.samples == 8000
    assert changed.diagnostics["settings"] == pytest.approx(fresh.diagnostics["settings"], rel=0.5)
    assert_agrees(difference(changed.coulomb_energy, fresh.coulomb_energy), 0, 3e-4)


@kernel
def make_excursion(own, terms, orders, seeds):
    set_couplings(own, terms.points)
    propose(own, terms, orders, seeds, (0, 200))


@pytest.mark.parametrize(
    "state", [composed(2, jain(2, 1, 6), 1), composed(3, jain([2, 1], 1, 5), 0)], ids=str
)
def test_an_excursion_of_swaps_reports_the_change_of_its_stand_in(state):
    """Against the sum over the pairs of each cluster, for exponents that no fit would give."""
    sampler, rng = case_of(state).sampler(Share()), np.random.default_rng(0)
    state, terms, walker = sampler.state, sampler.terms, sampler.start(rng)
    exponents = rng.uniform(0, 0.3, len(sampler.stand_in.exponents))
    own, orders = new_stand_in(state, sampler.stand_in, exponents), walker.orders[:, 1].copy()
    terms.points[:], terms.orders[:] = walker.spinors, walker.orders[:, 0]
    make_excursion(own, terms, orders, np.arange(8))

    def logarithms(orders):
        clusters = np.take_along_axis(terms.points, orders[..., None], 1).reshape(-1, state.cluster_size, 2)
        return (sampler.stand_in.terms(clusters) @ exponents).reshape(8, -1).sum(axis=1) / 2

    assert abs(own.change).min() > 1e-6
    assert own.change == pytest.approx(logarithms(orders) - logarithms(terms.orders))
