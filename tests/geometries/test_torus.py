import json

import numpy as np
import pytest
from scipy import special

import hpcmc
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.methods.importance import first_cluster
from tests.kit.plain_torus import PlainTorus, levels_in, lowest_space
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run
from tests.kit.states import HALPERIN, excited, halperin, jain, laughlin, moore_read, read_rezayi
from tests.kit.support import assert_agrees, write_job

SLANTED = 0.3 + 1.2j
JOB = """
[state]
name = "moore-read"
statistics = "fermions"
particles = [8, 10]
[geometry]
name = "torus"
[run]
samples = 12000
seed = 1
"""


def torus(tau):
    return {"name": "torus", "tau": [tau.real, tau.imag]}


def on_torus(state, samples, tau=1j, method=None, measure=None):
    return quick_run(state, method, measure, torus(tau), samples=samples, seed=1)


@pytest.mark.parametrize("entry", REFERENCE["torus"], ids=lambda entry: str(entry["state"].values()))
def test_exact_values(entry):
    result = on_torus(entry["state"], 50_000)
    assert (result.warnings, result.flux, result.dimension) == ([], entry["flux"], len(entry["levels"]))
    assert_agrees(result.levels(), entry["levels"], 0.007)
    assert result.constants()["madelung_energy"] == pytest.approx(entry["madelung_per_particle"], abs=1e-8)
    mean = np.mean(entry["levels"]) / result.particles + entry["madelung_per_particle"]
    assert_agrees(result.coulomb_energy, mean, 5e-4)


