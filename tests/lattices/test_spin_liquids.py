import json

import numpy as np
import pytest
from scipy import special

import hpcmc
from hpcmc import limits
from hpcmc.engine.statistics.estimate import Estimate
from tests.kit import plain_spins
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run
from tests.kit.states import HALPERIN, lattice, spin_liquid
from tests.kit.support import assert_agrees, write_job
from tests.protocols.conformance import case_of

JOB = """
[state]
name = "chiral-spin-liquid"
spin = 0.5
[geometry]
name = "lattice"
shape = "triangular"
size = [[4, 2], [4, 3]]
periodic = true
[run]
target_error = 2e-3
seed = 1
"""


@pytest.fixture
def pfaffians(monkeypatch):
    """Brute force reaches only lattices that are too small for them by default."""
    monkeypatch.setattr(limits, "SITES_FOR_PFAFFIAN_TERMS", 0)


def run(spin, geometry, samples, method=None, measure=None):
    return quick_run(spin_liquid(spin), method, measure, geometry, samples=samples, seed=1)


def assert_reference(entry, method=None):
    geometry = {"name": "lattice", "sites": entry["sites"]}
    result, scale = (
        run(entry["spin"], geometry, 30_000, method, {"triangles": [entry["triangle"]]}),
        entry["correlation_with_first"][0],
    )
    found = result.spin_correlation
    assert result.warnings == []
    assert_agrees(Estimate(found.value[0], found.error[0]), entry["correlation_with_first"], 0.008 * scale)
    assert_agrees(result.chirality, entry["chirality"], 0.004 * scale)
    assert found.value.sum(axis=1) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "entry", REFERENCE["lattice"], ids=lambda entry: f"{entry['spin']} {len(entry['sites'])}"
)
def test_exact_values(entry):
    assert_reference(entry)


@pytest.mark.parametrize("index", range(1, 5))
def test_the_other_kind_of_terms(index, pfaffians):
    entry = REFERENCE["lattice"][index]
    assert_reference(entry, HALPERIN if entry["spin"] == "1" else {"terms": "pfaffian"})


@pytest.mark.parametrize(
    ("k", "shape", "size"),
    [(1, "square", [4, 3]), (1, "kagome", [2, 2]), (2, "triangular", [2, 4]), (3, "triangular", [3, 2])],
    ids=str,
)
def test_periodic_lattices_against_brute_force(k, shape, size):
    result = run(str(k / 2), lattice(shape, size, True), 12_000)
    sites = result.state.sites
    vectors = plain_spins.space(sites.positions, k, sites.periods)
    products, rows = plain_spins.correlations(vectors), vectors.reshape(k + 1, -1)
    assert (result.dimension, products.sum(axis=(0, 1))) == (k + 1, pytest.approx(0, abs=1e-8))
    for axis in (0, 1):
        images = np.roll(np.arange(len(sites)).reshape(*size[::-1], -1), 1, axis).ravel()
        overlaps = rows.conj() @ vectors.transpose(0, *(images + 1)).reshape(k + 1, -1).T
        assert overlaps.conj().T @ overlaps == pytest.approx(np.eye(k + 1), abs=1e-8)
    assert_agrees(result.spin_correlation, np.einsum("ijaa->ij", products).real / (k + 1), 0.015 * k**2)
    chiralities = [plain_spins.chirality(vectors, each) for each in result.triangles]
    assert_agrees(result.chirality, np.einsum("taa->t", chiralities).real / (k + 1), 0.005 * k**2)
    matrix = np.tensordot(sites.shells[0].bonds / 2 + sites.shells[1].bonds / 4, products, 2) + 0.3 * sum(
        chiralities
    )
    assert_agrees(result.levels("j1=1,j2=0.5,chirality=0.3"), np.linalg.eigvalsh(matrix), 0.06 * k**2)
    curve = result.curves["structure_factor"]
    waves = np.exp(1j * curve.points @ result.sites.T)
    assert_agrees(
        curve,
        np.einsum("qi,qj,ijaa->q", waves.conj(), waves, products).real / (k + 1) / len(sites),
        0.04 * k**2,
    )


@pytest.mark.parametrize("k", [2, 3, 4])
def test_periodic_pfaffians_give_the_gram_matrix(k, pfaffians):
    """They vanish too often on so few sites for their flips to be right."""
    state, geometry = spin_liquid(str(k / 2)), lattice("triangular", [3, 2], True)
    sites, drawn = (
        case_of(state, geometry=geometry).state.sites,
        hpcmc.draw(state, 36_000, method={"terms": "pfaffian", "swaps": 100}, geometry=geometry, seed=1),
    )
    rows = (
        plain_spins.symmetrized(sites.positions, k, sites.periods).reshape(k + 1, -1)
        * np.sqrt(special.binom(k, range(k + 1)))[:, None]
    )
    expected, blocks = (
        rows.conj() @ rows.T,
        drawn.matrices.reshape(24, -1, k + 1, k + 1).mean(axis=1) / drawn.weights.mean(),
    )
    assert_agrees(
        Estimate(abs(blocks.mean(axis=0)), blocks.std(axis=0) / np.sqrt(23)),
        abs(expected) / expected.trace().real,
        0.01 * k,
    )


