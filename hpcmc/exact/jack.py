"""A state as a Jack polynomial: its root, and the operator of which it is an eigenfunction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc.states import State


class Jack(NamedTuple):
    """α = −(k+1)/(r−1), with k particles in every r-th orbital of the root; times Φ for fermions."""

    particles: int
    flux: int
    k: int
    r: int
    fermionic: bool

    @property
    def capacity(self) -> int:
        """The most particles that one orbital holds."""
        return 1 if self.fermionic else self.particles

    def root(self) -> NDArray[np.int64]:
        """The root's occupations of orbitals 0 … flux."""
        i = np.arange(self.particles)
        return np.bincount(self.r * (i // self.k) + self.fermionic * i)


def as_jack(state: State) -> Jack | None:
    """None unless the state is Laughlin's or, with at most one Jastrow factor, Read and Rezayi's."""
    form = state.clustering
    if not form or not (form.k == 1 or (form.m == 2 and form.jastrow <= 1)):
        return None
    return Jack(state.particles, state.flux, form.k, form.m + form.jastrow - state.fermionic, state.fermionic)
