"""Levels and gaps from whole runs."""

import csv
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hpcmc
from hpcmc.engine.statistics.estimate import Correlated
from hpcmc.engine.statistics.matrices import components, eigenvalues, hermitian_basis, without_repulsion
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run, rms
from tests.kit.states import HALPERIN, USERS, added, custom, excited, jain, laughlin, moore_read, read_rezayi
from tests.kit.support import assert_agrees


@cache
def run_of(index, **method):
    return quick_run(REFERENCE["excitations"][index]["state"], method, samples=12_000, seed=1)


def index_of(state):
    return [entry["state"] for entry in REFERENCE["excitations"]].index(state)


LAUGHLIN, READ_REZAYI = index_of(excited(laughlin(3, 6))), index_of(excited(read_rezayi(3, "fermions", 12)))


@pytest.mark.parametrize("index", range(len(REFERENCE["excitations"])))
def test_the_exact_levels(index):
    entry, result = REFERENCE["excitations"][index], run_of(index)
    assert (result.flux, result.warnings) == (entry["flux"], [])
    for interaction in entry.keys() & {"coulomb", "level=1"}:
        assert list(result.spectrum(interaction).L) == entry["L"]
        assert_agrees(result.spectrum(interaction), entry[interaction], 0.005)


def test_halperin_terms_give_the_same_levels():
    assert_agrees(
        run_of(READ_REZAYI, **HALPERIN).spectrum(), REFERENCE["excitations"][READ_REZAYI]["coulomb"], 0.005
    )


@pytest.mark.parametrize(
    ("index", "charge"), [(LAUGHLIN, 1 / 3), (READ_REZAYI, 1 / 5), (index_of(excited(jain(2, 2, 8))), 1 / 5)]
)
def test_gaps_take_the_density_correction_and_the_charges_attraction(index, charge):
    result, entry = run_of(index), REFERENCE["excitations"][index]
    radius = np.sqrt(result.particles / (2 * float(result.state.filling)))
    gaps = np.subtract(entry["coulomb"][1:], entry["coulomb"][0]) * np.sqrt(result.flux / 2) / radius
    assert_agrees(result.gaps(), gaps, 0.002)
    assert result.gaps().wave_number == pytest.approx(np.array(entry["L"][1:]) / radius)
    assert_agrees(result.charge_gap(), gaps[-1] + charge**2 / (2 * radius), 0.002)
    assert_agrees(result.roton_gap(), gaps.min(), 0.002)
    assert result.vanishing == [1]
    ground = result.level_energies()
    assert ground.value[0] == pytest.approx(
        result.particles * result.coulomb_energy.value, abs=ground.error[0] / 2
    )


def test_gates_screen_the_attraction():
    """Between gates, two charges far apart have V = (2/d) Σ K_0((n + ½) π r/d)."""
    from scipy.special import k0

    result = run_of(LAUGHLIN)
    attraction = result.charge_gap("gates=3").value - result.gaps("gates=3").value[-1]
    assert attraction == pytest.approx(2 / 3 * k0((np.arange(20) + 0.5) * np.pi * 6 / 3).sum() / 9, rel=1e-6)
    assert result.charge_gap({1: 1.0}).value == result.gaps({1: 1.0}).value[-1]


def test_an_exciton_gives_all_of_its_ground_state_though_it_leaves_out_high_moments():
    exact, found = (
        quick_run(laughlin(3, 10), {"name": "exact"}),
        quick_run(excited(laughlin(3, 10)), {}, samples=15_000, seed=1),
    )
    assert (found.bins[0]["weighted_moments"][:, -1].any(), found.warnings) == (False, [])
    assert_agrees(found.energy("level=1"), exact.energy("level=1").value, 2e-4)
    assert found.pair_sum({21: 1.0}).error > 1  # which no moment resolves
    assert_agrees(found.structure_factor, exact.structure_factor.value, 0.003)


def test_the_conjugate_has_the_same_gaps_on_the_same_sphere():
    result = run_of(LAUGHLIN)
    own, conjugate = result.spectrum(), result.conjugate().spectrum()
    assert np.diff(conjugate.value) == pytest.approx(np.diff(own.value))
    assert conjugate.value[0] == pytest.approx(
        result.conjugate().pair_sum("coulomb").value, abs=own.error[0] / 2
    )


