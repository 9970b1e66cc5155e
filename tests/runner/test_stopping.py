"""However a run is stopped, its samples reach the disk."""

import ctypes
import os
import signal
import threading
import time

import pytest

import hpcmc
from hpcmc.engine.runner.signals import StopRequest
from hpcmc.job.folder import Folder
from tests.kit.support import wait_until
from tests.runner.starting import COMMAND, PROMPTLY, cheap_job, ending, python, samples_on_disk

LOOP = """
job = hpcmc.read_job("job.toml")
for out in ("out", "next"):
    hpcmc.run(job, out, wall_time=None if out == "out" else 1e-6)
"""


@pytest.fixture
def at_the_first_samples(monkeypatch):
    """Have an action done once, in this process, when a run has begun to bin samples."""
    from hpcmc.engine.runner.chain import ChainStepper

    actions, usual_step = [], ChainStepper.run_batch

    def step(self, chain, *arguments):
        while chain.bins.rows and actions:
            actions.pop()()
        return usual_step(self, chain, *arguments)

    monkeypatch.setattr(ChainStepper, "run_batch", step)
    return actions.append


@pytest.fixture
def handle():
    """Set a signal's handler for one test."""
    previous = {}
    yield lambda number, handler: previous.setdefault(number, signal.signal(number, handler))
    for number, handler in previous.items():
        signal.signal(number, handler)


def test_a_hang_up_checkpoints_and_exits_75_though_the_terminal_is_gone(handle, starter, tmp_path):
    handle(signal.SIGHUP, signal.SIG_DFL)  # the tests may themselves run under nohup
    keyboard, terminal = os.openpty()
    run = starter([*python(COMMAND), "--progress=bar"], stdout=terminal, stderr=terminal)
    os.close(terminal)
    starter.sampling()
    os.close(keyboard)
    run.send_signal(signal.SIGHUP)
    assert run.wait(PROMPTLY) == 75
    assert samples_on_disk(tmp_path / "out") > 0


def test_the_command_under_nohup_ignores_a_hang_up(handle, at_the_first_samples, starter, cli):
    handle(signal.SIGHUP, signal.SIG_IGN)
    at_the_first_samples(lambda: signal.raise_signal(signal.SIGHUP))
    assert cli("run", "job.toml", "--set=run.samples=50000")[0] == 0


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGTERM, None), (signal.SIGHUP, None), (signal.SIGUSR1, 2)], ids=str
)
def test_a_signal_to_one_rank_ends_a_script_that_loops_over_runs(number, ranks, handle, starter, tmp_path):
    handle(number, signal.SIG_DFL)
    script = starter(python(LOOP, ranks))
    starter.sampling(ranks or 1)[-1].send_signal(number)
    code, _, err = ending(script)
    assert (code, f"{number.name} ends this script" in err) == (75, True)
    assert samples_on_disk(tmp_path / "out") > 0
    assert not (tmp_path / "next").exists()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_a_handler_of_the_script_is_called_after_the_checkpoint(
    number, handle, at_the_first_samples, tmp_path
):
    seen = []
    handle(number, lambda *_: seen.append(samples_on_disk(tmp_path)))
    at_the_first_samples(lambda: signal.raise_signal(number))
    (result,) = hpcmc.run(cheap_job(samples=10**6), tmp_path)
    assert not result.complete
    assert seen == [result.samples]


def test_ctrl_c_returns_to_the_script(handle, at_the_first_samples, tmp_path):
    handle(signal.SIGINT, signal.default_int_handler)
    at_the_first_samples(lambda: signal.raise_signal(signal.SIGINT))
    assert not hpcmc.run(cheap_job(samples=10**6), tmp_path)[0].complete
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_that_the_script_ignores_stops_nothing(number, handle, at_the_first_samples, tmp_path):
    handle(number, signal.SIG_IGN)
    at_the_first_samples(lambda: signal.raise_signal(number))
    assert hpcmc.run(cheap_job(samples=50_000), tmp_path)[0].complete


def test_a_stop_that_a_c_callback_swallows_is_still_honoured(recwarn):
    @ctypes.CFUNCTYPE(None)
    def callback():
        signal.raise_signal(signal.SIGTERM)
        time.sleep(0.2)

    def compile_for_ages():
        callback()
        return [time.sleep(0.01) for _ in range(300)]

    stop = StopRequest()
    with stop.listening():
        assert stop.unless_stopped(compile_for_ages) is None
    assert not recwarn


def test_the_compiler_works_on_after_it_was_interrupted():
    import numba

    def compile_and_call():
        return numba.njit(lambda x: sum([x * i for i in range(4)]))(2)

    compile_and_call()
    for seconds in (0.01, 0.04, 0.08, 0.16):
        stop = StopRequest()
        stop.set_wall_time(seconds)
        with stop.listening():
            assert stop.unless_stopped(lambda: [compile_and_call() for _ in range(50)]) is None
    assert compile_and_call() == 12


