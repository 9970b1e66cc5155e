"""The kernel cache on disk. Defining a toy kernel anew stands for another process, which finds only files."""

import errno
import importlib
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.simd import cache, cache_files, inline, kernel, subroutine
from hpcmc.engine.simd.fingerprint import Fingerprint
from tests.kit.runs import HPCMC, ROOT
from tests.kit.support import finished, write_job

DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "one bit": lambda data: data[:900] + bytes([data[900] ^ 4]) + data[901:],
    "zeroed": lambda data: bytes(len(data)),
}
TOY_JOB = """
import sys
from hpcmc.engine.simd import kernel

@kernel
def double(x):
    return x + x

print([double(eval(argument)) for argument in sys.argv[1:]], sum(double.stats.cache_hits.values()))
"""


def double(x):
    return x + x


def doubled(x):
    """The result from a new kernel, and whether its code came from disk."""
    compiled = kernel(double)
    return compiled(x), bool(compiled.stats.cache_hits)


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, cache_folder):
    assert doubled(2) == (4, False)
    for path in files_in(cache_folder):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [doubled(2), doubled(2)] == [(4, False), (4, True)]


@given(st.binary(max_size=40), st.integers(0))
def test_no_flipped_bit_goes_unnoticed(tmp_path_factory, contents, bit):
    path = tmp_path_factory.mktemp("cache") / "file"
    cache_files.write_checked(path, contents)
    assert cache_files.read_checked(path) == contents
    stored = bytearray(path.read_bytes())
    stored[bit // 8 % len(stored)] ^= 1 << bit % 8
    path.write_bytes(stored)
    assert cache_files.read_checked(path) is None


def test_one_signatures_code_is_never_taken_for_anothers(cache_folder):
    doubled(2)
    (for_integers,) = files_in(cache_folder)
    doubled(0.25)
    (for_floats,) = set(files_in(cache_folder)) - {for_integers}
    shutil.copy(for_integers, for_floats)
    assert [doubled(0.25), doubled(2)] == [(0.5, False), (4, True)]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT, errno.EROFS], ids=errno.errorcode.get)
def test_a_disk_that_takes_no_more_costs_one_warning(number, cache_folder, monkeypatch, caplog):
    def write_half(path, contents):
        path.write_text("half")
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert [doubled(2), doubled(2)] == [(4, False)] * 2
    assert caplog.text.count(os.strerror(number)) == 1
    assert files_in(cache_folder) == []


def test_the_cache_may_be_deleted_at_any_time(cache_folder):
    doubled(2)
    shutil.rmtree(cache_folder)
    assert [doubled(2), doubled(2)] == [(4, False), (4, True)]


def test_kernels_run_where_no_folder_is_writable(monkeypatch):
    monkeypatch.setattr(cache_files, "cache_root", lambda: None)
    assert [doubled(2), doubled(2)] == [(4, False)] * 2


def test_the_cache_falls_back_to_a_writable_place(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file/below"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file/below"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache_files.cache_root.__wrapped__().parent == tmp_path


@pytest.mark.parametrize(
    "other", [(cache, "_VERSIONS", "others"), (numba.config, "BOUNDSCHECK", 1)], ids=["versions", "settings"]
)
def test_unlike_installations_keep_their_own_code(other, cache_folder, monkeypatch):
    doubled(2)
    with monkeypatch.context() as patch:
        patch.setattr(*other)
        assert doubled(2) == (4, False)
    assert doubled(2) == (4, True)


@pytest.fixture
def job(tmp_path):
    """Runs the toy job in a process of its own."""
    (tmp_path / "toy.py").write_text(TOY_JOB)

    def run(*arguments, **settings):
        environment = os.environ | settings | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return finished([sys.executable, tmp_path / "toy.py", *arguments], env=environment).stdout.strip()

    return run


def test_a_job_survives_an_emptied_cache(job, tmp_path):
    job("2")
    for path in (files := files_in(tmp_path / "cache")):
        path.write_bytes(b"")
    assert (bool(files), job("2")) == (True, "[4] 0")


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.compiler.CompileResult._rebuild",
        "del numba.core.dispatcher._DispatcherBase._reset_overloads",
        "numba.core.codegen.CPUCodegen.magic_tuple = lambda self, new_argument: None",
        "numba.core.caching.NullCache.a_new_method = None",
        "import numba.core.typed_passes; del numba.core.typed_passes.NativeLowering",
    ],
)
def test_a_numba_with_other_private_interfaces_only_starts_slower(change, job, tmp_path):
    job("2")
    (tmp_path / "toy.py").write_text(f"import numba\n{change}{TOY_JOB}")
    assert job("2", "0.25").startswith("[4, 0.5] ")