def test_the_neutral_fermion_counts_from_the_ground_states_beside_it():
    index = index_of(excited(moore_read("fermions", 7), "neutral-fermion"))
    result, grounds = run_of(index), [quick_run(moore_read("fermions", n), {"name": "exact"}) for n in (6, 8)]
    total = (np.array(REFERENCE["excitations"][index]["coulomb"]) * np.sqrt(11 / 2) - 7**2 / 2) / np.sqrt(7)
    expected = total - np.mean([each.particles * each.coulomb_energy.value for each in grounds])
    assert_agrees(result.gaps(beside=grounds), expected, 0.002)
    assert (result.vanishing, result.angular_momentum, result.roton_gap()) == ([0.5], 3.5, None)
    assert result.gaps(beside=[grounds[0], quick_run(moore_read("bosons", 8), {"name": "exact"})]) is None


def test_a_function_of_gaps_has_their_correlated_error():
    result = run_of(LAUGHLIN)
    found = result.derived(lambda each: each.gaps().value)
    assert found.error == pytest.approx(result.gaps().error, rel=0.15)


def test_levels_that_the_interaction_cannot_split_agree_within_their_errors():
    """All states of quasiholes have the V_1 energy 0, and there are up to three of one L."""
    found = quick_run(added(laughlin(3, 5), -4, 0), {}, samples=20_000, seed=1).spectrum({1: 1.0})
    assert np.unique(found.L, return_counts=True)[1].max() > 1
    assert_agrees(found, 0, 0.01)


@pytest.mark.parametrize(
    ("size", "spacing"), [(2, 0), (2, 1), (2, 3), (2, 8), (3, 0), (3, 2), (5, 0), (5, 5)]
)
def test_the_errors_of_close_levels_of_random_matrices(size, spacing):
    rng, true, pulls = np.random.default_rng(0), spacing * np.arange(size), []
    for noise in rng.standard_normal((1000, size, size)):
        values = np.linalg.eigvalsh(np.diag(true) + (noise + noise.T) / np.sqrt(2))
        values, variances = without_repulsion(values, np.ones((size, size)))
        pulls.append((np.sort(values) - true) / np.sqrt(2 + variances[np.argsort(values)]))
    assert 0.82 < rms(pulls) < 1.1


@pytest.mark.parametrize(("size", "spacing"), [(2, 0), (2, 2), (2, 10), (3, 0), (3, 4)])
def test_the_errors_of_close_levels_of_complex_matrices(size, spacing):
    """As on the torus. The plain eigenvalues of a degenerate pair would have pulls of 1.4."""
    rng, basis, true = np.random.default_rng(0), hermitian_basis(size), spacing * np.arange(size)
    parts, pulls = components(np.diag(true)[None]).real[0] / size, []
    for noise in rng.standard_normal((1000, size**2)):
        found = eigenvalues(replace(Correlated.exact(parts + noise), scatter=np.eye(size**2)), basis)
        pulls.append((found.value - true) / found.error)
    assert 0.82 < rms(pulls) < 1.12


def test_a_basis_too_large_for_gradients_lies_below_a_smaller_one():
    """More states can only lower each level, and here they lower the ground state but little."""
    large = quick_run(added(laughlin(3, 6), 0, 2), {}, samples=30_000, seed=1)
    levels, exact = large.spectrum(), REFERENCE["excitations"][LAUGHLIN]
    first = np.searchsorted(levels.L, exact["L"])
    assert (len(large.state.multiplets.entries) > 64, large.warnings) == (True, [])
    assert np.all(levels.value[first] < exact["coulomb"] + 4 * levels.error[first])
    assert levels.value[0] > exact["coulomb"][0] - 0.005 > 4 * levels.error.max()
    assert (large.charge_gap(), large.roton_gap().value < 0.09) == (None, True)