@pytest.mark.parametrize(
    ("state", "method"),
    [
        (moore_read("fermions", 4), None),
        (moore_read("fermions", 4), HALPERIN),
        (read_rezayi(3, "bosons", 6), HALPERIN),
        (read_rezayi(4, "bosons", 8), None),
        (read_rezayi(3, "fermions", 6), None),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_slanted_torus_against_diagonalization(state, method):
    assert_agrees_with_diagonalization(state, method)


@pytest.mark.parametrize("statistics", ["bosons", pytest.param("fermions", marks=pytest.mark.slow)])
def test_the_gradient_of_the_first_cluster_against_diagonalization(statistics, monkeypatch):
    monkeypatch.setattr(first_cluster, "_FEWEST_PARTICLES", 0)
    assert_agrees_with_diagonalization(read_rezayi(3, statistics, 6), None, 200_000)


def assert_agrees_with_diagonalization(state, method, samples=40_000):
    result, fermionic = on_torus(state, samples, SLANTED, method), state["statistics"] == "fermions"
    plain, count = PlainTorus(SLANTED, result.flux), state["particles"]
    space, q = plain.clustered(state.get("k", 2), count, fermionic), plain.q
    for name, form_factor in (("coulomb", 1), ("level=1", (1 - q**2 / 2) ** 2)):
        expected = levels_in(space, plain.within(2 * np.pi / q * form_factor, count, fermionic))
        assert_agrees(result.levels(name), expected, 0.025 if space.shape[1] == 5 else 0.01)
    curve, densities = result.curves["structure_factor"], plain.densities(count, fermionic)
    own = [np.argmin(abs(plain.vectors - complex(*vector))) for vector in curve.points]
    assert plain.vectors[own] == pytest.approx(curve.points @ [1, 1j])
    squares = np.linalg.norm(densities[own] @ space, axis=(1, 2)) ** 2 / space.shape[1]
    assert_agrees(curve, squares / count + 1 - np.exp(-(q[own] ** 2) / 2), 0.04)


@pytest.mark.parametrize(("within", "between"), [(2, 1), (3, 1), (2, 2)])
def test_halperin_against_diagonalization(within, between):
    result, fermionic = on_torus(halperin(within, between, 4), 40_000, SLANTED), within % 2 == 1
    plain = PlainTorus(SLANTED, result.flux)
    space = lowest_space(sum(plain.of_two(plain.hard_core(within), plain.hard_core(between), 2, fermionic)))
    parts = plain.of_two(2 * np.pi / plain.q, 2 * np.pi / plain.q * np.exp(-plain.q), 2, fermionic)
    assert_agrees(result.levels("layers=1"), levels_in(space, sum(parts)), 0.002)
    assert_agrees(result.pair_sum_between("layers=1"), levels_in(space, parts[1]).mean(), 0.001)


def test_a_conjugate_against_diagonalization():
    result, plain = on_torus(laughlin(3, 3), 20_000, SLANTED).conjugate(), PlainTorus(SLANTED, 9)
    space = lowest_space(plain.within(plain.hard_core(2), 6, True))
    assert (result.particles, result.dimension) == (6, 3)
    assert_agrees(result.levels(), levels_in(space, plain.within(2 * np.pi / plain.q, 6, True)), 3e-4)


def test_modular_transformations_leave_the_results():
    first, *others = (
        on_torus(moore_read("bosons", 6), 4000, tau) for tau in (SLANTED, SLANTED + 1, -1 / SLANTED)
    )
    for other in others:
        assert other.levels().value == pytest.approx(first.levels().value, abs=1e-9)
    other, plain = others[1].curves["structure_factor"], PlainTorus(-1 / SLANTED, first.flux)
    assert abs(plain.vectors[:, None] - other.points @ [1, 1j]).min(axis=0).max() < 1e-9


def test_one_size_gives_the_limit_of_the_sphere():
    result = on_torus(laughlin(3, 16), 30_000)
    assert_agrees(result.limit(), -0.409741, 5e-5, 6e-6)
    assert result.constants()["finite_size_correction"] == pytest.approx(
        -2.2585 / (96 * np.pi) ** 1.5, rel=0.01
    )


@pytest.mark.parametrize("distance", [2, 1e6])
def test_the_limit_of_a_state_that_is_coherent_over_two_layers(distance):
    exact = -np.sqrt(np.pi / 32) * (1 + special.erfcx(distance / np.sqrt(2)))
    assert_agrees(on_torus(halperin(1, 1, 16), 20_000).limit(f"layers={distance}"), exact, 6e-4)


def test_the_limit_of_distant_layers_allows_for_the_structure_factor_of_the_spin():
    """With the charge's in its place, these two differ by 3.5 × 10⁻⁴."""
    small, large = (on_torus(halperin(2, 1, size), 60_000).limit("layers=1e6") for size in (28, 64))
    assert_agrees(Estimate(small.value - large.value, np.hypot(small.error, large.error)), 0, 7e-5)


def test_an_exact_energy_has_the_error_of_its_rounding():
    assert 1e-12 < on_torus(laughlin(1, 2), 2000).coulomb_energy.error < 1e-9


def test_the_error_of_a_limit_covers_a_small_torus_whose_levels_coincide():
    assert_agrees(
        on_torus(moore_read("fermions", 10), 10_000, 0.5 + 0.75**0.5 * 1j).limit(), -0.45726, 0.002, 5e-5
    )


def test_a_user_sees_points_that_fill_the_cell():
    def wave(u, v):
        return abs(np.exp(2j * np.pi * (v / u).imag / np.sqrt(2 * np.pi * 12 * 1.2)).sum()) ** 2 / len(v)

    result = on_torus(laughlin(3, 4), 20_000, SLANTED, measure={"observables": [wave]})
    curve = result.curves["structure_factor"]
    upwards = np.flatnonzero(abs(curve.points[:, 0]) < 1e-9)[0]
    assert_agrees(result.observables["wave"], curve.value[upwards], 0.01, curve.error[upwards])


@pytest.mark.parametrize("state", [moore_read("bosons", 6), read_rezayi(3, "fermions", 6)], ids=str)
def test_a_split_run_equals_an_unbroken_one(state, tmp_path):
    def run(folder, samples):
        return hpcmc.run(
            hpcmc.make_job(state, None, {"samples": samples, "seed": 1}, None, "torus"), tmp_path / folder
        )[0]

    run("split", 777)
    assert identical(run("split", 2000), run("unbroken", 2000))


def test_every_form_of_the_report(cli, tmp_path):
    assert cli("run", write_job(tmp_path, JOB))[0] == 0
    code, out, _ = cli(
        "report",
        "results/job",
        "--json",
        "--csv",
        "tables",
        "--plots",
        "figures",
        "--conjugate",
        "results/job",
    )
    report = json.loads(out)
    run, coulomb = report["runs"][0], report["runs"][0]["interactions"]["coulomb"]
    assert (code, run["dimension"], np.shape(run["structure_factor"]["q"])[1]) == (0, 6, 2)
    assert np.mean(coulomb["levels"]["value"]) == pytest.approx(coulomb["pair_sum"]["value"], abs=1e-5)
    assert_agrees(Estimate(**coulomb["limit"]), -0.4570, 0.005, 2e-4)
    assert (tmp_path / "tables/levels.csv").read_text().count("\n") == 25
    assert {"levels_coulomb.png", "torus_pair_correlation.png"} <= {
        each.name for each in tmp_path.glob("figures/*")
    }
    assert cli("plan", "job.toml")[0] == 0


@pytest.mark.parametrize(
    ("state", "tau", "measure", "message"),
    [
        (jain(2, 2, 8), 1j, None, "takes only the ground states of Laughlin"),
        (excited(laughlin(3, 6)), 1j, None, "takes only the ground states"),
        (laughlin(3, 6), 0.1j, None, "10 times as long as it is wide"),
        (laughlin(3, 6), -1j, None, "positive imaginary part"),
        (laughlin(3, 150), 1j, None, "use fewer particles"),
        (laughlin(3, 6), 1j, {"overlap_with": {"name": "laughlin", "m": 3}}, "neither overlaps nor"),
    ],
)
def test_what_it_cannot_do_is_refused(state, tau, measure, message):
    with pytest.raises(hpcmc.InputError, match=message):
        hpcmc.make_job(state, None, {"samples": 1}, measure, torus(tau))
