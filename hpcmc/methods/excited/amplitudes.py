"""From the sums of a walk to its means of T_LM/W and of Λ_q T_LM/W, for every member of every multiplet."""

import numpy as np
from scipy import sparse

from hpcmc.engine.simd import Array
from hpcmc.excitations.orbitals import expanded, norms_of
from hpcmc.methods.excited.sums import PartSums
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.sphere.spiral import spiral_spinors
from hpcmc.states import ExcitedCluster
from hpcmc.wavefunctions.coupling import clebsch_gordan, interpolation_matrix


class Amplitudes:
    """ψ(ξ, η) is a polynomial in each spinor, whose components couple like those of two spins."""

    def __init__(self, state: ExcitedCluster, excited: int) -> None:
        self.state, size = state, state.cluster_size
        of_hole, of_particle = size - 1 + state.unpaired, size + 1  # twice their spins
        nodes = spiral_spinors(of_hole + 1)
        self.nodes, self.norms = (SEPARATION_SCALE * nodes).astype(np.complex64), norms_of(1, size)
        self.interpolation = interpolation_matrix(nodes).astype(np.complex64)
        self.root_of_crowding = np.sqrt(excited * size**3)  # about typical, which keeps weights near 1
        kept = [round(2 * each) for each in state.multiplets.kept if each]
        self.coupling = sparse.vstack([_members(of_hole, of_particle, doubled) for doubled in kept], "csr")
        self.count = state.holds_the_ground_state + self.coupling.shape[0]
        self.starts = np.cumsum([0, *[1] * state.holds_the_ground_state, *np.add(kept[:-1], 1)]).astype(int)

    def __call__(self, spinors: Array, sums: PartSums) -> Array:
        """(walks, members, particles + 1), for the positions of each walk. The last column is T_LM/W."""
        (walks, particles, _), size, count = spinors.shape, self.state.cluster_size, len(self.nodes)
        by_node = np.moveaxis(sums.of_parts[:walks], 3, 1)
        parts, ground = (_complex(each[..., : particles + 1]) for each in (by_node, sums.of_ground[:walks]))
        sloped = 1 / (1 - self.state.cluster_sizes[0])
        forms = [(expanded(spinors, a, size + 1 - a) * self.norms).astype(np.complex64) for a in range(3)]
        orbitals = np.stack([forms[1], sloped * forms[0]], axis=2)  # (walks, i, part, η)
        slopes = np.stack([size * forms[2], (size + 1) * sloped * forms[1]], axis=2)
        if self.state.holds_the_ground_state:  # an exciton's P leaves out the particle itself
            (u, v), (u_node, v_node) = np.moveaxis(spinors[:, None], -1, 0), self.nodes.T[..., None]
            inverse, own = 1 / (u_node * v - v_node * u), np.arange(particles)
            parts *= inverse.astype(np.complex64)[..., None, None]
            of_inverse = (u.conj() * u_node + v.conj() * v_node) * inverse
            parts.swapaxes(2, 3)[..., own, own] += (parts[..., -1] * of_inverse[..., None]).swapaxes(2, 3)
        at_nodes = orbitals.reshape(walks, 1, 2 * particles, -1).swapaxes(2, 3) @ parts.reshape(
            walks, count, 2 * particles, -1
        )
        at_nodes[..., :-1] += np.moveaxis(parts[..., -1].swapaxes(1, 2) @ slopes, 1, 3)
        components = (self.interpolation @ at_nodes.reshape(walks, count, -1)).reshape(
            walks, -1, particles + 1
        )
        members = np.array([self.coupling @ each for each in components.view(np.float32)]).view(complex)
        return self.root_of_crowding * np.hstack(
            [ground[:, None][:, : self.state.holds_the_ground_state], members]
        )


def _complex(planar: Array) -> Array:
    found = np.empty((*planar.shape[:-2], planar.shape[-1]), np.complex64)
    found.real, found.imag = planar[..., 0, :], planar[..., 1, :]
    return found


def _members(a: int, b: int, doubled: int) -> sparse.csr_array:
    """A row for each M, over the components (x, y). The weight of a multiplet is the mean over its rows."""
    k, rows = (a + b - doubled) // 2, np.zeros((doubled + 1, a + 1, b + 1))
    for member, y in np.ndindex(doubled + 1, b + 1):
        if 0 <= (x := member + k - y) <= a:
            rows[member, x, y] = clebsch_gordan(a, b, k, x, y)
    return sparse.csr_array(rows.reshape(doubled + 1, -1) / np.sqrt(doubled + 1))
