"""The memory that a job needs, checked before any is taken."""

import os
from pathlib import Path

import psutil

from hpcmc.errors import InputError
from hpcmc.job import Job
from hpcmc.methods.catalog import CLASS_METHODS
from hpcmc.methods.exact import size as exact_size
from hpcmc.partitions.counting import count_partitions, estimate_classes
from hpcmc.runner.layout import Layout
from hpcmc.states import Clustered
from hpcmc.store.records import Bins

_PYTHON_BYTES = 250e6  # the interpreter, the libraries and the compiler


def bytes_per_rank(job: Job, particles: int, layout: Layout) -> float:
    state = job.state(particles)
    per_chain, terms = Bins.for_samples(state.flux, 1).sums.nbytes + 200 * particles, 0
    if isinstance(state, Clustered) and job.method.name == "exact":
        return _PYTHON_BYTES + exact_size.required_bytes(state)
    if isinstance(state, Clustered) and job.method.name in CLASS_METHODS:
        classes, s_rep = estimate_classes(state.k, state.cluster_size), job.method.partitions_per_term
        terms = classes + (count_partitions(state.k, state.cluster_size) // s_rep if s_rep else 0)
        per_chain += Bins.for_classes(classes).sums.nbytes
    term_bytes = terms * (particles + 12) / (layout.ranks // layout.groups)
    return _PYTHON_BYTES + term_bytes + per_chain * len(layout.chains_of(0))


def check_memory(job: Job, particles: int, layout: Layout) -> None:
    state, free = job.state(particles), available_bytes()
    if isinstance(state, Clustered) and job.method.name == "exact":
        if problem := exact_size.size_problem(state, free):
            raise InputError(
                f"state.particles = {particles}: method exact {problem}; use fewer particles, or method auto"
            )
    elif (needed := bytes_per_rank(job, particles, layout)) - _PYTHON_BYTES > free:
        raise InputError(
            f"state.particles = {particles}: a rank would need {needed / 1e9:.1f} GB, and "
            f"{free / 1e9:.1f} GB are free; use more ranks, or fewer chains or terms"
        )


def available_bytes() -> int:
    """Free memory on this node, or what SLURM or a container allows if that is less."""
    bounds = [psutil.virtual_memory().available]
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit() and int(megabytes):
        bounds.append(int(megabytes) * 2**20)
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.exists() else ():
        group = Path("/sys/fs/cgroup", line.split(":", 2)[-1].lstrip("/"))
        files = [folder / "memory.max" for folder in (group, *group.parents)]
        bounds += [
            int(text)
            for file in files
            if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit()
        ]
    return min(bounds)
