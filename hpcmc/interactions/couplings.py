"""The interaction of spins on a lattice."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

from hpcmc.errors import InputError

COUPLINGS = ("j1", "j2", "j3", "chirality")


@dataclass(frozen=True)
class Couplings:
    """Σ j_n S_i·S_j over n-th neighbours, plus `chirality` × Σ S_i·(S_j × S_k) over the triangles."""

    source: str = field(compare=False)  # as typed
    strengths: tuple[float, ...]  # in the order of COUPLINGS

    unit, has_background = "J", False

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"{self.source}: couples the spins of a lattice; for particles give one such as coulomb"
        )

    in_bulk = at = at_flux = cautions = suits = in_plane = planar_cautions = in_fourier = refuse
    between = property(refuse)


HEISENBERG = Couplings("j1=1", (1.0, 0.0, 0.0, 0.0))  # what a lattice has in the place of Coulomb's
