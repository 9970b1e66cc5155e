"""The summary, ranges, LaTeX, and names that users have chosen."""

import json
import os
import re
import shutil

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.interactions.ranges import range_in
from hpcmc.report import style
from hpcmc.report.names import distinct
from hpcmc.report.numbers import written
from tests.kit.runs import HPCMC, ROOT, quick_run
from tests.kit.states import NEAREST, laughlin
from tests.kit.support import finished

SIZES = ROOT / "tests/data/sizes"
RIVALS = SIZES, "--conjugate", SIZES
RANGE = "level=1,well=0:1:0.5"


@pytest.fixture(scope="module")
def rivals():
    """Exact states of one filling, with 4 sizes each."""
    results = hpcmc.load(SIZES)
    return results, [each.conjugate() for each in results]


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each figure by its name, with nothing saved."""
    figures = {}
    monkeypatch.setattr(
        style.Figure, "savefig", lambda self, path: figures.update({os.path.basename(path)[:-4]: self.axes})
    )
    return figures


def test_the_summary_has_the_limits_the_comparison_and_a_line_for_each_run(rivals, cli):
    code, out, _ = cli("report", *RIVALS, "--summary", "--interaction", "level=1")
    first, second = (hpcmc.recommended_limit(own, "level=1") for own in rivals)
    gap = type(first)(first.value - second.value, np.hypot(first.error, second.error))
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (code, len(lines), lines[-1]) == (0, 21, "There are no warnings.")
    assert lines[2].startswith("A Moore-Read 1/2 6–12 (4)") and lines[2].endswith(written(first))
    assert lines[7].startswith("A − B") and lines[7].endswith(written(gap))
    smallest = rivals[0][0]
    assert (
        f"Moore-Read 1/2 6 exact {smallest.coulomb_energy.value:.7g} {smallest.energy('level=1').value:.7g}"
        in lines
    )
    assert out == hpcmc.make_report(rivals[0] + rivals[1], "level=1").text(summary=True) + "\n"
    assert "--summary" in cli("report", *RIVALS)[1].splitlines()[-1]


def test_six_rivals_of_ten_sizes_with_five_interactions_fit_150_lines(tmp_path):
    """Every two of them are compared, which is the longest case."""
    solved = hpcmc.run(hpcmc.make_job(laughlin(3, list(range(2, 12))), {"name": "exact"}), tmp_path / "out")
    results = [
        type(each)(**vars(each) | {"state": type(each.state)(each.particles, 1, m, 3 - m)})
        for m in range(-2, 4)
        for each in solved
    ]
    interactions = [
        "level=1",
        "level=1,well=2",
        "graphene,level=1",
        "softening=1,gates=10",
        "softening=2,well=1",
    ]
    text = hpcmc.make_report(results, interactions).text(summary=True)
    assert (text.count("E − F") > 0, text.count(" exact "), len(text.splitlines()) <= 150) == (True, 60, True)


def test_the_summary_has_every_warning_once(cli, tmp_path):
    (tmp_path / "v.dat").write_text("0 1")
    folders = [ROOT / "tests/data/format-2" / name for name in ("module", "overlap", "closed-exchange")]
    _, out, _ = cli("report", *folders, "--summary", "--interaction", "v.dat")
    assert [warning for each in hpcmc.load(*folders) for warning in each.warnings if warning not in out] == []
    assert (out.count("its one line is read as"), "There are no limits" in out) == (1, True)
    assert re.search(r"overlap +\(1,2\) phase 1/π", out)


def test_a_summary_in_json_keeps_the_answer(cli):
    whole, brief = (json.loads(cli("report", *RIVALS, "--json", *more)[1]) for more in ([], ["--summary"]))
    assert [brief[key] for key in ("limits", "comparisons")] == [whole["limits"], whole["comparisons"]]
    assert brief["runs"][0]["coulomb_energy"] == whole["runs"][0]["coulomb_energy"]
    assert "pair_correlation" not in brief["runs"][0]


def test_a_range_is_one_interaction_at_each_value(rivals, cli, tmp_path, drawn):
    options = "--interaction", RANGE, "--csv", "out", "--latex", "out", "--plots", "out"
    data = json.loads(cli("report", *RIVALS, *options, "--json")[1])
    names = ["level=1,well=0", "level=1,well=0.5", "level=1,well=1"]
    first, second = (np.array([hpcmc.recommended_limit(own, name).value for name in names]) for own in rivals)
    (span,) = data["ranges"]
    assert (list(data["runs"][0]["interactions"]), span["values"]) == (names, [0, 0.5, 1])
    np.testing.assert_allclose([each["value"] for each in span["limits"]], [first, second])
    np.testing.assert_allclose(span["differences"][0]["value"], first - second)
    np.testing.assert_allclose(pandas.read_csv(tmp_path / "out/range_differences.csv").value, first - second)
    np.testing.assert_allclose(pandas.read_csv(tmp_path / "out/range_limits.csv").value, [*first, *second])
    _, of_differences = drawn["range_level1_well0_1_0.5"]
    np.testing.assert_allclose(of_differences.containers[0][0].get_ydata().astype(float), first - second)
    assert of_differences.get_xlabel() == r"well width $w/\ell$"
    assert not [name for name in drawn if name.startswith("energy_")]
    last = written(hpcmc.recommended_limit(rivals[1], names[-1]))
    assert f"& ${last}$ \\\\" in (tmp_path / "out/range_level1_well0_1_0.5_limits.tex").read_text()
    for more in ([], ["--summary"]):
        assert re.search(
            rf"\n  1 .*{re.escape(last)}\n", cli("report", *RIVALS, "--interaction", RANGE, *more)[1]
        )


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("well=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("Well = 10 : 30 : 1e1, level=1", [10, 20, 30]),
        ("well:2:1:-0.5", [2, 1.5, 1]),
        ("graphene, level 0:2:1", [0, 1, 2]),
        ("gates=1:2:0.4", [1, 1.4, 1.8]),
    ],
)
def test_spellings_of_ranges(typed, values):
    report = hpcmc.make_report([], typed)
    assert (report.ranges[0].values, len(set(report.interactions.values()))) == (values, len(values))
    assert range_in("potential=run 12:30:05.csv") is None


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("well=0:6", "write first:last:step"),
        ("well=0:0.5:6", "write first:last:step"),
        ("well=0:6:0", "write first:last:step"),
        ("well=0:6:1e-9", "more than the limit"),
        ("well=0:6:1,level=0:1:1", "has 2 ranges"),
        ("level=0:1:0.5", "not a whole number"),
        ("wel=0:1:0.5", "did you mean well"),
    ],
)
def test_a_doubtful_range_is_refused(typed, message, cli):
    code, _, err = cli("report", SIZES, "--interaction", typed)
    assert (code, message in err) == (2, True), err


def test_one_energy_takes_no_range(rivals):
    with pytest.raises(hpcmc.InputError, match="only a report takes one"):
        rivals[0][0].energy(RANGE)


@given(st.lists(st.sampled_from(["a", "A", "a_2", "a_3", "b"]), max_size=8))
def test_names_are_made_distinct_and_the_first_keeps_its_own(names):
    found = distinct(names)
    assert len({name.lower() for name in found}) == len(names)
    assert {name.lower() for name in names} <= {name.lower() for name in found}


def test_runs_that_differ_only_in_what_they_measure_keep_their_own_curves(tmp_path):
    results = [
        quick_run(laughlin(3, 4), {}, each, samples=500, seed=i) for i, each in enumerate(({}, NEAREST))
    ]
    hpcmc.make_report(results).write_csv(tmp_path)
    curves = [pandas.read_csv(path).value for path in sorted(tmp_path.glob("structure_factor_*"))]
    np.testing.assert_allclose(curves, [each.structure_factor.value for each in results])


@pytest.mark.parametrize("name", ["particles", "state", "coulomb", "coulomb_energy", "v0", "v_error"])
def test_a_files_name_overwrites_no_column(name, rivals, cli, tmp_path):
    for each in ("v", name):
        (tmp_path / each).write_text("0 0 0 1")
    assert cli("report", SIZES, "--csv", "plain")[0] == 0
    assert cli("report", SIZES, "--csv", "more", "--interaction", "v", "--interaction", name)[0] == 0
    plain, more = (pandas.read_csv(tmp_path / folder / "energies.csv") for folder in ("plain", "more"))
    assert (len(more.columns), more[plain.columns].equals(plain)) == (len(plain.columns) + 8, True)
    assert pandas.read_csv(tmp_path / "more/limits.csv").quantity.is_unique


def test_users_text_stays_text(cli, tmp_path):
    names = ["=1+2.txt", "@a_b&c%.txt", "psi_$m_$N\\x^{.txt"]
    for name in names:
        (tmp_path / name).write_text("0 0 0 1")
    shutil.copy(ROOT / "jobs/states/laughlin.py", tmp_path / "_psi_$m_$N.py")
    state = {"name": "custom", "source": "_psi_$m_$N.py", "particles": [3, 4]}
    hpcmc.run(hpcmc.make_job(state, run={"samples": 4000, "seed": 1}), "out")
    options = [f"--interaction={name}" for name in names]
    assert cli("report", "out", SIZES, *options, "--csv=t", "--latex=t", "--plots=t", "--summary")[0] == 0
    for path in tmp_path.glob("t/*.csv"):
        assert re.findall(r'(?:^|,)"?[=@]', path.read_text(), re.MULTILINE) == []
    assert "'=1+2.txt" in (tmp_path / "t/limits.csv").read_text()
    latex = (tmp_path / "t/runs.tex").read_text()
    assert r"@a\_b\&c\%.txt & psi\_\$m\_\$N\textbackslash{}x\^{}\{.txt" in latex


def test_figures_need_nothing_of_the_users_matplotlib_settings(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nsavefig.format: nonsense\n")
    environment = os.environ | {"MPLBACKEND": "Qt4Agg", "PATH": ""}
    done = finished([*HPCMC, "report", SIZES, "--plots", "figures"], cwd=tmp_path, env=environment)
    assert (done.returncode, (tmp_path / "figures/coulomb_energy.pdf").exists()) == (0, True), done.stderr


def test_figures_show_only_data_and_a_healthy_run_stays_in_its_funnel(drawn, tmp_path):
    small, large = (quick_run(laughlin(3, size), {}, samples=30_000, seed=1) for size in (12, 30))
    hpcmc.make_report([small, large], "coulomb").write_plots(tmp_path)
    for name in ("structure_factor", "single_mode_coulomb"):
        (axes,) = drawn[name]
        assert {line.get_linestyle() for line in axes.lines} == {"None"}
        assert [text.get_text() for text in axes.get_legend().get_texts()] == [
            "$N$\xa0=\xa012",
            "$N$\xa0=\xa030",
        ]
    curves = [each[0].get_xydata().T for each in drawn["structure_factor"][0].containers]
    assert np.interp(curves[0][0][:12], *curves[1]) == pytest.approx(curves[0][1][:12], abs=0.08)
    assert drawn["single_mode_coulomb"][0].get_xlim()[1] < 4
    for axes in drawn["convergence"]:
        (counts, means), funnel = axes.lines[0].get_xydata().T, axes.collections[0].get_paths()[0].vertices
        low, high = np.unique(funnel[funnel[:, 0] == counts[-1], 1])
        assert abs(means[-1] - (low + high) / 2) < high - low  # four errors
