"""Ground spaces, without the copies that translations of the centre of mass make.

Every measured operator commutes with those translations. Its matrix is therefore a real combination of a few
Hermitian matrices E_c, the *components*, with E_0 = 1 and tr(E_c E_c') = d δ. They are closed under products.
"""

import itertools
import math
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.matrices import Matrices, hermitian_basis, independent_rows, orthonormalizer
from hpcmc.torus.centres import overlaps_of

# What each label of centres.py is as a polynomial in A and B, by the addition theorems of theta functions.
_POLYNOMIALS = [1, 0, 1], [1, 0, -1], [0, 2, 0], [1, 0], [0, 1]
_RARE = 0.1  # the odds of two unlike labels, which the mean energy hardly needs


def _components(matrices: Matrices) -> Matrices:
    """Those that span these Hermitian matrices."""
    size = matrices.shape[1]
    matrices = np.concatenate([[np.eye(size) * 10 * size], matrices])
    rows = np.ascontiguousarray(matrices.reshape(len(matrices), -1)).view(float)
    rows = rows[independent_rows(rows, 1e-9)]
    return (
        np.ascontiguousarray(math.sqrt(size) * orthonormalizer(rows) @ rows)
        .view(complex)
        .reshape(-1, size, size)
    )


@cache
def cluster_components(k: int) -> Matrices:
    """For the k + 1 states Sym[A^(k−j) B^j], on which translations act as B → −B and as A ↔ B."""
    signs, matrices = (-1) ** np.arange(k + 1), hermitian_basis(k + 1)
    matrices = matrices + signs[:, None] * matrices * signs
    return _components(matrices + matrices[:, ::-1, ::-1])


def state_of(labels: tuple[int, ...]) -> Floats:
    """The sum over partitions whose blocks have these labels, in a basis that is nearly orthonormal."""
    coefficients = reduce(np.convolve, (np.array(_POLYNOMIALS[label], float) for label in labels))
    return coefficients / np.sqrt([math.comb(len(coefficients) - 1, j) for j in range(len(coefficients))])


class LabelPairs(NamedTuple):
    """What the two partitions of a walker may have as labels."""

    labels: NDArray[np.int64]  # (pairs, 2, blocks)
    summed_odds: Floats  # rising to 1
    overlaps: Matrices  # (pairs, F, F): the product of the two terms is conj(φ_A) overlap φ_B
    factors: NDArray[Any]  # (pairs, components): a sample adds Re(factor × product) to each


def label_pairs(k: int, pfaffians: int, tau: complex, symmetric: bool = False) -> LabelPairs:
    """Each pair gives one matrix element, and weighted least squares turn those into the components.

    `symmetric` takes, for k = 3, the sums over the labels of each term that are symmetric in its clusters.
    """
    choose = itertools.combinations_with_replacement
    labels = [(*a, *b) for a in choose((3, 4), k - 2 * pfaffians) for b in choose((0, 1, 2), pfaffians)]
    pairs = np.array(list(itertools.product(labels, repeat=2)))
    states = np.array([[state_of(own) for own in pair] for pair in pairs])
    elements = np.einsum("pa,cab,pb->pc", states[:, 0], cluster_components(k), states[:, 1])
    kept = np.abs(elements).max(axis=1) > 1e-9
    pairs, elements, sizes = pairs[kept], elements[kept], np.linalg.norm(states[kept], axis=2).prod(axis=1)
    is_diagonal = (pairs[:, 0] == pairs[:, 1]).all(axis=1)
    odds = np.where(is_diagonal, 1, _RARE)
    normal = np.einsum("p,pc,pd->cd", odds / sizes, elements.conj(), elements).real
    factors = elements.conj() @ np.linalg.inv(normal) / sizes[:, None]
    if symmetric:  # the six labels are a tight frame of the four states, with the bound 3/2 × their norm²
        factors = elements.conj() / odds[:, None]
        factors[:, 0] = is_diagonal * sizes.max() * 3 / 2
    factors = (factors / factors[is_diagonal, 0].real.mean()).round(14)
    overlaps = np.array([overlaps_of(pair, tau) for pair in pairs])
    scales = np.abs(overlaps).max(axis=(1, 2))  # which go into the odds, so that all weights are alike
    return LabelPairs(
        pairs, np.cumsum(odds * scales) / (odds @ scales), overlaps / scales[:, None, None], factors
    )


@cache
def halperin_products(within: int, between: int) -> Matrices:
    """[r, r', a, b]: the part of conj(ψ_r) ψ_r' in conj(Ψ_a) Ψ_b, averaged over the centre of mass.

    A state is Θ_s(Z↑ + Z↓) ψ_r(Z↑ − Z↓), plus the same with s + m + n and r + m − n. The Θ_s are orthonormal
    for s modulo 2(m + n), r counts modulo 2(m − n), and s − r is even.
    """
    total, excess = within + between, within - between
    states = [(s, r) for s in range(total) for r in range(s % 2, 2 * excess, 2)]
    parts = np.zeros((len(states), 2 * total, 2 * excess))
    for a, (s, r) in enumerate(states):
        parts[a, [s, s + total], [r, (r + excess) % (2 * excess)]] = 1
    return np.einsum("asr,bst->rtab", parts, parts)


@cache
def halperin_components(within: int, between: int) -> Matrices:
    if within == between:
        return hermitian_basis(1)
    products, r = halperin_products(within, between), np.arange(2 * (within - between))
    return _components(np.einsum("krt,rtab->kab", hermitian_basis(len(r)), products))


def halperin_weights(
    within: int, between: int, tau: complex, apart: NDArray[Any]
) -> tuple[Floats, NDArray[Any]]:
    """The components of the weight for each W = Z↑ − Z↓, and their derivatives by W."""
    if not (excess := within - between):
        return np.ones((len(apart), 1)), np.zeros((len(apart), 1), complex)
    y = apart.imag / tau.imag
    x, y, wraps = apart.real - tau.real * y, y[:, None, None], np.round(y / 2)[:, None, None]
    r = np.arange(2 * excess)[:, None] + 2 * excess * (np.arange(-3, 3) - wraps)
    terms = np.exp(1j * np.pi * (tau * (r + excess * y) ** 2 / (2 * excess) + r * x[:, None, None]))
    values, slopes = terms.sum(axis=2), (1j * np.pi * (r + excess * y) * terms).sum(axis=2)
    forms = np.einsum(
        "cba,rtab->rtc", halperin_components(within, between), halperin_products(within, between)
    )
    forms /= forms[0, 0, 0]
    weights, derivatives = (
        np.einsum("sr,st,rtc->sc", values.conj(), each, forms) for each in (values, slopes)
    )
    return weights.real, derivatives