def test_a_kill_soon_after_term_loses_only_the_batch_in_hand(starter, tmp_path):
    run = starter(python(f"def while_sampling(): time.sleep(60)  # a long batch\n{COMMAND}"))
    starter.sampling()
    run.terminate()
    wait_until((tmp_path / "out/N4/chain-0000.h5").exists, 10)
    run.kill()
    assert samples_on_disk(tmp_path / "out") > 0


def test_the_stop_command_ends_a_run_on_two_ranks_and_not_the_next(starter, cli, tmp_path):
    run = starter(python(COMMAND, 2))
    starter.sampling(2)
    assert cli("stop", ".")[0] == 0  # as for a scan, whose runs are in folders inside
    stopped_at = samples_on_disk(tmp_path / "out")
    assert (ending(run)[0], stopped_at > 0) == (75, True)
    assert cli("run", "job.toml", "--out=out", f"--set=run.samples={stopped_at + 100_000}")[0] == 0
    assert not (tmp_path / "out/stop").exists()


def test_the_stop_command_names_a_wrong_folder(cli, tmp_path):
    code, _, err = cli("stop", "nowhere")
    assert (code, "nowhere: no run has started here" in err) == (2, True)
    assert not any(tmp_path.iterdir())


def test_a_stop_file_renewed_during_start_up_counts(starter, cli, tmp_path, monkeypatch):
    stop_file, usual_read = tmp_path / "out/stop", Folder.read_job
    stop_file.parent.mkdir()
    stop_file.touch()
    os.utime(stop_file, (4e9, 4e9))  # by a file server whose clock is far ahead
    monkeypatch.setattr(Folder, "read_job", lambda self: stop_file.touch() or usual_read(self))
    assert cli("run", "job.toml", "--out=out", "--set=run.samples=5e6")[0] == 75


def test_a_stop_file_ends_method_exact(tmp_path):
    job = hpcmc.make_job({"name": "laughlin", "m": 3, "particles": 12}, {"name": "exact"})
    asker = threading.Thread(
        target=lambda: wait_until((tmp_path / "job.json").exists) and (tmp_path / "stop").touch()
    )
    asker.start()
    assert not hpcmc.run(job, tmp_path)[0].complete
    asker.join()


def test_a_rank_whose_write_fails_runs_no_further(starter, tmp_path):
    script = """
from mpi4py import MPI
from hpcmc.job.folder import Folder

def fail(*arguments):
    raise hpcmc.HpcmcError("the disk is full")

class SlowToAbort(MPI.Intracomm):
    def Abort(self, code): pass

if MPI.COMM_WORLD.rank == 1:
    Folder.write_chain = fail
try:
    hpcmc.run(hpcmc.read_job("job.toml", ["run.samples=100"]), "out", comm=SlowToAbort(MPI.COMM_WORLD))
finally:
    pathlib.Path("ran-on").touch()
    os._exit(3)
"""
    code, _, err = ending(starter(python(script, 2)))
    assert (code not in (0, 75), "rank 1 failed, which ends the job: the disk is full" in err) == (True, True)
    assert not (tmp_path / "ran-on").exists()


def test_a_silent_rank_ends_the_job_with_a_checkpoint(starter, tmp_path):
    silence = (
        "def while_sampling():\n    from mpi4py import MPI\n"
        "    if MPI.COMM_WORLD.rank == 1: os.kill(os.getpid(), signal.SIGSTOP)\n"
    )
    command = [*python(silence + COMMAND, 2), "--set=run.ranks_per_chain=2"]
    code, _, err = ending(starter(command, {"HPCMC_PATIENCE": "1s"}))
    assert (code not in (0, 75), "rank 0 has heard nothing from the others" in err) == (True, True)
    assert samples_on_disk(tmp_path / "out") > 0


def test_a_bad_patience_is_refused_before_anything_is_written(starter, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HPCMC_PATIENCE", "long")
    code, _, err = cli("run", "job.toml", "--out=out", "--set=run.samples=1")
    assert (code, "HPCMC_PATIENCE=long is not a time" in err) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("at_risk", "due"), [(True, True), (False, False)])
def test_ranks_that_may_be_killed_unwarned_keep_saving_often(at_risk, due, monkeypatch):
    from hpcmc.engine.runner import checkpoints

    now = [0.0]
    monkeypatch.setattr(checkpoints.time, "monotonic", lambda: now[0])
    schedule = checkpoints.Checkpoints(print, 300, at_risk)
    for _ in range(5):
        schedule.save()
    now[0] = 10.0
    assert schedule.is_due() == due
