"""P(ξ) = Π_j d(ξ, j), the polynomial whose roots are the particles, and the gradient of its functions.

Its components come from its values at nodes ξ, which are products and lose no digits. Multiplying out its
factors would lose them.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    fma,
    inline,
    kernel,
    load_complex,
    splat,
    store_complex,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, overlap, separation
from hpcmc.sphere.spiral import spiral_spinors
from hpcmc.wavefunctions.coupling import interpolation_matrix
from hpcmc.wavefunctions.factor import add_to, constant, position


class Polynomial(NamedTuple):
    nodes: Array  # scaled so that P stays near 1
    interpolation: Array  # with an even number of rows
    transposed: Array
    values: Array  # P(ξ)
    components: Array  # P_x, a 0 if their number is odd, and then a 1
    by_component: Array  # the derivatives of some function of P by P_x
    by_node: Array  # and by P(ξ)


class Interpolation:
    """The constant tables for so many particles. The component P_x is multiplied by `scales[x]`."""

    def __init__(self, particles: int, scales: Array | None = None) -> None:
        nodes = spiral_spinors(particles + 1)
        self.nodes, self.matrix = nodes * SEPARATION_SCALE, interpolation_matrix(nodes)
        if scales is not None:
            self.matrix *= scales[:, None]

    def new_polynomial(self) -> Polynomial:
        count = len(self.nodes)
        tables = (np.pad(each, [(0, count % 2), (0, 0)]).copy() for each in (self.matrix, self.matrix.T))
        components, *slopes = aligned_zeros((3, count + count % 2 + 1, 2, LANES), np.float64)
        components[-1, 0] = 1
        values = aligned_zeros((count, 2, LANES), np.float64)
        return Polynomial(self.nodes, next(tables), next(tables), values, components, *slopes)

    def components(self, spinors: Array) -> Array:
        """P_x of one configuration, with no kernel."""
        (u, v), (node_u, node_v) = spinors.T, self.nodes.T
        return self.matrix @ np.prod(np.outer(node_u, v) - np.outer(node_v, u), axis=1)


@kernel
def set_components(polynomial: Polynomial, spinors: Array) -> None:
    for node in range(len(polynomial.nodes)):
        store_complex(polynomial.values, (node, 0), constant(1, spinors))
    for i in range(len(spinors)):
        u, v = position(spinors, i)
        times_separations(polynomial.values, polynomial.nodes, u, v, polynomial.values)
    interpolate(polynomial.interpolation, polynomial.values, polynomial.components)


@kernel
def add_polynomial_gradient(polynomial: Polynomial, exponent: int, spinors: Array, gradients: Array) -> None:
    """D_i = exponent × Σ_ξ (∂ log F/∂P(ξ)) P(ξ) Λ_i log d(ξ, i), once `by_component` holds ∂ log F/∂P_x."""
    nodes = polynomial.nodes
    interpolate(polynomial.transposed, polynomial.by_component[: len(nodes)], polynomial.by_node)
    for node in range(len(nodes)):
        slope = exponent * load_complex(polynomial.by_node, (node, 0))
        share = slope * load_complex(polynomial.values, (node, 0))
        u_node, v_node = splat(nodes[node, 0]), splat(nodes[node, 1])
        for i in range(len(spinors)):
            u, v = position(spinors, i)
            add_to(gradients, i, share * overlap(u, v, u_node, v_node) / separation(u, v, u_node, v_node))


@inline
def times_separations(values: Array, nodes: Array, u: Vector, v: Vector, result: Array) -> None:
    """Multiply the value at each node by the node's d to (u, v)."""
    for node in range(len(nodes)):
        d = separation(nodes[node, 0], nodes[node, 1], u, v)
        store_complex(result, (node, 0), load_complex(values, (node, 0)) * d)


@kernel
def interpolate(matrix: Array, values: Array, components: Array) -> None:
    """components = matrix @ values. Two rows at a time, since each sum waits on its own last term."""
    for row in range(0, len(matrix), 2):
        first_row, second_row = matrix[row], matrix[row + 1]
        first = second = constant(0, values)
        for node in range(len(values)):
            value = load_complex(values, (node, 0))
            first, second = fma(first_row[node], value, first), fma(second_row[node], value, second)
        store_complex(components, (row, 0), first)
        store_complex(components, (row + 1, 0), second)
