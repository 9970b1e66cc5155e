"""Writing vectors as DiagHam would, and evaluating them plainly."""

import itertools
import math
from collections import Counter

import numpy as np

from hpcmc.exact.jack import Jack
from hpcmc.exact.vectors import jack_vector
from tests.kit.runs import ROOT

VECTORS = ROOT / "tests/data/vectors"
COULOMB = "fermions_coulomb_n_6_2s_15_lz_0.0.vec"
SPINFUL = "fermions_sphere_su2_coulomb_n_6_2s_12_sz_0_lz_0.0.vec"
QUASIHOLE = "fermions_coulomb_n_6_2s_16_lz_6.0.vec"


def vector(source, **keys):
    return {"name": "vector", "source": str(VECTORS / source), **keys}


def inner(state):
    """A state's table, as `overlap_with` takes it."""
    return {key: value for key, value in state.items() if key != "particles"}


def write_binary(path, coefficients):
    with open(path, "wb") as file:
        np.int32(len(coefficients)).tofile(file)
        np.asarray(coefficients).tofile(file)
    return path


def write_jack(folder, particles, k, r, fermionic):
    """The table of a Jack polynomial, written in its squeezed basis. k = 2 and r = 3 is the Gaffnian."""
    flux = r * (particles // k - 1) + fermionic * (particles - 1)
    jack = Jack(particles, flux, k, r, fermionic)
    name = f"{'fermions' if fermionic else 'bosons'}_haldane_k{k}r{r}_n_{particles}_2s_{flux}_lz_0"
    (folder / f"{name}.dat").write_text(f"ReferenceState={' '.join(map(str, jack.root()))}\n")
    write_binary(folder / f"{name}.0.vec", jack_vector(jack).coefficients)
    return vector(folder / f"{name}.0.vec", reference=str(folder / f"{name}.dat"))


def plain_rows(particles, flux, fermionic, lz=None):
    choose = itertools.combinations if fermionic else itertools.combinations_with_replacement
    rows = choose(range(flux, -1, -1), particles)
    return [row for row in rows if lz is None or 2 * sum(row) - particles * flux == lz]


def plain_value(fock, points):
    """Σ c × determinant, or permanent over √(Π n!), at one configuration."""
    k, (u, v) = np.arange(fock.flux + 1), points.T[..., None]
    orbitals = np.sqrt([math.comb(fock.flux, each) for each in k]) * u**k * v ** (fock.flux - k)
    is_first = (np.arange(len(points)) < fock.components[0])[:, None]
    if len(fock.components) > 1:
        orbitals = np.hstack([orbitals * ~is_first, orbitals * is_first])
    matrices = orbitals[:, fock.rows].swapaxes(0, 1)
    if fock.fermionic:
        return np.linalg.det(matrices) @ fock.coefficients
    orders = np.array(list(itertools.permutations(range(len(points)))))
    permanents = matrices[:, np.arange(len(points)), orders].prod(axis=2).sum(axis=1)
    norms = [math.prod(map(math.factorial, Counter(row).values())) for row in fock.rows.tolist()]
    return permanents / np.sqrt(norms) @ fock.coefficients


def assert_proportional(logs, values, tolerance=1e-8):
    ratios = np.exp(logs - logs[0]) * values[0] / np.asarray(values)
    assert abs(ratios - 1).max() < tolerance
