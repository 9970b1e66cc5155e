"""Whole runs with two components, their interactions and their reports."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import hpcmc
from hpcmc.interactions.names import interaction_of
from tests.kit.reference import REFERENCE
from tests.kit.runs import identical, quick_run
from tests.kit.states import composed, custom, excited, halperin, jain, laughlin, singlet
from tests.kit.support import assert_agrees

ENTRIES = REFERENCE["components"]


@cache
def run_of(index):
    return quick_run(ENTRIES[index]["state"], {}, samples=60_000, seed=1)


def assert_matches(result, entry, largest_error):
    assert (result.flux, result.components, result.warnings) == (entry["flux"], entry["components"], [])
    assert_agrees(result.pair_sum_within("coulomb"), entry["within"], largest_error)
    assert_agrees(result.pair_sum_between("coulomb"), entry["between"], largest_error)
    assert_agrees(result.pair_sum("coulomb"), entry["within"] + entry["between"], largest_error)
    if "layers=1" in entry:
        assert_agrees(result.pair_sum("layers=1"), entry["layers=1"], largest_error)


@pytest.mark.parametrize("index", range(len(ENTRIES)))
def test_the_exact_pair_sums(index):
    assert_matches(run_of(index), ENTRIES[index], 0.002)


@pytest.mark.slow
def test_a_module_alone_and_as_a_cluster(tmp_path):
    assert_matches(quick_run(custom("halperin.py", 6), {}, samples=8000, seed=1), ENTRIES[1], 0.002)
    text = Path(custom("halperin.py", 6)["source"]).read_text()
    for old, new in (
        ('"1/2"', '"2/3"'),
        ("True", "False"),
        ("2 * particles - 3", "3 * particles // 2 - 2"),
        ("(3 if", "(2 if"),
    ):
        text = text.replace(old, new)
    (path := tmp_path / "221.py").write_text(text)
    state = composed(2, {"name": "custom", "source": str(path), "particles": 4}, 1)
    assert_matches(quick_run(state, {}, samples=10_000, seed=1), ENTRIES[6], 0.006)


def test_a_polarized_state_given_as_two_components_is_the_state_of_one():
    assert identical(*(quick_run(jain(levels, 2, 6), {}, samples=500, seed=1) for levels in ([2, 0], 2)))
    exact, both = (
        quick_run(laughlin(3, 8), {"name": "exact"}),
        quick_run(halperin(3, 3, 8), {}, samples=30_000, seed=1),
    )
    assert_agrees(both.coulomb_energy, exact.coulomb_energy.value, 3e-5)
    assert_agrees(both.pair_sum_between("level=1"), exact.pair_sum("level=1").value * 16 / 28, 3e-4)
    assert_agrees(both.pair_correlation, exact.pair_correlation.value, 0.01)


def test_the_curves_of_the_two_kinds_add_up():
    result = run_of(4)  # with the components 4 + 1
    curves, like = result.curves, 17 / 25
    within, between = (curves[f"pair_correlation_{kind}"].value for kind in ("within", "between"))
    assert like * within + (1 - like) * between == pytest.approx(result.pair_correlation.value, abs=1e-10)
    for name in ("structure_factor", "pair_amplitudes"):
        assert curves[f"{name}_within"].value + curves[f"{name}_between"].value == pytest.approx(
            curves[name].value, abs=1e-10
        )
    assert not curves["pair_amplitudes_within"].value[::2].any()
    assert (
        curves["structure_factor_within"].value[0],
        curves["structure_factor_between"].value[0],
    ) == pytest.approx((17 / 5, 8 / 5))


def test_each_layer_has_its_own_background():
    """Far apart, the layers no longer interact, and each has the energy of its own pairs and background."""
    result = run_of(1)
    radius = np.sqrt(6)
    within = ENTRIES[1]["within"] * np.sqrt(9 / 2) / radius
    assert_agrees(result.energy("layers=1e6"), (within - 2 * 3**2 / (2 * radius)) / 6, 1e-4)
    assert result.energy("layers=0").value == pytest.approx(result.coulomb_energy.value, abs=1e-12)


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(
    ("well", "layers", "gates"), [(0, 1.5, 2), (1, 0.4, None), (1, 1, None), (1.2, 2, 1.7), (0, 1, 40)]
)
def test_layers_with_wells_and_gates(well, layers, gates, across):
    """The Green's function between two metal plates, averaged over both wells by plain quadrature."""
    given = interaction_of(f"well={well},layers={layers}" + (f",gates={gates}" if gates else ""))
    shape, q = (given.between if across else given).shape, np.array([0.02, 0.7, 5.0])

    def green(first, second, k):
        low, high = sorted((layers / 2 + well * first, (-1) ** across * layers / 2 + well * second))
        if not gates:
            return np.exp(-k * (high - low))
        return 2 * np.sinh(k * (gates + low)) * np.sinh(k * (gates - high)) / np.sinh(2 * k * gates)

    def averaged(k):
        def inner(x):
            kink = np.clip(x + across * layers / well, -0.5, 0.5)
            return integrate.quad(
                lambda y: np.cos(np.pi * y) ** 2 * green(x, y, k), -0.5, 0.5, points=[kink]
            )[0]

        return (
            4 * integrate.quad(lambda x: np.cos(np.pi * x) ** 2 * inner(x), -0.5, 0.5)[0]
            if well
            else green(0, 0, k)
        )

    assert shape.transform(q, 100) == pytest.approx(list(map(averaged, q)), rel=2e-5, abs=1e-6)


