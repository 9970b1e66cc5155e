"""What the sites fix of a spin liquid's terms. docs/methods/lattices.md has the formulas.

On a torus d is θ₁ with a Gaussian, and each block has a further factor for its centre of mass. That factor is
bounded, and is kept out of the sampled density, since it has zeros on the lattice.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.simd import Array, aligned_zeros, padded
from hpcmc.lattice.sites import Sites
from hpcmc.lattice.symmetry import in_cell

PFAFFIANS = 3  # on a torus, with θ₃, θ₄ and θ₂
_EVEN = ((0, 0), (0, 0.5), (0.5, 0))  # their characteristics
# What each adds to the product of two layers (A + xB)(A' + xB'), by powers of x.
_IN_TWO_LAYERS = ((0.5, 0, 0.5), (0.5, 0, -0.5), (0, 1, 0))
_TERMS = 5  # on each side of the largest, which leaves less than 10⁻²⁰


class Pairs(NamedTuple):
    """Planar arrays, with a column for each site."""

    separations: Array  # [t, 0]: d(s, t), and [t, 1]: its inverse; 1 at s = t and past the end
    later: Array  # (sites,): the phase of Π 1/d(s, t) over t > s
    entries: Array  # (labels, sites, …): [p, q] is 2/d(q, p), or on a torus 2θ_a/θ₁


class Centres(NamedTuple):
    """The factors of the centres of mass. In the plane there is one function, and the table is 1."""

    cells: Array  # (sites, 2): the positions, in whole steps of a grid
    origins: Array  # (2,): the row of the table at Σ y = 0, for a layer and for two
    # (a layer or a Pfaffian's label, Σ x, Σ y, 3): the coefficients of a polynomial in x
    table: Array
    scales: Array  # (functions,): they make the basis nearly orthonormal


def planar_table(numbers: NDArray[Any], fill: complex = 0) -> Array:
    table = aligned_zeros((*numbers.shape[:-1], 2, padded(numbers.shape[-1])), np.float32)
    table[..., 0, :] = fill
    table[..., 0, : numbers.shape[-1]], table[..., 1, : numbers.shape[-1]] = numbers.real, numbers.imag
    return table


def pairs_of(sites: Sites, with_pfaffians: bool) -> Pairs:
    apart, same = sites.positions - sites.positions[:, None], np.eye(len(sites), dtype=bool)
    if sites.periods:
        tau, z = sites.periods[1] / sites.periods[0], apart / sites.periods[0]
        slope = theta(0.5, 0.5, np.array(1e-6), tau) / 1e-6
        d = np.where(same, 1, theta(0.5, 0.5, z, tau) * abs(sites.periods[0]) / slope)
        tops = [theta(a, b, z, tau) / theta(a, b, np.array(0.0), tau) for a, b in _EVEN]
    else:
        d, tops = np.where(same, 1, apart / sites.spacing), [1 + 0 * apart]
    later = np.exp(-1j * np.tril(np.angle(d), -1).sum(axis=0))
    entries = np.array([2 * top / d * ~same for top in tops])[:, : len(d) * with_pfaffians]
    return Pairs(planar_table(np.stack([d, 1 / d], axis=1), 1), later, planar_table(entries))


def centres_of(sites: Sites, k: int) -> Centres:
    if not sites.periods:
        table = np.zeros((2, 1, 1, 3), np.complex64)
        table[..., 0] = 1
        return Centres(np.zeros((len(sites), 2), int), np.zeros(2, int), table, np.ones(1))
    tau, fractions = sites.periods[1] / sites.periods[0], in_cell(sites.positions, sites.periods)
    steps = np.array([round(1 / np.diff(np.unique(each.round(9) + 0.0)).min()) for each in fractions.T])
    cells = np.round(fractions * steps).astype(int)
    heights = cells[:, 1]
    reach = math.ceil(abs(heights - np.median(heights)).sum()) + 2 * steps[1]
    origins = reach - np.array([heights.sum() // 2, heights.sum()])
    x, rows = np.arange(2 * steps[0])[:, None], np.arange(2 * reach)

    def centre(layers: int) -> NDArray[Any]:
        """W = Σ S_z z, over the sites of the block."""
        middle = layers * cells.sum(axis=0) / 2
        return (x - middle[0]) / steps[0] + tau * (rows - origins[layers - 1] - middle[1]) / steps[1]

    single, double = 2 * centre(1), centre(2)
    of_a_layer = np.stack([theta(0, 0, single, 2 * tau), theta(0.5, 0, single, 2 * tau), 0 * single], axis=-1)
    of_two = [
        (theta(*each, np.array(0.0), tau) * theta(*each, double, tau))[..., None] * shares
        for each, shares in zip(_EVEN, _IN_TWO_LAYERS, strict=True)
    ]
    scales = np.array([math.comb(k, j) ** -0.5 for j in range(k + 1)])
    return Centres(cells, origins, np.array([of_a_layer, *of_two], np.complex64), scales)


def theta(a: float, b: float, z: NDArray[Any], tau: complex) -> NDArray[Any]:
    """θ[a, b](z|τ) exp(−π (Im z)²/Im τ), whose modulus is periodic."""
    y = z.imag / tau.imag
    terms = (np.round(-y - a) + a + step for step in range(-_TERMS, _TERMS + 1))
    return sum(
        np.exp(1j * np.pi * n * (tau.real * n + 2 * (z.real + b)) - np.pi * tau.imag * (n + y) ** 2)
        for n in terms
    )  # type: ignore[return-value]
