"""Sums over a torus's wave vectors less their integrals: Madelung energies and finite-size corrections."""

from collections.abc import Callable

import numpy as np
from scipy import special

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.quadrature import gauss_points
from hpcmc.torus.cell import Cell

# A cutoff that is flat to this order in q² changes the field of the images by less than 10⁻¹¹.
_FLATNESS, _CUTOFF, _END = 8, 250, 56
LARGEST_Q = 16.0  # in 1/ℓ, beyond which exp(−q²/2) outweighs the form factor of any level


def madelung_energy(cell: Cell, potential: Callable[[Floats], Floats]) -> float:
    """Half the energy of a charge with its own images, on their neutralizing background."""
    scale = cell.length**2 / _CUTOFF
    return _excess(
        cell, lambda q: potential(q) * special.gammaincc(_FLATNESS, scale * q**2), (_END / scale) ** 0.5
    )


def correlation_excess(cell: Cell, potential: Callable[[Floats], Floats], quartic: float) -> float:
    """What the torus adds to the energy of a liquid with S(q) = q²/2 + quartic × q⁴ + …, less Madelung's.

    Only the cusp of V(q) S(q) at q = 0 gives a power of 1/L, so any smooth S with that expansion will do.
    """
    return _excess(
        cell, lambda q: potential(q) * np.exp(-(q**2) / 2) * ((quartic + 1 / 8) * q**4 - 1), LARGEST_Q
    )


def spin_excess(cell: Cell, potential: Callable[[Floats], Floats], quartic: float, ratio: float) -> float:
    """What it further adds if this potential acts on the spin, whose S(q) begins with ratio × q²/2."""
    of_spin = _excess(cell, lambda q: -potential(q) * np.exp(-ratio * q**2 / 2), LARGEST_Q)
    return of_spin - correlation_excess(cell, potential, quartic)


def _excess(cell: Cell, function: Callable[[Floats], Floats], largest: float) -> float:
    """½ Σ_{q≠0} f/area − ½ ∫ f d²q/(2π)²."""
    lengths, counts = np.unique(cell.lengths(cell.waves(largest)).round(12), return_counts=True)
    edges = np.linspace(0, largest, 65)
    q, weights = gauss_points(np.union1d(edges, edges[1] * np.geomspace(1e-9, 1, 28)), 10)
    return float(counts @ function(lengths) / cell.area - (weights * q) @ function(q) / (4 * np.pi))
