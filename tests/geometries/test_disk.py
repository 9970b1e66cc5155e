import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import hpcmc
from hpcmc.interactions.names import interaction_of
from hpcmc.plane import orbitals
from hpcmc.plane.energies import coulomb_attraction
from hpcmc.plane.kernels import spline_sums
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run
from tests.kit.states import composed, custom, jain, laughlin, moore_read, read_rezayi
from tests.kit.support import assert_agrees, snapshot, write_job
from tests.protocols.conformance import case_of

JOB = """
[state]
name = "laughlin"
m = 3
particles = [4, 6, 8]
[geometry]
name = "disk"
[run]
samples = 8000
seed = 1
"""
STATE = case_of(laughlin(3, 6), geometry="disk").state


def on_disk(state, samples, method=None, measure=None):
    return quick_run(state, method, measure, "disk", samples=samples, seed=1)


@pytest.mark.parametrize("entry", REFERENCE["disk"], ids=lambda entry: str(entry["state"].values()))
def test_exact_values(entry):
    result = on_disk(entry["state"], 100_000)
    assert result.warnings == []
    assert_agrees(result.pair_sum("coulomb"), entry["coulomb_pair_sum"], 3e-4 * entry["coulomb_pair_sum"])
    assert_agrees(result.density, orbitals.densities(result.r, result.flux + 1) @ entry["occupations"], 0.01)
    assert_agrees(result.occupations, entry["occupations"], 0.5)
    for m, amplitude in enumerate(entry["pair_amplitudes"]):
        assert_agrees(result.pair_sum({m: 1}), amplitude, 0.03)


def test_every_kind_of_sampler_gives_one_state():
    entry, cluster = REFERENCE["disk"][1], {"name": "jain", "levels": 1, "vortices": 1, "particles": 4}
    for state, method in ((entry["state"], {"terms": "halperin"}), (composed(2, cluster, 0), None)):
        assert_agrees(on_disk(state, 30_000, method).pair_sum("coulomb"), entry["coulomb_pair_sum"], 0.005)
    own = on_disk(custom("laughlin.py", 5), 10_000)
    assert_agrees(own.pair_sum("coulomb"), REFERENCE["disk"][0]["coulomb_pair_sum"], 0.001)


def test_a_filled_level_has_its_hartree_fock_energy_with_the_background():
    result, radius = on_disk(laughlin(1, 4), 50_000), math.sqrt(8)

    def attraction(r):
        return r * orbitals.densities(np.array([r]), 4).sum() * coulomb_attraction(np.array([r]), radius)[0]

    background = sum(integrate.quad(attraction, *span)[0] for span in ((0, radius), (radius, 12)))
    expected = result.pair_sum("coulomb").value / 4 + background + 8 * 4 / (3 * np.pi * radius)
    assert_agrees(result.density, special.gammaincc(4, result.r**2 / 2), 0.01)
    assert_agrees(result.coulomb_energy, expected, 3e-4)
    assert_agrees(
        result.coulomb_energy, result.diagnostics["unconstrained"]["coulomb_energy"]["value"], 3e-4, 1e-3
    )


def test_the_attraction_is_that_of_a_uniform_disk():
    for r in (0.0, 1.2, 3.5):
        plain = integrate.dblquad(
            lambda angle, s, r=r: s / abs(r - s * np.exp(1j * angle)), 0, 2, 0, np.pi, epsabs=1e-6
        )[0]
        assert coulomb_attraction(np.array([r]), 2.0)[0] == pytest.approx(-2 * plain / (4 * np.pi), abs=1e-5)


def test_planar_pseudopotentials_and_backgrounds(tmp_path):
    coulomb, m = interaction_of("coulomb").in_plane(STATE), np.arange(31)
    exact = np.exp(special.gammaln(m + 0.5) - special.gammaln(m + 1)) / 2
    assert coulomb.pseudopotentials == pytest.approx(exact, abs=1e-10)
    assert coulomb.background == pytest.approx(8 / (3 * np.pi * 6), rel=1e-7)
    second = exact * (m - 3 / 8) * (m - 11 / 8) / ((m - 0.5) * (m - 1.5))
    assert interaction_of("level=1").in_plane(STATE).pseudopotentials == pytest.approx(second, abs=1e-10)
    r = np.arange(1, 500) / 10
    for words, values in (("softening=1", 1 / np.hypot(r, 1)), ("coulomb", 1 / r)):
        np.savetxt(tmp_path / "v.txt", np.column_stack([r, values]))
        table, named = (
            interaction_of(each).in_plane(STATE) for each in (f"potential={tmp_path}/v.txt", words)
        )
        assert np.hstack(table) == pytest.approx(np.hstack(named), abs=2e-5)  # the table starts at 0.1


def test_gates_screen_like_their_images():
    def mean(r):
        n = np.arange(-4000, 4001)
        potential = ((-1.0) ** n * np.where(abs(n) == 4000, 0.5, 1) / np.hypot(r, 6 * n)).sum()
        return r / 2 * orbitals.densities(np.array([r / math.sqrt(2)]), 4)[0, 3] * potential

    assert interaction_of("gates=3").in_plane(STATE).pseudopotentials[3] == pytest.approx(
        integrate.quad(mean, 0, 20)[0], abs=1e-7
    )


