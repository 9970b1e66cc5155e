"""What the optional functions of a user's state say of it, for every size that has a flux."""

import numbers
from typing import Any

from hpcmc.errors import InputError
from hpcmc.usercode.source import Source

_WHERE_IT_DOES_NOT_EXIST = "or let `flux` return None where the state does not exist"


def momenta_of(source: Source, fluxes: tuple[int, ...]) -> tuple[float, ...]:
    """It is empty if L is always 0."""
    momenta = [0.0] * len(fluxes)
    for particles, momentum in _answers(source, "angular_momentum", fluxes).items():
        if not (isinstance(momentum, numbers.Real) and float(momentum) >= 0 and float(momentum) % 0.5 == 0):
            raise InputError(
                f"{source.name}: angular_momentum({particles}) is {str(momentum)[:40]}; return L as 0, 0.5, "
                f"1 and so on, {_WHERE_IT_DOES_NOT_EXIST}"
            )
        momenta[particles] = float(momentum)
    return tuple(momenta) if any(momenta) else ()


def first_components_of(source: Source, fluxes: tuple[int, ...]) -> tuple[int, ...]:
    """The size of the first component. It is empty if there is never a second."""
    firsts, has_two = [0] * len(fluxes), False
    for particles, given in _answers(source, "components", fluxes).items():
        try:
            sizes = [float(size) for size in given]
        except (TypeError, ValueError):
            sizes = []
        if len(sizes) not in (1, 2) or sum(sizes) != particles or any(size < 0 or size % 1 for size in sizes):
            raise InputError(
                f"{source.name}: components({particles}) is {str(given)[:40]}; return two whole numbers that "
                f"add up to the particles, {_WHERE_IT_DOES_NOT_EXIST}"
            )
        firsts[particles], has_two = int(sizes[0]), has_two or 0 < sizes[0] < particles
    return tuple(firsts) if has_two else ()


def _answers(source: Source, name: str, fluxes: tuple[int, ...]) -> dict[int, Any]:
    if name not in source.names:
        return {}
    if not callable(function := source.names[name]):
        raise InputError(f"{source.name}: {name} is no function; write `def {name}(particles):`")
    with source.blamed():
        return {particles: function(particles) for particles, flux in enumerate(fluxes) if flux}
