"""One chain gives the overlaps of any number of functions."""

import numpy as np
import pytest

from hpcmc.methods.direct.overlap import BalancedWalker, OverlapSampler
from hpcmc.states import Clustered, Jain
from tests.wavefunctions.occupations import expand


def overlaps_and_errors(blocks):
    """Of the normalized functions, by a jackknife over independent estimates of ⟨Ψ_a|Ψ_b⟩."""
    others = blocks.sum(axis=0) - blocks
    norms = np.sqrt(np.einsum("baa->ba", others).real)
    overlaps = abs(others) / (norms[:, :, None] * norms[:, None, :])
    return overlaps.mean(axis=0), overlaps.std(axis=0) * np.sqrt(len(blocks) - 1)


@pytest.mark.slow
def test_three_functions_get_equal_shares_and_the_overlaps_of_their_expansions():
    states = Clustered(6, 2, 2, 2), Jain(6, -2, 3), Jain(6, -2, 3, 2)
    sampler, rng = OverlapSampler(*states), np.random.default_rng(1)
    walker = sampler.start(rng)
    while sampler.burning_in(walker):
        sampler.advance(walker, rng)
    walker = BalancedWalker.restored(walker.stored())
    batches = (sampler.weigh(walker, sampler.advance(walker, rng), np.zeros(0)) for _ in range(40))
    blocks = np.array([samples.matrices.mean(axis=0) for samples in batches])
    shares = np.diag(blocks.mean(axis=0)).real * np.exp([0, *walker.log_balance])
    np.testing.assert_allclose(shares, 1 / 3, atol=0.08)
    (found, errors), vectors = overlaps_and_errors(blocks), np.array([expand(each)[0] for each in states])
    assert errors.max() < 0.005
    assert np.all(abs(found - abs(vectors.conj() @ vectors.T)) < 4 * errors + 1e-6)
