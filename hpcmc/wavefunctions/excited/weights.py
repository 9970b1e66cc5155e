"""The weights Re Σ_M conj(Ψ_aLM) Ψ_bLM/W² of a basis's multiplets, and their gradients."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    inline,
    kernel,
    load_complex,
    splat,
    store,
    store_complex,
)
from hpcmc.excitations.basis import Basis
from hpcmc.wavefunctions.excited.determinants import Determinants, add_gradient_of_sum, evaluate, squared_size
from hpcmc.wavefunctions.factor import add_to


class Members(NamedTuple):
    """The members of all multiplets, as a sparse matrix over the minors."""

    starts: Array  # of each member's coefficients
    minors: Array
    coefficients: Array
    entries: Array  # rows (the first member of a, that of b, 2L + 1)
    values: Array  # planar: each member over det A


def members_of(basis: Basis) -> Members:
    sizes = np.rint(2 * np.array(basis.multiplets.kept) + 1).astype(np.int64)
    firsts, (a, b) = np.cumsum(sizes) - sizes, basis.multiplets.entries.T
    matrix, entries = basis.members, np.column_stack([firsts[a], firsts[b], sizes[a]])
    values = aligned_zeros((matrix.shape[0], 2, LANES), np.float64)
    return Members(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data, entries, values
    )


@kernel
def weigh_entries(
    work: Determinants,
    members: Members,
    spinors: Array,
    with_gradients: Array,
    weights: Array,
    gradients: Array,
) -> None:
    """Fill the weights (entries, LANES), and the zeroed planar gradients of the entries `with_gradients`.

    The gradient of an entry is ½ Σ_M (conj(Ψ_a) Λ Ψ_b + conj(Ψ_b) Λ Ψ_a)/W², without Φ^vortices.
    """
    evaluate(work, spinors)
    scale = 1 / squared_size(work)
    for member in range(len(members.values)):
        value = splat(0j)
        for index in range(members.starts[member], members.starts[member + 1]):
            value = fma(
                members.coefficients[index], load_complex(work.minors, (members.minors[index], 0)), value
            )
        store_complex(members.values, (member, 0), value)
    for entry in range(len(members.entries)):
        a, b, summed = members.entries[entry, 0], members.entries[entry, 1], splat(0.0)
        for m in range(members.entries[entry, 2]):
            summed += (
                conj(load_complex(members.values, (a + m, 0))) * load_complex(members.values, (b + m, 0))
            ).real
        store(weights, (entry, 0), summed * scale)
    for row in range(len(with_gradients)):
        entry = members.entries[with_gradients[row]]
        for minor in range(len(work.minors)):
            store_complex(work.of_minors, (minor, 0), splat(0j))
        sides = 1 if entry[0] == entry[1] else 2
        for side in range(sides):
            for m in range(entry[2]):
                bra = conj(load_complex(members.values, (entry[side] + m, 0))) * (scale / sides)
                _add_member(work.of_minors, members, entry[1 - side] + m, bra)
        add_gradient_of_sum(work, gradients[row])


@inline
def _add_member(of_minors: Array, members: Members, member: int, factor: Vector) -> None:
    for index in range(members.starts[member], members.starts[member + 1]):
        add_to(of_minors, members.minors[index], members.coefficients[index] * factor)
