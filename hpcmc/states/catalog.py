"""The states by the names that job files use."""

from collections.abc import Callable

from hpcmc.states.families import BondersonSlingerland, Clustered, Jain, State


def _read_rezayi(particles: int, k: int, statistics: str) -> State:
    return Clustered(particles, k, m=2, jastrow=int(statistics == "fermions"))


# A builder's parameters are the keys of [state].
NAMED_STATES: dict[str, Callable[..., State]] = {
    "moore-read": lambda particles, statistics: _read_rezayi(particles, 2, statistics),
    "read-rezayi": _read_rezayi,
    "laughlin": lambda particles, m: Clustered(particles, k=1, m=m, jastrow=0),
    "clustered": lambda particles, k, m, jastrow=0: Clustered(particles, k, m, jastrow),
    "jain": Jain,
    "bonderson-slingerland": BondersonSlingerland,
}
