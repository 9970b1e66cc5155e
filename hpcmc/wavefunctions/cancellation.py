"""Whether a sum over partitions vanishes identically, by brute force."""

import numpy as np

from hpcmc.partitions.listing import all_partitions
from hpcmc.partitions.representatives import parities
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.evaluation import log_values

_MOST_PARTITIONS = 20_000  # beyond, only the mean weight can tell
_ROUNDING = 1e-9


def terms_cancel(state: Symmetrized) -> bool:
    if state.count_partitions() > _MOST_PARTITIONS:
        return False
    z = shaken_spiral(np.random.default_rng(0), state.particles)
    orders = all_partitions(state.k, state.cluster.components)
    clusters, where = np.unique(orders.reshape(-1, state.cluster_size), axis=0, return_inverse=True)
    logs = log_values(state.cluster.factors(), z[clusters])[where.reshape(-1, state.k)].sum(axis=1)
    terms = np.exp(logs - logs.real.max()) * (parities(orders) if state.cluster.fermionic else 1)
    return bool(abs(terms.sum()) < _ROUNDING * abs(terms).sum())