def test_both_kinds_of_terms_agree_on_a_periodic_lattice_of_thirty_sites():
    found, expected = (
        run("1", lattice("triangular", [6, 5], True), samples, method)
        for samples, method in ((4000, None), (8000, HALPERIN))
    )
    assert found.diagnostics["mean_weight"]["value"] > 2 * expected.diagnostics["mean_weight"]["value"]
    for name in ("neighbour_correlation", "mean_chirality"):
        assert_agrees(
            getattr(found, name), getattr(expected, name).value, 0.01, getattr(expected, name).error
        )
        assert np.all(getattr(expected, name).error < 0.04)


def test_a_ring_has_the_energy_of_haldane_and_shastry():
    result, apart = run("1/2", lattice("ring", 100), 6000), np.arange(1, 100)
    couplings = (np.pi / 100 / np.sin(np.pi * apart / 100)) ** 2
    energy = result.derived(lambda each: 50 * couplings @ each.spin_correlation.value[0, 1:])
    assert_agrees(energy, -(np.pi**2) / 24 * (100 + 5 / 100), 0.005)


def test_two_sites_are_a_singlet_with_no_error():
    result = run("1/2", {"name": "lattice", "sites": [0j, 1j]}, 3000)
    assert_agrees(result.energy("j1=1"), -0.375, 1e-6)
    assert (np.isnan(result.energy("j2=1").value), len(result.cautions("j2=1,chirality=1"))) == (True, 2)


def test_a_user_sees_the_spins_in_the_order_of_the_sites():
    def with_first(u, v):
        return np.append(3 * u[0].real * u.real, v[1].real)

    entry = REFERENCE["lattice"][2]
    result = run(
        "3/2", {"name": "lattice", "sites": entry["sites"]}, 10_000, measure={"observables": [with_first]}
    )
    assert_agrees(result.observables["with_first"], [*entry["correlation_with_first"], 1], 0.1)


@pytest.mark.parametrize(("spin", "periodic"), [("1", False), ("3/2", True)])
def test_a_split_run_equals_an_unbroken_one(spin, periodic, tmp_path):
    def until(folder, samples):
        job = hpcmc.make_job(
            spin_liquid(spin),
            None,
            {"samples": samples, "seed": 1},
            None,
            lattice("square", [3, 2], periodic),
        )
        return hpcmc.run(job, tmp_path / folder)[0]

    until("split", 777)
    assert identical(until("split", 1500), until("unbroken", 1500))


def test_every_form_of_the_report(cli, tmp_path):
    job, forms = write_job(tmp_path, JOB), ("--csv", "tables", "--latex", "tables", "--plots", "figures")
    assert cli("run", job, "--set", "geometry.size=[4,2]")[0] == 0
    code, text, _ = cli("run", job)
    assert (code, "12 sites (4 × 3)" in text, "first neighbours" in text) == (0, True, True)
    code, out, _ = cli("report", "results/job", "--json", "--interaction", "j1=1,j2=0:0.5:0.5", *forms)
    found = json.loads(out)["runs"][1]
    energy, means = found["interactions"]["j1=1,j2=0"]["energy"], found["neighbour_correlation"]
    assert (
        code,
        found["dimension"],
        np.shape(found["spin_correlation"]["value"]),
        len(found["chirality"]["value"]),
    ) == (0, 2, (12, 12), 24)
    assert (energy["value"], energy["error"] < 2e-3) == (pytest.approx(3 * means["value"][0]), True)
    assert {"bonds.pdf", "chiralities.pdf", "spin_structure_factor.pdf"} <= {
        each.name for each in tmp_path.glob("figures/*")
    }
    shown = [
        text,
        cli("report", "results/job", "--summary")[1],
        cli("plan", job)[1],
        (tmp_path / "tables/energies.csv").read_text(),
    ]
    assert [
        word for word in ("flux", "ν", "filling", "particle", "Coulomb", "ℓ") if word in "".join(shown)
    ] == []
    for changed in ("geometry.size=[3,4]", "geometry.periodic=false", "measure.triangles=[[1,2,3]]"):
        code, _, err = cli("run", job, "--set", changed)
        assert (code, changed.partition("=")[0] in err) == (2, True)
    assert "does not act on spins" in cli("report", "results/job", "--interaction", "coulomb")[2]


def test_a_run_of_more_sites_than_a_sphere_takes_particles_reopens_and_extends(tmp_path):
    for samples in (5, 10):
        job = hpcmc.make_job(
            spin_liquid("1/2"),
            run={"samples": samples, "seed": 1, "chains": 1},
            geometry=lattice("ring", 202),
        )
        hpcmc.run(job, tmp_path)
    (result,) = hpcmc.load(tmp_path)
    assert (result.particles, result.samples) == (202, 10)