def test_the_critical_zeeman_splitting_in_every_form(tmp_path, cli):
    for name, state in (
        ("singlet", jain([1, 1], 2, [6, 8, 10, 12, 16])),
        ("polarized", jain(2, 2, [6, 8, 10, 12, 16])),
    ):
        hpcmc.run(hpcmc.make_job(state, run={"samples": 10_000, "seed": 1}), tmp_path / name)
    options = "--interaction", "well=0:2:1", "--interaction", "layers=1"
    code, out, _ = cli(
        "report",
        "polarized",
        "singlet",
        *options,
        "--json",
        "--csv",
        "tables",
        "--latex",
        "tables",
        "--plots",
        "figures",
    )
    data = json.loads(out)
    polarized, unpolarized = (
        each["value"] for each in data["limits"] if each["quantity"] == "coulomb_energy"
    )
    crossing, (over_range,) = data["comparisons"][0]["critical_zeeman"], data["ranges"][0]["differences"]
    assert (code, crossing["value"]) == (0, pytest.approx(2 * (polarized - unpolarized)))
    assert 0 < 4 * crossing["error"] < crossing["value"]  # with no Zeeman energy, the singlet is lower
    assert over_range["critical_zeeman"]["value"][0] == pytest.approx(crossing["value"])
    run = data["runs"][-1]
    parts = [
        run["interactions"]["layers=1"][f"pair_sum{kind}"]["value"] for kind in ("_within", "_between", "")
    ]
    assert (run["state"]["components"], parts[0] + parts[1]) == ([8, 8], pytest.approx(parts[2]))
    assert run["pair_correlation_between"].keys() == run["pair_correlation"].keys()
    rows = list(csv.DictReader((tmp_path / "tables/range_differences.csv").read_text().splitlines()))
    assert [float(row["critical_zeeman"]) for row in rows] == over_range["critical_zeeman"]["value"]
    written = {path.name for path in tmp_path.glob("[tf]*/*")}
    assert {"zeeman_well0_2_1.pdf", "pair_correlation_within.pdf", "zeeman.tex", "pair_sums.csv"} <= written
    first, last = ("".join(each["interactions"]["layers=1"]["warnings"]) for each in data["runs"][::9])
    assert ("add 1/10 × the layer distance" in first, last) == (True, "")
    plain = cli("report", "singlet", "polarized")[1]
    assert "they cross at a Zeeman splitting of 0.01" in plain
    assert "capacitor" not in plain


def test_every_polarized_rival_is_told_of_its_capacitor(cli):
    for name, state in (("partly", jain([2, 1], 2, [8, 11, 14])), ("fully", jain(3, 2, [9, 12, 15]))):
        hpcmc.run(hpcmc.make_job(state, None, {"samples": 8000, "seed": 1}), name)
    _, out, err = cli("report", "partly", "fully", "--json", "--interaction", "layers=1")
    assert all(f"add {term} × the layer distance" in str(json.loads(out)) for term in ("1/84", "3/28"))
    assert "warning: Jain 3/7" in err
    assert "of N ≥ 12 as --min-particles" in cli("report", "fully", "--summary", "--min-particles", 12)[1]


