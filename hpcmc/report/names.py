"""What states and methods are called in reports."""

import itertools
import os
from dataclasses import asdict
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.job import Job
from hpcmc.states import Conjugate, State


def state_name(job: Job) -> str:
    return spelled(job.named_state.table(whole_modules=False))


def name_of(result: Result) -> str:
    return _with_conjugation(result.job, result.state)


def spelled(table: dict[str, Any]) -> str:
    def word(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"{key}=({spelled(value)})"
        if isinstance(value, list):
            return f"{key}={_listed(value)}"
        return os.path.basename(value) if isinstance(value, str) else f"{key}={value}"

    return " ".join(itertools.starmap(word, table.items()))


def _listed(values: list[Any]) -> str:
    if any(isinstance(value, list) for value in values):
        return "".join(f"({_listed(value)})" for value in values)
    return ",".join(f"{value:g}" for value in values)


def method_name(job: Job) -> str:
    choices = [f"{key}={value}" for key, value in asdict(job.method).items() if key != "name" and value]
    return " ".join([job.method.name, *choices])


def title(job: Job, state: State) -> str:
    size = f"N = {state.particles} (flux {state.flux}, ν = {state.filling})"
    return f"{_with_conjugation(job, state)}, {size}, {method_name(job)}"


def _with_conjugation(job: Job, state: State) -> str:
    return f"conjugate {state_name(job)}" if isinstance(state, Conjugate) else state_name(job)
