"""Energies, overlaps and entanglement, against DiagHam and against each other."""

import csv
import json
import shutil

import numpy as np
import pytest

import hpcmc
from hpcmc import InputError
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run
from tests.kit.states import (
    added,
    composed,
    custom,
    excited,
    halperin,
    jain,
    laughlin,
    moore_read,
    read_rezayi,
)
from tests.kit.vectors import COULOMB, QUASIHOLE, SPINFUL, VECTORS, inner, vector, write_binary, write_jack

DIRECT = {"name": "direct"}


def table_of(entry):
    return vector(
        entry["file"], **({"reference": str(VECTORS / entry["reference"])} if "reference" in entry else {})
    )


def overlap(state, other, method=None, samples=20_000, **measure):
    result = quick_run(
        state, method or {}, {"overlap_with": inner(other), **measure}, samples=samples, seed=1
    )
    assert result.warnings == []
    return result


def agrees(estimate, value, largest_error):
    return abs(estimate.value - value) < 4 * estimate.error + 1e-8 and estimate.error < largest_error


@pytest.mark.parametrize("entry", REFERENCE["vectors"], ids=lambda entry: entry["file"])
def test_exact_results_of_the_files_of_diagham(entry):
    model = entry.get("model", {"name": "halperin"})
    measure = {} if model["name"] == "halperin" else {"overlap_with": inner(model)}
    result = quick_run(table_of(entry), {}, measure)
    assert (result.job.method.name, result.warnings, result.coulomb_energy.error) == ("exact", [], 0)
    assert result.pair_sum("coulomb").value == pytest.approx(entry["coulomb_pair_sum"], abs=2e-9)
    if "level=1" in entry:
        assert result.pair_sum("level=1").value == pytest.approx(entry["level=1"], abs=2e-9)
    if measure:
        assert (result.overlap.value, result.overlap.error) == (pytest.approx(entry["overlap"], abs=2e-9), 0)
        turned = quick_run(model, {}, {"overlap_with": table_of(entry)})
        assert turned.overlap.value == pytest.approx(entry["overlap"], abs=2e-9)


@pytest.mark.parametrize(
    "entry", [each for each in REFERENCE["vectors"] if "model" in each], ids=lambda entry: entry["file"]
)
def test_sampled_results_of_the_files_of_diagham(entry):
    result = overlap(table_of(entry), entry["model"], DIRECT)
    assert agrees(result.overlap, entry["overlap"], 0.004)
    assert agrees(result.pair_sum("coulomb"), entry["coulomb_pair_sum"], 6e-4 * entry["coulomb_pair_sum"])
    assert result.targeted == result.overlap


def test_the_parts_of_a_vector_with_spin():
    exact, sampled = (quick_run(vector(SPINFUL), method, samples=30_000, seed=1) for method in ({}, DIRECT))
    assert exact.components == [3, 3]
    assert agrees(sampled.pair_sum_between("layers=1"), exact.pair_sum_between("layers=1").value, 0.003)
    assert exact.curves["pair_amplitudes_between"].value[1::2] == pytest.approx(
        exact.curves["pair_amplitudes_within"].value[1::2] / 2
    )


def test_a_conjugate_vector_has_the_pairs_of_the_conjugate_result():
    own, conjugate = (quick_run(vector(COULOMB, conjugate=flag), {}) for flag in (False, True))
    assert conjugate.particles == 10
    assert conjugate.pair_amplitudes.value == pytest.approx(own.conjugate().pair_amplitudes.value)
    assert conjugate.coulomb_energy.value == pytest.approx(own.conjugate().coulomb_energy.value)
    assert overlap(jain(-2, 2, 10), vector(COULOMB, conjugate=True)).overlap.value > 0.98


def test_complex_vectors_and_overlaps_near_zero(tmp_path):
    real = np.fromfile(VECTORS / COULOMB, offset=4)
    other = np.random.default_rng(0).standard_normal(len(real)) * abs(real)
    other -= real * (real @ other)
    mixed = (0.02 + 0.01j) * real + np.sqrt(1 - 5e-4) * 1j * other / np.linalg.norm(other)
    table = vector(write_binary(tmp_path / COULOMB, mixed))
    assert overlap(table, vector(COULOMB)).overlap.value == pytest.approx(np.sqrt(5e-4))
    exact = overlap(table, laughlin(3, 6))
    # No pair function follows a random vector, so its weights have a tail of which the report may warn.
    sampled = quick_run(table, DIRECT, {"overlap_with": inner(laughlin(3, 6))}, samples=60_000, seed=1)
    assert exact.angular_momentum is None
    assert agrees(sampled.overlap, exact.overlap.value, 0.01)
    assert agrees(sampled.coulomb_energy, exact.coulomb_energy.value, 3e-3)


