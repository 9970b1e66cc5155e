"""Start real runs of the cheapest job, and know when they are sampling."""

import contextlib
import os
import subprocess
import sys

import psutil

import hpcmc
from tests.kit.runs import MPIEXEC
from tests.kit.support import wait_until

CHEAP_JOB = """
[state]
name = "laughlin"
m = 3
particles = 4

[run]
chains = 2
seed = 1
samples = 1e12
"""
PROMPTLY = 30  # seconds; a limit against hanging, which a busy machine still meets

# Each process makes a file `sampling-ID` once it has binned samples, which is well before the first
# checkpoint falls due. A script may define `while_sampling`, which is then called before each batch.
_PRELUDE = """
import os, pathlib, signal, sys, time
import hpcmc
from hpcmc.engine.runner import chain
signal.signal(signal.SIGINT, signal.default_int_handler)

def step(self, record, *arguments, step=chain.ChainStepper.run_batch):
    if record.bins.rows:
        pathlib.Path(f"sampling-{os.getpid()}").touch()
        while_sampling()
    return step(self, record, *arguments)

def while_sampling(): pass
chain.ChainStepper.run_batch = step
"""
COMMAND = "from hpcmc.cli import main\nsys.exit(main(['run', 'job.toml', '--out=out', *sys.argv[1:]]))"


def python(script, ranks=None):
    """The command that runs a script, after the lines above."""
    return [*([MPIEXEC, "-n", str(ranks)] if ranks else []), sys.executable, "-c", _PRELUDE + script]


def cheap_job(**run):
    return hpcmc.make_job({"name": "laughlin", "m": 3, "particles": 4}, None, {"chains": 2, "seed": 1} | run)


def samples_on_disk(folder):
    return hpcmc.load(folder)[0].samples


class Starter:
    """Starts commands in a folder that holds job.toml, and in the end kills whatever is left of them."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        (folder / "job.toml").write_text(CHEAP_JOB)

    def __call__(self, command, environment=None, **options):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = psutil.Popen(
            list(map(str, command)),
            cwd=self.folder,
            env=os.environ | (environment or {}),
            text=True,
            **streams | options,
        )
        self.processes.append(process)
        return process

    def sampling(self, count=1):
        """Wait until so many processes have samples, and return them."""
        wait_until(lambda: len(list(self.folder.glob("sampling-*"))) >= count, 2 * PROMPTLY)
        found = sorted(int(path.name.partition("-")[2]) for path in self.folder.glob("sampling-*"))
        self.processes += (ranks := [psutil.Process(pid) for pid in found])
        return ranks

    def kill_all(self):
        for process in self.processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                for each in [*process.children(recursive=True), process]:
                    each.kill()


def ending(process):
    """The exit code, output and errors."""
    out, err = process.communicate(timeout=PROMPTLY)
    return process.returncode, out, err
