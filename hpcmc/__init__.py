"""Monte Carlo for fractional quantum Hall states and chiral spin liquids.

Describe a job with `make_job` or `read_job`, `run` it, and `load` its results.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hpcmc.errors import HpcmcError, InputError
from hpcmc.version import VERSION

if TYPE_CHECKING:
    from hpcmc.analysis.extrapolation import recommended_limit
    from hpcmc.analysis.loading import load
    from hpcmc.analysis.result import Result
    from hpcmc.api import run
    from hpcmc.configurations import Configurations, draw, log_amplitude
    from hpcmc.job import Job, make_job, read_job
    from hpcmc.report.report import Report, make_report

__version__ = VERSION
__all__ = [
    "Configurations",
    "HpcmcError",
    "InputError",
    "Job",
    "Report",
    "Result",
    "draw",
    "load",
    "log_amplitude",
    "make_job",
    "make_report",
    "read_job",
    "recommended_limit",
    "run",
]

# Imported on first use: the command must have its signal handlers in place before numpy loads.
_HOMES = {
    "Job": "job",
    "make_job": "job",
    "read_job": "job",
    "run": "api",
    **dict.fromkeys(("Configurations", "draw", "log_amplitude"), "configurations"),
    "load": "analysis.loading",
    "recommended_limit": "analysis.extrapolation",
    "Result": "analysis.result",
    "Report": "report.report",
    "make_report": "report.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcmc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hpcmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
