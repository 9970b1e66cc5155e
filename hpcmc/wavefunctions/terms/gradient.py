"""The gradient D_q = Λ_q log T of a term, from the tables of term.py.

With X_qp = o_qp/d_qp and sums over the block of q, a block Φ^e gives e Σ_p X_qp: e times its field's
gradient. A Pfaffian adds Σ_p G_qp X_qp/d_qp, where G is the inverse of 1/d, which its tableau holds, and X/d
is the *slope*. A swap changes all of G, but only one row and column of the slopes.
"""

import numpy as np

from hpcmc.engine.simd import Array, Vector, fma, inline, lane_numbers, load_complex, splat, where
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.term import Term


@inline
def gradient(term: Term, tableaus: Array | None, blocks: Blocks, block: int, column: int) -> Vector:
    """D for a vector of slots from `column` on, and 0 past the block's end. It leaves out Φ^jastrow."""
    first, last = blocks.edges[block], blocks.edges[block + 1]
    even = load_complex(term.field_gradients, (block, column)) * (
        blocks.exponents[block] * blocks.outer_power
    )
    odd = splat(np.complex64(0))  # two sums, since each waits on its own last term
    if tableaus is not None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
        if block >= blocks.first_pfaffian:
            tableau = tableaus[block - blocks.first_pfaffian]
            for p in range(first, last, 2):
                even = fma(load_complex(tableau, (p, column)), load_complex(term.slopes, (p, column)), even)
                odd = fma(
                    load_complex(tableau, (p + 1, column)), load_complex(term.slopes, (p + 1, column)), odd
                )
    return where(lane_numbers() < last - column, even + odd, 0)


@inline
def shared_gradient(term: Term, blocks: Blocks, slot: int) -> complex:
    """That of Φ^jastrow, which no swap changes."""
    summed = 0j
    for block in range(len(blocks.exponents)):
        summed += complex(term.field_gradients[block, 0, slot], term.field_gradients[block, 1, slot])
    return blocks.jastrow * summed
