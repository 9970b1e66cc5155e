"""How much more memory this node's ranks may take, by each of the limits that a machine can set."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

_THIS_PROCESS = Path("/proc/self")
_STARTED_BYTES = 50_000_000  # a rank's own pages once the libraries are imported; their code is shared


class Allowance(NamedTuple):
    free: int  # bytes
    source: str  # completes "so many GB are free …"
    remedy: str
    per_rank: bool = False  # otherwise the ranks of a node share it


class _CgroupNames(NamedTuple):
    limit: str
    usage: str
    reclaimable: tuple[str, ...]  # the entries of memory.stat that the kernel drops before it kills


_CGROUP_NAMES = {
    "cgroup": _CgroupNames(
        "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
    ),
    "cgroup2": _CgroupNames(
        "memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")
    ),
}


def allowances(ranks_on_node: int) -> list[Allowance]:
    """Every limit in force, less what the running ranks and their neighbours use already."""
    node = Allowance(psutil.virtual_memory().available, "on this node", "use a larger node")
    found = [node, *_from_slurm(ranks_on_node), *_from_cgroups(), *_from_ulimit()]
    return [allowance._replace(free=max(0, allowance.free)) for allowance in found]


def _from_slurm(ranks_on_node: int) -> Iterator[Allowance]:
    """What the job asked for. Some sites enforce that by polling, which no cgroup shows."""
    cpus = _slurm_number("CPUS_ON_NODE") or ranks_on_node * (_slurm_number("CPUS_PER_TASK") or 1)
    for option, megabytes, count in (
        ("--mem", _slurm_number("MEM_PER_NODE"), 1),
        ("--mem-per-cpu", _slurm_number("MEM_PER_CPU"), cpus),
        ("--mem-per-gpu", _slurm_number("MEM_PER_GPU"), _slurm_number("GPUS_ON_NODE")),
    ):
        if megabytes and count:  # --mem=0 asks for the whole node
            free = megabytes * count * 2**20 - ranks_on_node * _STARTED_BYTES
            yield Allowance(free, f"under SLURM's {option}={megabytes}M", f"raise {option}")


def _slurm_number(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _from_cgroups() -> Iterator[Allowance]:
    for folder, names in _memory_cgroups():
        limit = _contents(folder / names.limit).strip()
        if not limit.isdecimal():  # "max", or no such file
            continue
        statistics = dict(line.split() for line in _contents(folder / "memory.stat").splitlines())
        reclaimable = sum(int(statistics.get(name, 0)) for name in names.reclaimable)
        in_use = max(0, int(_contents(folder / names.usage) or 0) - reclaimable)
        remedy = "ask for more memory for the job or container"
        yield Allowance(int(limit) - in_use, f"in the cgroup {folder}", remedy)


def _memory_cgroups() -> Iterator[tuple[Path, _CgroupNames]]:
    """This process's group and those above it, as any of them may hold the limit."""
    own_group = {}
    for line in _contents(_THIS_PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own_group["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _contents(_THIS_PROCESS / "mountinfo").splitlines():
        mount, _, file_system = line.partition(" - ")
        kind = file_system.split()[0]
        top, mount_point = mount.split()[3:5]  # a container mounts only its own branch of the tree
        if kind in own_group and own_group[kind].is_relative_to(top):
            branch = own_group[kind].relative_to(top)
            for group_path in (branch, *branch.parents):
                yield mount_point / group_path, _CGROUP_NAMES[kind]


def _contents(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _from_ulimit() -> Iterator[Allowance]:
    used = psutil.Process().memory_info()
    for command, kind, in_use in (
        ("ulimit -v", resource.RLIMIT_AS, used.vms),
        ("ulimit -d", resource.RLIMIT_DATA, getattr(used, "data", 0)),  # only Linux reports it
    ):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield Allowance(limit - in_use, f"under `{command}`", "raise that limit", per_rank=True)
