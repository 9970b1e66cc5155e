"""Kill a run at random moments, restart it on another number of ranks, and compare with an unbroken run.

python -m benchmarks.soak [KILLS] [--disk]    the second is on the disk, with a user's observable
"""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import hpcmc
from tests.kit.runs import ROOT, identical, run_command

_JOB = """
[state]
name = "read-rezayi"
k = 3
statistics = "bosons"
particles = 18
[run]
chains = 3
seed = 1
samples = 1e9
checkpoint_every = "0.02s"
"""
_ON_THE_DISK = f"""
[geometry]
name = "disk"
[measure]
observables = ['{ROOT / "jobs/observables/counting.py"}']
"""


def _stamps(out: Path) -> set[tuple[str, int]]:
    with contextlib.suppress(FileNotFoundError):
        return {(path.name, path.stat().st_mtime_ns) for path in out.glob("N18/*.h5")}
    return set()


def _is_rank(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):  # a rank's own helper may have ended since it was listed
        return "hpcmc" in process.cmdline()
    return False


def _kill_once(command: list[str], out: Path, rng: random.Random) -> bool:
    """Kill every rank, or only one. Return whether a write was cut short."""
    before, moment = _stamps(out), rng.choice(["start-up", "sampling", "sampling", "write", "write"])
    launcher = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    deadline = time.monotonic() + 120
    while (
        moment != "start-up"
        and _stamps(out) <= before
        and launcher.poll() is None
        and time.monotonic() < deadline
    ):
        time.sleep(0.005)
    time.sleep(rng.uniform(0.1, 1.0) if moment == "start-up" else rng.uniform(0, 0.15))
    if launcher.poll() is not None:
        raise RuntimeError(f"the run ended by itself:\n{launcher.stderr.read()}")
    family = launcher.children(recursive=True)
    ranks = [process for process in family if _is_rank(process)]
    while moment == "write" and not any(out.glob("N18/*.partial")) and time.monotonic() < deadline:
        pass
    for process in (
        [rng.choice(ranks)] if moment == "sampling" and rng.random() < 0.5 else [*ranks, *family, launcher]
    ):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    launcher.communicate(timeout=30)  # the pipe closes only when every rank is gone
    return any(out.glob("N18/*.partial"))


def soak(kills: int, folder: Path, on_disk: bool = False) -> tuple[int, hpcmc.Result, hpcmc.Result]:
    """The kills that hit a write, the result after all kills, and the unbroken result."""
    job, out, rng = folder / "soak.toml", folder / "killed", random.Random(1)
    job.write_text(_JOB + _ON_THE_DISK * on_disk)
    in_writes = sum(
        _kill_once(run_command(job, out, (2, 1, 2, 3)[kill % 4]), out, rng) for kill in range(kills)
    )
    samples = 1000 + max(int(chain["samples"].sum()) for chain in hpcmc.load(out)[0].bins)
    for target in (out, folder / "unbroken"):
        subprocess.run(run_command(job, target, 2, f"run.samples={samples}"), check=True, capture_output=True)
    return in_writes, hpcmc.load(out)[0], hpcmc.load(folder / "unbroken")[0]


if __name__ == "__main__":
    count = next((int(word) for word in sys.argv[1:] if word.isdigit()), 100)
    with tempfile.TemporaryDirectory() as scratch:
        hit_writes, killed, unbroken = soak(count, Path(scratch), "--disk" in sys.argv)
    print(f"{count} kills, {hit_writes} of them during a write; {killed.samples:,} samples")
    print(
        "identical to the unbroken run" if identical(killed, unbroken) else "DIFFERENT from the unbroken run"
    )
    sys.exit(not identical(killed, unbroken))
