"""The products of the spins of all pairs of sites."""

import numpy as np

from hpcmc.engine.simd import Array, kernel


def class_sums(spins: Array, classes: Array) -> Array:
    """For each row of `spins`, the sum of S_i S_j over the pairs i ≤ j of each class."""
    sums = np.zeros((len(spins), classes.max() + 1))
    _add(np.ascontiguousarray(spins), classes.astype(np.uint32), sums)
    return sums


@kernel
def _add(spins: Array, classes: Array, sums: Array) -> None:
    for sample in range(len(spins)):
        own, row = spins[sample], sums[sample]
        for i in range(len(own)):
            later, of_later, spin = own[i:], classes[i, i:], own[i]
            for j in range(len(later)):
                row[of_later[j]] += spin * later[j]
