"""Girvin, MacDonald and Platzman's single-mode energy, ⟨[ρ_L†, [H, ρ_L]]⟩ / 2⟨ρ_L† ρ_L⟩.

With ρ_L = Σ_i T_L(i) for unit tensors, and summed over its components, both parts are scalars, and so linear
in the pair amplitudes. A pair with V = Σ_K h_K T_K(1)·T_K(2) has

    ⟨ρ† ρ⟩ = 2 + 2 w_L,    ⟨ρ† V ρ⟩ = 4 Σ_K h_K c_LK w_K,

where w is `tensor_products`, and T_L† T_K T_L = c_LK T_K with c_LK = (−1)^L w_L at the total momentum K.
The second holds if V is zero on the pair states that the statistics forbids.
"""

import numpy as np

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.sphere.amplitudes import tensor_products
from hpcmc.states import State


def norm_forms(state: State) -> Floats:
    """Rows ⟨ρ_L† ρ_L⟩ over the amplitudes, for L = 0 … flux."""
    return state.particles / state.pairs + 2 * tensor_products(state.flux)


def commutator_forms(state: State, pseudopotentials: Floats) -> Floats:
    """Rows ½⟨[ρ_L†, [H, ρ_L]]⟩ over the amplitudes, for L = 0 … flux."""
    w, index = tensor_products(state.flux), np.arange(state.flux + 1)
    allowed = np.where(index % 2 == state.fermionic, pseudopotentials, 0.0)
    multiplicity, signs = 2 * index + 1, (-1) ** index
    strengths = multiplicity * (w @ (multiplicity[::-1] * allowed)) / (state.flux + 1) ** 2
    recoupling = signs[:, None] * w[:, ::-1]
    return 4 * (recoupling * strengths) @ w - 2 * (1 + w) * allowed