def test_a_sum_over_partitions_of_a_module_is_the_built_in_one():
    built_in = {"name": "clustered", "k": 2, "m": 3, "jastrow": 1}
    assert agrees(overlap(composed(2, custom("laughlin.py", 4), 1), built_in, samples=4000).overlap, 1, 2e-3)


def test_excitations_enter_with_one_multiplet():
    """Laughlin's quasihole is a module too, and lies near the Coulomb ground state at its flux."""
    hole = excited(laughlin(3, 6), "quasihole")
    found = overlap(hole, vector(QUASIHOLE))
    assert (found.angular_momentum, found.has_levels) == (3, False)
    assert 0.98 < found.overlap.value < 1
    assert agrees(overlap(vector(QUASIHOLE), hole).overlap, found.overlap.value, 0.002)
    assert agrees(overlap(excited(laughlin(3, 6)), vector(COULOMB)).overlap, 0.996445867, 0.001)
    roton = overlap(excited(laughlin(3, 6)), laughlin(3, 6), angular_momentum=4)
    assert agrees(roton.overlap, 0, 0.02)
    whole = quick_run(excited(laughlin(3, 6)), {}, samples=20_000, seed=1).spectrum()
    assert agrees(roton.pair_sum("coulomb"), whole.value[list(whole.L).index(4)], 0.003)


@pytest.mark.parametrize("entry", REFERENCE["entanglement"], ids=lambda entry: entry["state"]["name"])
def test_entanglement_agrees_with_diagham(entry):
    result = quick_run(entry["state"], {}, {"entanglement": [90, 60, 120]}, samples=60_000, seed=1)
    half, small, large = result.entanglement
    assert (result.warnings, half.angle) == ([], 90)
    assert agrees(half.renyi2, entry["renyi2"], 0.04)
    assert np.all(abs(half.probabilities.value - entry["probabilities"]) < 4 * half.probabilities.error)
    assert half.probabilities.error.max() < 0.004
    # A cap and the rest of the sphere have one entropy.
    assert abs(small.renyi2.value - large.renyi2.value) < 4 * np.hypot(small.renyi2.error, large.renyi2.error)
    mean = small.probabilities.value @ np.arange(result.particles + 1)
    assert mean == pytest.approx(result.particles / 4, abs=0.05)


@pytest.mark.parametrize(("state", "copies"), [(laughlin(1, 7), 1), (halperin(1, 0, 8), 2)])
def test_the_entanglement_of_filled_levels_is_that_of_free_fermions(state, copies):
    from scipy.special import betainc

    result = quick_run(state, {}, {"entanglement": 70}, samples=30_000, seed=1)
    k = np.arange(result.flux + 1)
    inside = betainc(k + 1, result.flux + 1 - k, np.sin(np.radians(35)) ** 2)
    assert agrees(result.entanglement[0].renyi2, -copies * np.log(inside**2 + (1 - inside) ** 2).sum(), 0.02)


def test_an_unresolved_entropy_warns():
    result = quick_run(laughlin(3, 40), {}, {"entanglement": [10, 90]}, samples=3000, seed=1)
    assert any("too near zero for its logarithm at 90 degrees" in each for each in result.warnings)


