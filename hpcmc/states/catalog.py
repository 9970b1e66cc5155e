"""The states by the names that job files use."""

from collections.abc import Callable

from hpcmc.errors import InputError
from hpcmc.states.composed import Composed, Parton
from hpcmc.states.custom import Custom
from hpcmc.states.families import BondersonSlingerland, Clustered, Jain, State
from hpcmc.states.quasiholes import Grouping, Position, WithHoles

_Holes = tuple[Position, ...] | None
_Basis = tuple[Grouping, ...] | None


def _laughlin(particles: int, m: int, quasiholes: _Holes = None) -> State:
    return WithHoles(particles, 1, m, 0, quasiholes) if quasiholes else Clustered(particles, 1, m, 0)


def _moore_read(
    particles: int, statistics: str, quasiholes: _Holes = None, groupings: _Basis = None
) -> State:
    return _read_rezayi(particles, 2, statistics, quasiholes, groupings)


def _read_rezayi(
    particles: int, k: int, statistics: str, quasiholes: _Holes = None, groupings: _Basis = None
) -> State:
    jastrow = int(statistics == "fermions")
    if quasiholes:
        from_zero = groupings and tuple(
            tuple(tuple(hole - 1 for hole in own) for own in each) for each in groupings
        )
        return WithHoles(particles, k, 2, jastrow, quasiholes, from_zero or None)
    if groupings:
        raise InputError("state.groupings needs state.quasiholes; give those, or remove it")
    return Clustered(particles, k, 2, jastrow)


def _clustered(
    particles: int, k: int, m: int | None = None, cluster: State | None = None, jastrow: int = 0
) -> State:
    if m is not None and cluster is None:
        return Clustered(particles, k, m, jastrow)
    if m is not None or cluster is None:
        raise InputError("state.m is missing, or given beside state.cluster; clustered needs one of the two")
    if isinstance(cluster, Clustered) and cluster.k == 1:  # which has faster kernels
        return Clustered(particles, k, cluster.m + cluster.jastrow, jastrow)
    return Composed(particles, k, cluster, jastrow)


def _jain(
    particles: int, levels: int | tuple[int, ...], vortices: int, projection: int | None = None
) -> State:
    if isinstance(levels, tuple):
        raise InputError("state.levels is a list, which only parton takes; give jain one number")
    return Jain(particles, levels, vortices, projection or 1)


def _parton(particles: int, levels: int | tuple[int, ...]) -> State:
    return Parton(particles, tuple(sorted(levels)) if isinstance(levels, tuple) else (levels,))


# A builder's parameters are the keys of [state]. A state within another comes with no particles.
NAMED_STATES: dict[str, Callable[..., State]] = {
    "moore-read": _moore_read,
    "read-rezayi": _read_rezayi,
    "laughlin": _laughlin,
    "clustered": _clustered,
    "jain": _jain,
    "parton": _parton,
    "bonderson-slingerland": BondersonSlingerland,
    "custom": lambda particles, source: Custom(particles, source),
}
