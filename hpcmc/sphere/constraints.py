"""What is known of the pair amplitudes before any sampling.

Pairs come in one kind, or with two components in two: those within the components, and those between them.
The amplitudes n_m for m = 0 … flux are listed kind after kind.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.matrices import independent_rows
from hpcmc.sphere.observables import allowed_momenta
from hpcmc.states import State


class Constraints(NamedTuple):
    allowed: NDArray[np.int64]  # the places of the amplitudes that need not be zero
    uncorrelated: list[Floats]  # those of each kind, if all its pair states were equally filled
    rows: Floats  # rows @ those amplitudes = values
    values: Floats


def pair_counts(state: State) -> list[int]:
    """Of each kind."""
    within = sum(math.comb(size, 2) for size in state.components)
    return [within, state.pairs - within][: len(state.components)]


def constraints_of(state: State, total: float | None) -> Constraints:
    """The sum rules count the pairs, and fix any `total` angular momentum L and any spin."""
    counts, like, q = pair_counts(state), allowed_momenta(state), state.flux / 2
    is_polarized = state.spin == state.particles / 2  # all pairs then have one parity
    by_kind = [like, like if is_polarized else np.arange(state.flux + 1)][: len(counts)]
    sizes = [2.0 * (state.flux - m) + 1 for m in by_kind]
    uncorrelated = [own * count / own.sum() for own, count in zip(sizes, counts, strict=True)]
    rows, values = [*block_diag(*(np.ones(len(m)) for m in by_kind))], [*map(float, counts)]
    if total is not None:
        momenta = state.flux - np.concatenate(by_kind)
        rows.append(momenta * (momenta + 1) / (q * (q + 1)))
        values.append(state.particles * (state.particles - 2.0) + total * (total + 1) / (q * (q + 1)))
    if len(counts) > 1 and state.spin is not None:
        for row, value in _spin_rules(state, state.spin, *by_kind):
            rows.append(row)
            values.append(value)
        kept = independent_rows(np.array(rows), 1e-9)
        rows, values = [rows[index] for index in kept], [values[index] for index in kept]
    allowed = np.concatenate([m + kind * (state.flux + 1) for kind, m in enumerate(by_kind)])
    return Constraints(allowed, uncorrelated, np.array(rows), np.array(values))


def _spin_rules(
    state: State, spin: float, within: NDArray[np.int64], between: NDArray[np.int64]
) -> list[tuple[Floats, float]]:
    """Pairs of the other parity are spin singlets, whose number S² fixes. The rest are triplets.

    A singlet fills the three members of a triplet equally. So does, up to known factors, a polarized state.
    """
    particles, counts = state.particles, pair_counts(state)
    singlets = np.append(0 * within, ~np.isin(between, within)).astype(float)
    rules = [(singlets, (particles * (particles + 2) / 4 - spin * (spin + 1)) / 2)]
    if spin in (0, particles / 2):
        ratio = counts[1] / counts[0] if spin else 0.5
        rules += [(np.append(ratio * (within == m), -1.0 * (between == m)), 0.0) for m in within]
    return rules