def test_a_run_keeps_a_checksum_restarts_and_reports_without_the_file(tmp_path):
    source = shutil.copy(VECTORS / COULOMB, tmp_path)

    def job(samples, file=source):
        measure = {"overlap_with": vector(file), "entanglement": [90, 45]}
        return hpcmc.make_job(
            {"name": "parton", "levels": [2, -2, 1, 1, 1]},
            run={"samples": samples, "seed": 3},
            measure=measure,
        )

    hpcmc.run(job(1500), tmp_path / "split")
    (split,), (whole,) = (
        hpcmc.run(job(5000, COULOMB), tmp_path / "split"),
        hpcmc.run(job(5000), tmp_path / "whole"),
    )
    assert identical(split, whole)
    assert (tmp_path / "whole/job.json").stat().st_size < 1200
    read = job(6000)
    write_binary(source, -np.fromfile(source, offset=4))
    with pytest.raises(InputError, match=r"(?s)holds a different job.*overlap_with"):
        hpcmc.run(job(6000), tmp_path / "whole")
    with pytest.raises(InputError, match="has changed since the job was read"):
        read.other_state(6).expansion()
    (tmp_path / COULOMB).unlink()
    report = hpcmc.make_report(hpcmc.load(tmp_path / "whole"))
    (run,) = json.loads(json.dumps(report.data()))["runs"]
    assert (run["overlap"]["value"], len(run["overlap_with"]["sha256"])) == (whole.overlap.value, 64)
    assert [(cap["angle"], len(cap["probabilities"]["error"])) for cap in run["entanglement"]] == [
        (90, 7),
        (45, 7),
    ]
    assert "Rényi entropy" in report.text()
    assert "S2 at 45°" in report.text(summary=True)
    report.write_csv(tmp_path / "csv")
    report.write_plots(tmp_path / "csv")
    rows = list(csv.DictReader((tmp_path / "csv/entanglement.csv").read_text().splitlines()))
    assert float(rows[0]["renyi2"]) == whole.entanglement[0].renyi2.value
    assert (tmp_path / "csv/entanglement.png").exists()


def test_vectors_with_a_filling_form_a_series(tmp_path):
    tables = [write_jack(tmp_path, size, 1, 2, True) | {"filling": "1/3"} for size in (4, 5, 6)]
    results = [quick_run(table, {}) for table in tables]
    assert results[2].coulomb_energy.value == pytest.approx(
        quick_run(laughlin(3, 6), {"name": "exact"}).coulomb_energy.value
    )
    assert hpcmc.make_report(results).data()["limits"][0]["particles"] == [4, 5, 6]


def test_vectors_in_the_python_functions():
    table = vector(
        "fermions_haldane_laughlin3_n_6_2s_15_lz_0.0.vec",
        reference=str(VECTORS / "fermions_laughlin3_n_6_2s_15_reference.dat"),
    )
    drawn = hpcmc.draw(table, 10, seed=1)
    ratios = np.exp(
        hpcmc.log_amplitude(table, drawn.u, drawn.v) - hpcmc.log_amplitude(laughlin(3, 6), drawn.u, drawn.v)
    )
    assert ratios == pytest.approx(ratios[0])


@pytest.mark.parametrize(
    ("state", "keys", "words"),
    [
        (jain(2, 2, 6), {"measure": {"overlap_with": vector(COULOMB)}}, "has flux 15 at state.particles = 6"),
        (laughlin(3, 7), {"measure": {"overlap_with": vector(COULOMB)}}, "is not the vector's 6"),
        (vector(COULOMB), {"method": "importance"}, "no sum over partitions; choose from exact, direct"),
        (vector(COULOMB), {"geometry": "disk"}, "takes no vector"),
        (vector(COULOMB), {"method": "exact", "measure": {"entanglement": 90}}, "needs samples"),
        (vector(SPINFUL, conjugate=True), {}, "needs fermions of one component"),
        (
            vector(SPINFUL),
            {"method": "exact", "measure": {"overlap_with": inner(halperin(3, 2, 6))}},
            "choose from direct",
        ),
        (composed(2, vector(COULOMB) | {"particles": 6}, 0), {}, "cannot be a cluster"),
        (composed(2, jain(2, 1, 14), 1), {"measure": {"entanglement": 90}}, "the limits are 24 particles"),
        (
            read_rezayi(3, "bosons", [9, 36]),
            {"measure": {"entanglement": 90}},
            "= 36 is beyond method direct",
        ),
        (laughlin(3, 6), {"measure": {"entanglement": [180]}}, "between 0 and 180"),
        (laughlin(3, 6), {"measure": {"entanglement": True}}, "no list of polar angles"),
        (laughlin(3, 6), {"measure": {"entanglement": 90}, "geometry": "disk"}, "only the sphere"),
        (laughlin(3, 6), {"measure": {"angular_momentum": 2}}, "chooses the multiplet"),
        (excited(moore_read("bosons", 6)), {"measure": {"entanglement": 90}}, "as one of 0, 2, 3"),
        (
            added(laughlin(3, 6), 2, 1),
            {"measure": {"entanglement": 90, "angular_momentum": 2}},
            "occurs once",
        ),
    ],
)
def test_what_does_not_combine_is_refused(state, keys, words):
    with pytest.raises(InputError, match=words):
        hpcmc.make_job(state, run={"samples": 1}, **keys)