@pytest.mark.parametrize(
    "state",
    [excited(jain(2, 2, 6)), excited(moore_read("fermions", 7), "neutral-fermion")],
    ids=["direct", "importance"],
)
def test_a_split_run_equals_an_unbroken_one(state, tmp_path):
    def run(folder, samples):
        return hpcmc.run(
            hpcmc.make_job(state, run={"seed": 1, "samples": samples}, measure=USERS), tmp_path / folder
        )[0]

    assert not run("split", 1).has_values
    assert np.isnan(run("split", 3).spectrum().value).all()
    run("split", 777)
    assert identical(run("split", 2000), run("unbroken", 2000))


def test_the_target_is_the_largest_error_of_a_gap():
    result = quick_run(excited(laughlin(3, 6)), {}, target_error=6e-4, target_of="level=1", seed=1)
    assert 3e-4 < result.gaps("level=1").error.max() == result.targeted.error <= 6e-4


def test_a_level_without_weight_has_no_value_and_a_warning():
    result = quick_run(
        excited(moore_read("fermions", 21), "neutral-fermion"), {"swaps": 100}, samples=1500, seed=1
    )
    assert any("levels with L = 1.5" in warning for warning in result.warnings)
    assert np.isnan(result.spectrum().value[0])
    assert np.isfinite([result.spectrum().value[-1], result.spectrum().error[-1]]).all()


def test_a_module_with_an_angular_momentum():
    """Its sum rule would be broken by far, were L not counted."""
    result = quick_run(custom("quasihole.py", 6), {}, samples=10_000, seed=1)
    (expected,) = REFERENCE["excitations"][index_of(excited(laughlin(3, 6), "quasihole"))]["coulomb"]
    assert (result.angular_momentum, result.warnings) == (3, [])
    assert_agrees(result.pair_sum("coulomb"), expected, 4e-4)


def test_the_fermi_sea_is_a_jain_state_at_another_filling():
    sea, shells = (
        quick_run(state, {}, samples=2000, seed=1)
        for state in ({"name": "fermi-sea", "vortices": 2, "particles": 9}, jain(3, 2, 9))
    )
    assert identical(sea, shells)
    assert sea.coulomb_energy.value / shells.coulomb_energy.value == pytest.approx(np.sqrt((1 / 2) / (3 / 7)))


