import os
import re
import sys

import pytest

import hpcmc
from tests.kit.runs import ROOT, quick_run
from tests.kit.support import assert_agrees, finished

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("studies/*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def follow(page, folder):
    """Do as the page says, in its order: save each file that it names, and run each block of commands."""
    for name in ("Makefile", "setup.cfg", "jobs"):
        (folder / name).symlink_to(ROOT / name)
    (folder / ".venv").symlink_to(sys.prefix)
    # The environment is installed already, and `make test` is what runs this test.
    script = 'make() { [ "$1" = test ] || command make --old-file=.venv/.installed "$@"; }\n'
    steps = re.findall(r"(?:as `([\w.-]+)`:\s+)?```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    for name, language, text in steps:
        script += f"cat > {name} <<'END'\n{text}END\n" if name else text * (language == "sh")
    path = {"PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    done = finished(["bash", "-ec", script], cwd=folder, env=os.environ | path)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme_runs_as_written(tmp_path):
    value, digits = re.search(
        r"Coulomb energy +(-0\.\d{5})\((\d\d)\)", follow("README.md", tmp_path)
    ).groups()
    assert abs(float(value) + 0.42533) < 4e-5 * int(digits) <= 8e-4
    assert blocks("README.md", "toml") == [(ROOT / "jobs/moore-read.toml").read_text()]
    assert (tmp_path / "figures/energy_level1.png").exists()


def test_the_tutorial_runs_as_written(tmp_path):
    out = follow("docs/tutorial.md", tmp_path)
    assert (tmp_path / "figures/coulomb_energy.pdf").exists()
    assert float(re.search(r"deviation of S\(L\): (\S+)", out)[1]) < 0.02
    exact = quick_run({"name": "laughlin", "m": 3, "particles": 8}, {"name": "exact"}).coulomb_energy.value
    assert_agrees(hpcmc.load(tmp_path / "results/my-job")[0].coulomb_energy, exact, 5e-5)


@pytest.mark.slow
def test_states_are_compared_as_written(tmp_path):
    out = follow("docs/how-to/compare-states.md", tmp_path)
    assert ("well  A − B" in out, "B − C" in out, "WARNING" in out) == (True, True, False)
    assert (tmp_path / "figures/range_level1_well0_6_0.5.png").exists()


@pytest.mark.slow
def test_the_example_with_quasiholes_runs_as_written(tmp_path):
    follow("docs/how-to/quasiholes.md", tmp_path)
    assert (tmp_path / "figures/eigenphases.pdf").exists()
    (braid,) = hpcmc.load(tmp_path / "results/holes")[0].exchanges
    assert_agrees(braid.differences, [0.634], 0.015, 5e-4)


@pytest.mark.slow
def test_gaps_are_computed_as_written(tmp_path):
    out = follow("docs/how-to/gaps.md", tmp_path)
    assert ("WARNING" in out, (tmp_path / "figures/dispersion_coulomb.pdf").exists()) == (False, True)
    limit = hpcmc.recommended_limit(hpcmc.load(tmp_path / "results/exciton"), kind="charge_gap")
    assert_agrees(limit, 0.105, 0.008, 0.002)  # Fano, Ortolani and Colombo found 0.1036


@pytest.mark.slow
def test_the_critical_zeeman_splitting_is_found_as_written(tmp_path):
    out = follow("docs/how-to/spin-and-layers.md", tmp_path)
    assert ("WARNING" in out, "Critical Zeeman splittings" in out) == (False, True)
    assert (tmp_path / "figures/zeeman_well0_4_1.pdf").exists()


@pytest.mark.slow
def test_overlaps_and_entropies_are_found_as_written(tmp_path):
    out = follow("docs/how-to/vectors.md", tmp_path)
    assert ("WARNING" in out, "0.902201" in out) == (False, True)
    assert_agrees(hpcmc.load(tmp_path / "results/jain")[0].overlap, 0.9996, 1e-4, 2e-4)
    (tmp_path / "caps").mkdir()
    assert "WARNING" not in follow("docs/how-to/entanglement.md", tmp_path / "caps")
    assert (tmp_path / "caps/figures/entanglement.pdf").exists()


def test_the_python_reference_runs_as_written(tmp_path):
    first, second = (
        finished([sys.executable, "-c", each], cwd=tmp_path)
        for each in blocks("docs/reference/python.md", "python")
    )
    assert "A: Laughlin 1/3" in first.stdout
    assert (second.returncode, float(second.stdout.split()[0])) == (0, pytest.approx(6, abs=0.25))


def test_the_disk_runs_as_written(tmp_path):
    assert "WARNING" not in follow("docs/how-to/disk.md", tmp_path)
    assert (tmp_path / "figures/disk_density.pdf").exists()
    assert len(list(tmp_path.glob("tables/density*.csv"))) == 1


@pytest.mark.parametrize(("page", "figure"), [("torus", "levels_level1"), ("spin-liquids", "chiralities")])
@pytest.mark.slow
def test_the_torus_and_a_lattice_run_as_written(page, figure, tmp_path):
    assert "WARNING" not in follow(f"docs/how-to/{page}.md", tmp_path)
    assert (tmp_path / f"figures/{figure}.pdf").exists()


def test_observables_are_measured_as_written(tmp_path):
    assert "variance: Estimate(" in follow("docs/how-to/own-observable.md", tmp_path)
    assert_agrees(hpcmc.load(tmp_path / "results/dipole")[0].observables["dipole"], 1 / 3, 0.01)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_named_files_exist(page):
    text = page.read_text()
    links = [page.parent / target for target in re.findall(r"\]\(([^)#]+)", text)]
    files = [
        ROOT / name
        for name in re.findall(r"`((?:hpcmc|jobs|slurm|tests|benchmarks|studies)/[\w./-]*)`(?!:\s+```)", text)
    ]
    assert [path for path in links + files if not path.exists()] == []
    places = re.findall(r"\]\(([^)#]*)#([^)]+)", text)
    assert [each for each in places if each[1] not in anchors(page.parent / (each[0] or page.name))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_no_page_holds_a_run_log_or_a_local_path(page):
    assert re.findall(r"^N = \d+: \d+%.*|/(?:tmp|root|home)/\S*", page.read_text(), re.MULTILINE) == []
