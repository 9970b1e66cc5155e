"""Output that cannot be written costs no samples, and gives no traceback."""

import os
import signal
import sys

import pytest

import hpcmc
from tests.kit.runs import HPCMC
from tests.runner.starting import COMMAND, PROMPTLY, cheap_job, ending, python, samples_on_disk


def redirected(command, redirection):
    return ["sh", "-c", f'exec "$@" {redirection}', "sh", *command]


@pytest.mark.parametrize(
    ("redirection", "ranks"),
    [("2>/dev/full", None), (">/dev/full", None), (">&- 2>&-", None), ("2>/dev/full", 2)],
)
def test_a_run_samples_on(redirection, ranks, starter, tmp_path):
    command = [*python(COMMAND, ranks), "--set=run.samples=1000"]
    code, _, err = ending(starter(redirected(command, redirection), {"PYTHONUNBUFFERED": ""}))
    assert (code, samples_on_disk(tmp_path / "out")) == (0, 2000)
    assert ("standard output cannot be written (No space" in err) == (redirection == ">/dev/full")
    assert "Traceback" not in err


def test_a_script_samples_on_and_keeps_its_exit_code(starter, tmp_path):
    script = 'hpcmc.run(hpcmc.read_job("job.toml", ["run.samples=1000"]), "out", progress=True)'
    assert ending(starter(redirected(python(script), "2>/dev/full"), {"PYTHONUNBUFFERED": ""}))[0] == 0
    assert samples_on_disk(tmp_path / "out") == 2000


@pytest.mark.parametrize(
    "arguments",
    [
        "init other.toml",
        "plan job.toml --pilot 0.1s",
        "status out",
        "stop out",
        "report out",
        "classes -k 2 -N 4",
    ],
)
def test_every_command_says_that_its_output_was_lost(arguments, starter, cli, monkeypatch):
    hpcmc.run(cheap_job(samples=100), "out")
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        code, _, err = cli(*arguments.split())
    assert (code, "standard output cannot be written (No space" in err) == (1, True)


@pytest.mark.parametrize(("arguments", "stream", "code"), [("--help", "", 1), ("status nowhere", "2", 2)])
def test_a_full_device_leaves_a_documented_exit_code(arguments, stream, code, starter):
    command = redirected([*HPCMC, *arguments.split()], f"{stream}>/dev/full")
    found, _, err = ending(starter(command, {"PYTHONUNBUFFERED": ""}))
    assert (found, "Exception" in err) == (code, False)


@pytest.mark.parametrize("ranks", [None, 2])
def test_ctrl_c_checkpoints_after_it_has_killed_tee(ranks, starter, tmp_path):
    tee, pipe = os.pipe()
    talkative = "from hpcmc.report.progress import Progress\nProgress.is_due = lambda self: True\n"
    run = starter([*python(talkative + COMMAND, ranks), "--progress=lines"], stdout=pipe, stderr=pipe)
    os.close(pipe)
    starter.sampling(ranks or 1)
    os.close(tee)
    run.send_signal(signal.SIGINT)
    assert run.wait(PROMPTLY) == 75
    assert samples_on_disk(tmp_path / "out") > 0
