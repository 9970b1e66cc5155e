"""The memory check against made-up nodes, SLURM jobs and cgroups, and a real ulimit."""

import os
import resource
import tracemalloc
from types import SimpleNamespace

import psutil
import pytest

import hpcmc
from hpcmc import InputError, read_job
from hpcmc.driver import memory
from hpcmc.driver.memory import check_memory
from hpcmc.engine.runner import allowances
from hpcmc.engine.runner.binning import capacity
from hpcmc.engine.runner.layout import Layout
from hpcmc.job import Case
from tests.kit.runs import HPCMC, ROOT
from tests.kit.support import finished, small_job, write_job

GB = 10**9
LARGE = small_job(
    {"name": "refined", "s_rep": 2}, particles=21, chains=None
)  # 2.5 GB of terms for each chain
SMALL = small_job(chains=None)
V1 = ("cgroup", "4:cpu,memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
V2 = ("cgroup2", "0:", "memory.max", "memory.current", "")


@pytest.fixture(autouse=True)
def node(monkeypatch, tmp_path):
    """A node with 512 GB free and no limit, whatever runs the tests."""
    memory = SimpleNamespace(available=512 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(allowances, "_THIS_PROCESS", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    return memory


def refusal(job, ranks):
    try:
        check_memory(Case(job, job.sizes[0]), Layout.of(job.run, ranks, job.measure.cases), ranks)
    except InputError as error:
        return str(error)
    return ""


def set_slurm(monkeypatch, settings):
    for setting in settings.split():
        monkeypatch.setenv(*f"SLURM_{setting}".split("="))


def test_the_ranks_of_a_node_share_its_free_memory(node):
    node.available = 8 * GB
    assert refusal(LARGE, 3) == ""
    assert "at 2.5 GB each, would need 10.1 GB, and 8.0 GB are free on this node" in refusal(LARGE, 4)


def test_the_analysis_of_many_points_counts_once_on_a_node(node):
    job = read_job(ROOT / "jobs/quasiholes/k3-square.toml", ["state.particles=34"])
    node.available = GB // 2
    assert "would need" in refusal(job, 2)
    node.available = 2 * GB
    assert refusal(job, 16) == ""


def test_ranks_that_share_a_chain_hold_its_terms_once(node):
    node.available = 8 * GB
    assert refusal(small_job({"name": "full"}, particles=21, chains=1), 64) == ""


@pytest.mark.parametrize(
    ("settings", "ranks", "limit"),
    [
        ("MEM_PER_NODE=8000", 64, "--mem=8000M"),
        ("MEM_PER_NODE=8000", 3, None),
        ("MEM_PER_NODE=0", 64, None),
        ("MEM_PER_CPU=1024 CPUS_ON_NODE=64", 64, "--mem-per-cpu=1024M"),
        ("MEM_PER_CPU=1024 CPUS_ON_NODE=64", 16, None),
        ("MEM_PER_CPU=1024", 4, "--mem-per-cpu=1024M"),
        ("MEM_PER_CPU=1024 CPUS_PER_TASK=4", 4, None),
        ("MEM_PER_GPU=4000 GPUS_ON_NODE=2", 4, "--mem-per-gpu=4000M"),
        ("MEM_PER_GPU=4000 GPUS_ON_NODE=4", 4, None),
    ],
)
def test_what_slurm_gave_is_the_limit(settings, ranks, limit, monkeypatch):
    set_slurm(monkeypatch, settings)
    message = refusal(LARGE, ranks)
    assert limit in message if limit else message == ""


@pytest.mark.parametrize("settings", ["MEM_PER_NODE=8000", "MEM_PER_CPU=100 CPUS_ON_NODE=64"])
def test_a_small_job_fits_a_small_allocation(settings, monkeypatch):
    set_slurm(monkeypatch, settings)
    assert refusal(SMALL, 64) == ""


def test_exact_needs_its_memory_once_and_may_use_that_of_the_waiting_ranks(monkeypatch):
    set_slurm(monkeypatch, "MEM_PER_CPU=200")
    assert refusal(small_job({"name": "exact"}), 1) == ""
    job = small_job({"name": "exact"}, particles=27)
    assert "basis states" in refusal(job, 1)
    assert "raise --mem-per-cpu" in refusal(job, 1)
    assert refusal(job, 256) == ""


@pytest.mark.parametrize("version", [V1, V2], ids=["v1", "v2"])
@pytest.mark.parametrize("top", ["/", "/slurm"], ids=["host", "container"])
@pytest.mark.parametrize(("cache", "refused"), [(0, True), (3 * GB, False)], ids=["in use", "file cache"])
def test_a_cgroup_above_this_one_allows_its_limit_less_what_is_in_use(version, top, cache, refused, tmp_path):
    kind, membership, limit, usage, prefix = version
    (tmp_path / "cgroup").write_text(f"7:pids:/elsewhere\n{membership}:/slurm/job_7/step_0\n")
    (tmp_path / "mountinfo").write_text(
        "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"36 20 0:33 {top} {tmp_path}/tree rw shared:9 - {kind} none rw\n"
    )
    job = tmp_path / "tree" / os.path.relpath("/slurm/job_7", top)
    (job / "step_0").mkdir(parents=True)
    (job / "step_0" / limit).write_text("max\n" if version is V2 else f"{2**63 - 4096}\n")
    (job / limit).write_text(f"{6 * GB}\n")
    (job / usage).write_text(f"{3 * GB}\n")
    (job / "memory.stat").write_text(
        f"{prefix}active_file {cache // 2}\n{prefix}inactive_file {cache // 2}\n"
    )
    message = refusal(LARGE, 2)
    assert f"3.0 GB are free in the cgroup {job};" in message if refused else message == ""


def test_an_address_space_limit_holds_for_each_rank_alone(monkeypatch):
    limit = psutil.Process().memory_info().vms + 3 * GB
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limit, limit))
    assert refusal(LARGE, 64) == ""


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_job_beyond_a_ulimit_is_refused_before_anything_is_written(flag, tmp_path):
    job = write_job(tmp_path)
    command = [*HPCMC, "run", job, "--set=method.name=full", "--set=state.particles=21"]
    done = finished(["bash", "-c", f'ulimit {flag} 2000000; exec "$@"', "bash", *command], cwd=tmp_path)
    assert (done.returncode, f"under `ulimit {flag}`" in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == [job]


def test_millions_of_chains_are_refused_without_listing_them(tmp_path):
    holes = [[40, 0], [40, 180], [140, 90], [140, 270]]
    state = {"name": "moore-read", "statistics": "bosons", "particles": 6, "quasiholes": holes}
    measure = {"exchanges": [[1, 2]] * 8, "path_points": 64}
    job = hpcmc.make_job(state, None, {"chains": 100_000, "samples": 100}, measure)
    tracemalloc.start()
    try:
        with pytest.raises(hpcmc.InputError, match="use fewer chains"):
            hpcmc.run(job, tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("chains", "ranks"), [(1, 1), (7, 2), (40, 1), (45, 6), (100, 7), (100, 64)])
def test_the_bins_of_a_rank_are_counted_as_if_one_by_one(chains, ranks):
    state = {"name": "laughlin", "m": 3, "particles": 6, "quasiholes": [[40, 0], [40, 180]]}
    job = hpcmc.make_job(state, None, {"chains": chains, "samples": 1}, {"exchanges": [[1, 2]]})
    case, layout = Case(job, 6), Layout.of(job.run, ranks, job.measure.cases)
    columns = [each.width for each in case.of_this_size]
    each = (
        1200 + 8 * columns[point] * capacity(index, columns[point], layout.chains)
        for index, point in layout.chains_of(0)
    )
    assert memory._array_bytes(case, layout) == sum(each)
