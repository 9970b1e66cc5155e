"""Run the shipped jobs, and print their energies."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import hpcmc
from hpcmc.report.numbers import with_error
from tests.kit.runs import ROOT, cores, run_command

FIGURES = ROOT / "studies/figures"


def results_of(job: str, *shortened: str) -> list[hpcmc.Result]:
    """Run jobs/`job`.toml. The overrides fit it to two cores; --full-size leaves them out."""
    overrides = () if "--full-size" in sys.argv else shortened
    return run_on_all_cores(job, ROOT / "results" / (f"{job}-short" if overrides else job), *overrides)


def run_on_all_cores(job: str, out: Path, *overrides: str) -> list[hpcmc.Result]:
    command = run_command(ROOT / f"jobs/{job}.toml", out, cores(), *overrides)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return hpcmc.load(out)


def written(estimate: Any) -> str:
    """An estimate, or its JSON form."""
    value, error = estimate.values() if isinstance(estimate, dict) else (estimate.value, estimate.error)
    return (with_error(value, error) if error else f"{value:.6f}").replace("-", "−")


def energy(result: hpcmc.Result) -> str:
    return written(result.coulomb_energy) + (" ⚠" if result.warnings else "")