def test_a_job_survives_a_cache_that_it_cannot_fill(job, tmp_path):
    with_small_files_only = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    (tmp_path / "toy.py").write_text(with_small_files_only + TOY_JOB)
    assert (job("2", PYTHONDONTWRITEBYTECODE="1"), files_in(tmp_path / "cache")) == ("[4] 0", [])


def test_jobs_with_other_signatures_and_cpus_fill_one_cache_at_once(job, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        first = [pool.submit(job, "2"), pool.submit(job, "0.25")]
        first.append(pool.submit(job, "2", NUMBA_CPU_NAME="generic"))
    assert [each.result() for each in first] == ["[4] 0", "[0.5] 0", "[4] 0"]
    assert job("2", "0.25") == "[4, 0.5] 2"
    assert len(files_in(tmp_path / "cache")) == 3  # and no index, which they would all have rewritten


def test_every_kernel_of_the_package_can_be_kept_on_disk():
    sources = [path for path in (ROOT / "hpcmc").rglob("*.py") if not path.stem.startswith("__")]
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in sources]
    values = [value for name in modules for value in vars(importlib.import_module(name)).values()]
    values += [
        getattr(kind, name, None)
        for kind in values
        if isinstance(kind, type)
        for name in vars(kind)
        if name[0] != "_"
    ]
    compiled = set(filter(numba.extending.is_jitted, values))
    assert len(compiled) > 50
    assert [each for each in compiled if cache._path(each.py_func, Fingerprint(each)) is None] == []


@pytest.mark.parametrize("command", ["run", "plan"])
def test_without_the_compiler_a_job_is_refused_before_anything_is_written(command, tmp_path):
    job = write_job(tmp_path)
    done = finished([*HPCMC, command, job], cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr.startswith("hpcmc: NUMBA_DISABLE_JIT is set")) == (2, True)
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.parametrize("command", ["report", "status"])
def test_results_are_read_without_the_compiler(command):
    folder = ROOT / "tests/data/format-1/importance"
    done = finished([*HPCMC, command, folder], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0
    assert f"{hpcmc.load(folder)[0].coulomb_energy.value:.2f}"[:4] in done.stdout


@pytest.mark.parametrize("mark", [inline, subroutine])
def test_a_helper_gets_no_machine_code_of_its_own(mark):
    helper = mark(double)
    assert numba.njit(lambda x: helper(x) + 1)(2) == 5
    (compiled,) = helper.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) == 0


def branching(values, limit):
    """Its variables are set once or often, and are read in later blocks, in loops and in the next turn."""
    scale, summed, last = limit * 2, 0, -1
    for index in range(len(values)):
        value = values[index]
        if value > limit:
            excess = value - limit
            while summed < excess:
                summed += scale + last + 2
        elif value == last:
            continue
        last = value
    return summed + scale


@given(st.lists(st.integers(0, 50), max_size=8), st.integers(0, 50))
def test_variables_that_stay_off_the_stack_keep_their_values(values, limit):
    assert _compiled_branching(np.array(values, int), limit) == branching(values, limit)


_compiled_branching = kernel(branching)