def test_the_report_in_every_form(tmp_path, cli):
    job = hpcmc.make_job(excited(laughlin(3, [5, 6, 7, 8])), run={"samples": 6000, "seed": 1})
    results = hpcmc.run(job, tmp_path / "out")
    hpcmc.run(hpcmc.make_job(added(laughlin(3, 6), 2, 0), run={"samples": 3000, "seed": 1}), tmp_path / "two")
    code, out, _ = cli(
        "report", "out", "two", "--json", "--csv", "tables", "--plots", "figures", "--latex", "tables"
    )
    data = json.loads(out)
    own, limits = data["runs"][1]["interactions"]["coulomb"], {each["kind"]: each for each in data["limits"]}
    assert (code, own["spectrum"]["L"], data["runs"][1]["vanishing"]) == (0, [0, 2, 3, 4, 5, 6], [1])
    assert (own["gaps"]["value"], own["roton_gap"]["value"]) == (
        list(results[1].gaps().value),
        results[1].roton_gap().value,
    )
    assert data["runs"][-1]["state"]["excitation"] == {"added": 2, "extra": 0}
    assert set(limits) == {"energy", "charge_gap", "roton_gap"}
    assert limits["charge_gap"]["value"] == hpcmc.recommended_limit(results, kind="charge_gap").value
    rows = list(csv.DictReader((tmp_path / "tables/dispersions.csv").read_text().splitlines()))
    assert [float(row["value"]) for row in rows if row["particles"] == "6"] == own["gaps"]["value"]
    assert {"dispersion_coulomb", "gaps_coulomb", "spectrum_coulomb"} <= {
        path.stem for path in tmp_path.glob("figures/*")
    }
    assert "charge gap" in (tmp_path / "tables/gap_limits.tex").read_text()
    assert "L = 1: zero, or linearly dependent" in cli("report", "out")[1]
    summary = cli("report", "out", "--summary", "--interaction", "well=0:1:1", "--plots", "figures")[1]
    assert (
        "Limits at N → ∞ of the gaps" in summary,
        (tmp_path / "figures/range_gaps_well0_1_1.pdf").exists(),
    ) == (True, True)
    with pytest.raises(hpcmc.InputError, match="kind is charge_gap"):
        hpcmc.recommended_limit(hpcmc.load(tmp_path / "two"), kind="charge_gap")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"state": added(jain(2, 2, 60), 0, 12)}, "determinants, above the limit of 50_000"),
        ({"state": added(laughlin(3, 8), 0, 3)}, "831 multiplets, above the limit of 200"),
        ({"state": excited(jain(-2, 2, 100))}, "keep their digits up to 40"),
        ({"state": excited(jain(2, 2, 8), "quasiparticle")}, "leaves 7 composite fermions.*try 7 or 9"),
        ({"state": excited(laughlin(1, 6))}, "is the filled level"),
        ({"state": excited(jain(-1, 4, 6))}, "excite laughlin with m = 3"),
        ({"state": excited(laughlin(3, 7), "neutral-fermion")}, "only for moore-read"),
        ({"state": excited(read_rezayi(3, "bosons", 10), "neutral-fermion")}, "only for moore-read"),
        ({"state": excited(moore_read("bosons", 8), "neutral-fermion")}, "is even.*try 7 or 9"),
        ({"state": excited(moore_read("bosons", 8), "quasihole")}, "come as state.quasiholes"),
        ({"state": excited(moore_read("bosons", 102))}, "above the limit of 100"),
        ({"state": excited(laughlin(3, 6), "magnetoroton")}, 'write "exciton"'),
        ({"state": excited(laughlin(3, 6), {"add": 1})}, "did you mean added"),
        ({"state": added(laughlin(3, 6), 0, 0)}, "excites nothing"),
        ({"state": added(laughlin(3, 6), 1, -1)}, "value of extra that is outside"),
        ({"state": excited(laughlin(3, 6)) | {"quasiholes": [[0, 0]]}}, "remove one of the two"),
        ({"state": excited(laughlin(3, 6)), "geometry": "disk"}, "only the sphere"),
        ({"state": custom("quasihole.py", 6), "geometry": "disk"}, "only the sphere"),
        ({"state": excited(laughlin(3, 6)), "method": "exact"}, "choose from direct"),
        ({"state": excited(moore_read("bosons", 8)), "method": "full"}, "choose from importance"),
        ({"state": excited(read_rezayi(4, "bosons", 8)), "method": {"terms": "pfaffian"}}, "an odd k"),
        ({"state": {"name": "fermi-sea", "vortices": 2, "particles": 20}}, "no square.*try 16 or 25"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(tables, words):
    with pytest.raises(hpcmc.InputError, match=words):
        hpcmc.make_job(**tables, run={"samples": 1})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("particles / 2", "particles / 2 - 1", "L = 3, but angular_momentum gives 2"),
        ("def angular_momentum", "def unused", "L = 3, but is taken for invariant; define angular_momentum"),
        ("particles / 2", "particles / 5", r"angular_momentum\(2\) is 0.4"),
        (
            "def angular_momentum(particles):\n    return particles / 2",
            "angular_momentum = 3",
            "is no function",
        ),
    ],
)
def test_a_wrong_angular_momentum_is_named(old, new, words, tmp_path):
    state = custom("quasihole.py", 6)
    (path := tmp_path / "state.py").write_text(Path(state["source"]).read_text().replace(old, new))
    with pytest.raises(hpcmc.InputError, match=words):
        hpcmc.draw(state | {"source": str(path)}, 1)


def test_a_module_that_mixes_two_momenta_is_refused(tmp_path):
    text = (
        Path(custom("laughlin.py", 4)["source"]).read_text().replace("(particles - 1)", "(particles - 1) + 2")
    )
    text = (
        text.replace("total = 0j", "total = np.log(u * v).sum()")
        + "\ndef angular_momentum(particles):\n    return 2\n"
    )
    (path := tmp_path / "state.py").write_text(text)
    with pytest.raises(hpcmc.InputError, match="no eigenstate of L²"):
        hpcmc.draw({"name": "custom", "source": str(path), "particles": 4}, 1)