def test_small_spheres_give_no_limit_for_a_state_that_is_coherent_over_distant_layers():
    results = [quick_run(halperin(1, 1, size), {}, samples=20_000, seed=1) for size in (8, 12, 16, 20)]
    assert_agrees(hpcmc.recommended_limit(results, "layers=2"), -0.41867, 0.004)
    assert "further apart than the sphere is wide" in results[-1].cautions("layers=10")[0]
    with pytest.raises(hpcmc.InputError, match="needs 3 sizes with no warning"):
        hpcmc.recommended_limit(results, "layers=10")


def test_an_observable_sees_the_components_in_order():
    def like_pairs(u, v):
        """Those of one particle stand for all."""
        d = abs(np.outer(u, v) - np.outer(v, u))
        return (1 / d[0, 1:3]).sum() * 3

    found = quick_run(
        halperin(3, 1, 6), {}, {"observables": [like_pairs]}, samples=20_000, seed=1
    ).observables["like_pairs"]
    assert_agrees(found, ENTRIES[1]["within"] * 2 * np.sqrt(9 / 2), 0.01)


def test_the_overlap_of_two_singlets():
    found = quick_run(
        jain([1, 1], 2, 6),
        {},
        {"overlap_with": {"name": "halperin", "within": 3, "between": 2}},
        samples=500,
        seed=1,
    )
    assert found.overlap.value == pytest.approx(1)


@pytest.mark.parametrize("state", [jain([-1, -1], 2, 16), singlet(2, 1, 8)], ids=["direct", "importance"])
def test_a_split_run_equals_an_unbroken_one(state, tmp_path):
    def run(folder, samples):
        return hpcmc.run(hpcmc.make_job(state, run={"seed": 1, "samples": samples}), tmp_path / folder)[0]

    run("split", 777)
    assert identical(run("split", 3000), run("unbroken", 3000))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"state": halperin(1, 3, 8)}, "would separate.*choose between = 1 or less"),
        ({"state": halperin(3, 1, 7)}, "two equal components; try 6 or 8"),
        ({"state": halperin(3, 1, 2)}, "try 4"),
        ({"state": jain([2, 1], 2, 9)}, "does not fill 2 and 1 levels.*try 8 or 11"),
        ({"state": jain([2, -1], 2, 8)}, r"one sign, as in \[2, 1\]"),
        ({"state": jain([2, 2], 1, 8)}, "poles.*2 vortices or more"),
        ({"state": jain([1, 1, 1], 2, 9)}, "two for the spins"),
        ({"state": jain([0, 0], 2, 8)}, "no finite filling"),
        ({"state": excited(jain([1, 1], 2, 8))}, "only for one component"),
        ({"state": singlet(2, 0, 10)}, "try 8 or 12"),
        ({"state": composed(3, halperin(1, 0, 4), 0)}, "too few orbitals"),
        ({"state": halperin(3, 1, 8), "geometry": "disk"}, "choose the sphere"),
        ({"state": halperin(3, 3, 8), "method": "exact"}, "choose from direct"),
        ({"state": singlet(2, 0, 8), "method": "full"}, "two components; choose from importance"),
        ({"state": singlet(2, 0, 8), "method": {"terms": "pfaffian"}}, "choose halperin"),
        (
            {"state": halperin(3, 3, 8), "measure": {"overlap_with": {"name": "laughlin", "m": 3}}},
            r"components \[8\]",
        ),
        ({"state": laughlin(3, 8) | {"spin": 0}}, "choose the state halperin"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(tables, words):
    with pytest.raises(hpcmc.InputError, match=words):
        hpcmc.make_job(**tables, run={"samples": 1})


def test_what_two_components_do_not_have():
    result = run_of(0)
    assert not len(result.single_mode_energy().L)
    for refused in (result.conjugate, result.filled_level_pair_correlation):
        with pytest.raises(hpcmc.InputError, match="one component"):
            refused()
    with pytest.raises(hpcmc.InputError, match="gates inside"):
        result.energy("layers=3,gates=1")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("def components", "def unused", r"for spin or layers, define components\(particles\)"),
        (
            "particles // 2, particles // 2",
            "particles // 2 + 1, particles // 2 - 1",
            "which `components` puts in one",
        ),
        ("particles // 2, particles // 2", "particles // 2, 1", r"components\(4\) is \(2, 1\)"),
    ],
)
def test_a_wrong_module_is_named(old, new, words, tmp_path):
    state = custom("halperin.py", 6)
    (path := tmp_path / "state.py").write_text(Path(state["source"]).read_text().replace(old, new))
    with pytest.raises(hpcmc.InputError, match=words):
        hpcmc.draw(state | {"source": str(path)}, 1)
