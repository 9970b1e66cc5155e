import re
import sys

import pytest

import hpcmc
from benchmarks.common import quick_run
from tests.reference import ROOT
from tests.support import assert_agrees, finished

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_and_the_tutorial_run_as_written(tmp_path):
    for name in ("Makefile", "setup.cfg", "jobs"):
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    # The environment is installed already, and `make test` is what runs this test.
    prelude = 'make() { [ "$1" = test ] || command make --old-file=.venv/.installed "$@"; }\n'
    readme = finished(["bash", "-ec", prelude + "".join(blocks("README.md", "sh"))], cwd=tmp_path)
    assert readme.returncode == 0, readme.stderr
    value, digits = re.search(r"Coulomb energy +(-0\.\d{5})\((\d\d)\)", readme.stdout).groups()
    assert abs(float(value) + 0.42533) < 4e-5 * int(digits) <= 8e-4
    (script, module), (job,) = (blocks("docs/tutorial.md", language) for language in ("python", "toml"))
    (tmp_path / "my_state.py").write_text(module)
    (tmp_path / "my-job.toml").write_text(job)
    tutorial = finished(["bash", "-ec", "".join(blocks("docs/tutorial.md", "sh"))], cwd=tmp_path)
    assert tutorial.returncode == 0, tutorial.stderr
    assert (tmp_path / "figures/coulomb_energy.pdf").exists()
    python = finished([sys.executable, "-c", script], cwd=tmp_path)
    assert python.returncode == 0, python.stderr
    assert float(re.search(r"deviation of S\(L\): (\S+)", python.stdout)[1]) < 0.02
    exact = quick_run({"name": "laughlin", "m": 3, "particles": 8}, {"name": "exact"}).coulomb_energy.value
    assert_agrees(hpcmc.load(tmp_path / "results/my-job")[0].coulomb_energy, exact, 5e-5)


def test_the_example_with_quasiholes_runs_as_written(cli, tmp_path):
    (tmp_path / "holes.toml").write_text(blocks("docs/quasiholes.md", "toml")[0])
    for line in blocks("docs/quasiholes.md", "sh")[0].splitlines():
        assert cli(*line.split()[1:])[0] == 0
    assert (tmp_path / "figures/eigenphases.pdf").exists()
    (braid,) = hpcmc.load(tmp_path / "results/holes")[0].exchanges
    assert_agrees(braid.differences, [0.634], 0.015, 5e-4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text()
    links = [page.parent / target for target in re.findall(r"\]\(([^)#]+)", text)]
    files = [
        ROOT / name for name in re.findall(r"`((?:jobs|slurm|tests|benchmarks|studies)/[\w./-]*)`", text)
    ]
    assert [path for path in links + files if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_page_holds_a_run_log_or_a_local_path(page):
    assert re.findall(r"^N = \d+: \d+%.*|/(?:tmp|root|home)/\S*", page.read_text(), re.MULTILINE) == []
