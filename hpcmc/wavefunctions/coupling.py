"""The constant tables of a Jain state's determinant.

P(ξ) = Π_j d(ξ, j) is a polynomial of degree N in a spinor ξ, and so a state of spin N/2. Jain and Kamilla's
wave function is exactly

    det(orbitals) Φ^p = constant × det K × Φ^(p−1),    K[(l, μ), m] = ⟨l μ | N/2, μ−m; S, m⟩ P_{μ−m},

with 2S = N + 2Q* − 2, and l from |Q* − 1| to the highest filled level. See docs/methods/direct.md.
"""

import math

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.states import Jain


def coupling_table(state: Jain) -> tuple[Array, Array]:
    """K[row, y] = coupling[row, y] × P[offset[row] − y], where an index counts powers of v.

    Rows are sorted so that their weight follows the diagonal, which lets elimination do without pivoting.
    """
    a, b = state.particles, state.particles + state.effective_flux - 2
    highest = abs(state.effective_flux) + 2 * (abs(state.levels) - 1)
    multiplets = range(abs(a - b), highest + 1, 2)  # 2l
    rows = [((a + b - size) // 2, t) for size in multiplets for t in range(size + 1)]
    coupling = np.array([[clebsch_gordan(a, b, k, t + k - y, y) for y in range(b + 1)] for k, t in rows])
    order = np.argsort((coupling**2 @ np.arange(b + 1)).round(9), kind="stable")
    return coupling[order], np.array([t + k for k, t in rows])[order]


def clebsch_gordan(a: int, b: int, k: int, x: int, y: int) -> float:
    """⟨a/2, a/2 − x; b/2, b/2 − y | (a + b)/2 − k⟩, by Racah's sum in whole numbers since it cancels."""
    if not 0 <= x <= a:
        return 0.0
    comb = math.comb
    terms = range(max(0, x + k - a, k - y), min(k, x, b - y) + 1)
    racah = sum((-1) ** z * comb(k, z) * comb(a - k, x - z) * comb(b - k, y - k + z) for z in terms)
    norm = comb(a + b - k + 1, k) * comb(a, x) * comb(b, y) * comb(a + b - 2 * k, x + y - k)
    return math.sqrt(racah**2 * comb(a, k) * comb(b, k) / norm) * (-1 if racah < 0 else 1)


def interpolation_matrix(nodes: Array) -> Array:
    """From the values of P at N + 1 nodes to its components P_x along √C(N, x) u^(N−x) v^x."""
    degree, x = len(nodes) - 1, np.arange(len(nodes))
    return np.linalg.inv(binomial_roots(degree) * nodes[:, :1] ** (degree - x) * nodes[:, 1:] ** x)


def binomial_roots(n: int) -> Array:
    """√C(n, k) for k = 0 … n."""
    return np.exp([math.log(math.comb(n, k)) / 2 for k in range(n + 1)])