@given(st.integers(0, 10**6), st.integers(2, 7), st.floats(0.05, 6))
def test_the_kernel_sums_splines_and_their_control_variates(seed, particles, spread):
    rng, counts = np.random.default_rng(seed), (9, 14)
    (z, slopes), w = rng.normal(size=(2, particles, 2)) @ [1, 1j] * [[spread], [1]], rng.normal()
    i, j = np.triu_indices(particles, 1)

    def odd(r, count):
        x, j = r[:, None] / orbitals.SPACING, np.arange(1, count)
        centred = [
            (np.maximum(2 - abs(y), 0) ** 3 - 4 * np.maximum(1 - abs(y), 0) ** 3) / 6 for y in (x - j, x + j)
        ]
        return centred[0] - centred[1]

    plain, controls = [], []
    for points, slope, stiffness, count in (
        (z, 2 * slopes, 1, 9),
        (z[i] - z[j], slopes[i] - slopes[j], 0.5, 14),
    ):
        r = abs(points)
        force = w * (1 / r - stiffness * r) + (points * slope).real / r
        plain.append(w * orbitals.splines(r, count).sum(axis=0))
        controls.append(
            force @ odd(r, count) + w * (odd(r + 1e-6, count) - odd(r - 1e-6, count)).sum(axis=0) / 2e-6
        )
    found = spline_sums(z[None], np.array([w]), slopes[None], counts)
    assert found[0][0] == pytest.approx(np.concatenate(plain), abs=1e-10)
    assert found[1][0] == pytest.approx(np.concatenate(controls), abs=1e-6)
    assert found[2][0] == pytest.approx((1 / abs(z[i] - z[j])).sum())


def test_a_users_observable_sees_z_and_obeys_the_sum_rule():
    def squares(u, v):
        return np.sum(abs(v / u) ** 2)

    result = on_disk(read_rezayi(3, "fermions", 9), 20_000, measure={"observables": [squares]})
    assert_agrees(result.observables["squares"], 9 * (result.flux + 2), 0.3)


def test_two_spellings_of_one_state_have_the_overlap_one():
    state, other = jain(2, 2, 6), {"name": "parton", "levels": [2, 1, 1]}
    assert_agrees(on_disk(state, 4000, measure={"overlap_with": other}).overlap, 1, 0.01)


def test_log_amplitude_is_the_usual_wave_function():
    z = np.random.default_rng(1).normal(size=(3, 5, 2)) @ [2, 2j]
    plain = [
        sum(3 * np.log(a - b) for a, b in itertools.combinations(each, 2)) - sum(abs(each) ** 2) / 4
        for each in z
    ]
    difference = hpcmc.log_amplitude({"name": "laughlin", "m": 3}, 1, z, "disk") - plain
    assert np.exp(difference - difference[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    "state", [moore_read("fermions", 6), read_rezayi(3, "bosons", 9)], ids=["direct", "importance"]
)
def test_a_split_run_equals_an_unbroken_one(state, tmp_path):
    def farthest(u, v):
        return abs(v).max()

    def run(samples, out):
        job = hpcmc.make_job(
            state, None, {"samples": samples, "seed": 3, "chains": 2}, {"observables": [farthest]}, "disk"
        )
        return hpcmc.run(job, tmp_path / out)[0]

    run(333, "split")
    assert identical(run(1500, "split"), run(1500, "whole"))


def test_the_commands_report_a_disk_beside_a_sphere(cli, tmp_path):
    write_job(tmp_path, JOB)
    assert "core-seconds" in cli("plan", "job.toml", "--pilot=0.1s", "--set=state.particles=4")[1]
    assert "linear in 1/√N" in cli("run", "job.toml")[1]
    before = snapshot(tmp_path / "results")
    code, _, err = cli("run", "job.toml", "--set=geometry.name=sphere")
    assert (code, "geometry.name: stored disk, given sphere" in err, snapshot(tmp_path / "results")) == (
        2,
        True,
        before,
    )
    cli("run", "job.toml", "--set=geometry.name=sphere", "--out=results/sphere")
    data = json.loads(
        cli("report", "results", "--json", "--interaction=level=1", "--csv=t", "--plots=f", "--latex=l")[1]
    )
    assert [("density" in run, "pair_correlation" in run) for run in data["runs"]] == [(True, False)] * 3 + [
        (False, True)
    ] * 3
    assert data["runs"][0]["state"]["geometry"] == {"name": "disk"}
    assert data["runs"][0]["density"].keys() == {"r", "value", "error"}
    assert {"disk_density.pdf", "pair_correlation.pdf"} <= {path.name for path in tmp_path.glob("f/*")}
    assert "Laughlin 1/3, disk" in cli("report", "results", "--summary")[1]
    assert cli("report", "--conjugate", "results/job")[0] == 2
    with pytest.raises(hpcmc.InputError, match="this state has no structure_factor; it has density"):
        hpcmc.load(tmp_path / "results/job")[0].structure_factor  # noqa: B018


def test_the_limit_is_that_of_the_sphere():
    results = [on_disk(laughlin(3, particles), 20_000) for particles in (6, 9, 13, 18, 26, 36)]
    assert_agrees(hpcmc.recommended_limit(results), -0.40974, 0.002)


@pytest.mark.parametrize(
    ("setting", "phrase"),
    [
        ("state.quasiholes=[[0, 0]]", "geometry.name = disk takes no state.quasiholes"),
        ("method.name=exact", "since it works only on the sphere; choose from direct, importance"),
        ("measure.observables=nearest-neighbour", "works only on the sphere"),
        ("geometry.name=disc", "did you mean disk?"),
        ("geometry.radius=3", "geometry.radius is not a known key"),
    ],
)
def test_what_it_cannot_do_is_refused(setting, phrase, cli, tmp_path):
    write_job(tmp_path, JOB)
    code, _, err = cli("run", "job.toml", "--set", setting)
    assert (code, phrase in err, (tmp_path / "results").exists()) == (2, True, False), err
