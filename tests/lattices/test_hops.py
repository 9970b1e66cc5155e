import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.lattice.products import class_sums
from hpcmc.lattice.sites import Sites
from hpcmc.methods.lattice.walks import empty_walk, set_hops
from hpcmc.wavefunctions.spins.blocks import hop, rebuild
from hpcmc.wavefunctions.spins.tables import centres_of, pairs_of
from tests.kit.plain_spins import layer


def plain_block(vector, numbers, capacity):
    if capacity == 1:
        return vector[tuple(numbers)]
    splits = (np.array(each) for each in itertools.product(*({max(m - 1, 0), min(m, 1)} for m in numbers)))
    return sum(vector[tuple(each)] * vector[tuple(numbers - each)] for each in splits)


@given(st.integers(0, 999), st.sampled_from([1, 2]))
def test_the_ratios_and_the_phase_along_random_hops(seed, capacity):
    rng = np.random.default_rng(seed)
    sites = Sites(np.arange(10) % 4 + np.arange(10) // 4 * 1j + 0.4 * rng.random((10, 2)) @ [1, 1j], None, ())
    walk, vector = (
        empty_walk(sites, pairs_of(sites, True), centres_of(sites, capacity), [capacity]),
        layer(sites.positions, None, 0),
    )
    numbers = walk.blocks.numbers[0, :-1]
    numbers[:] = capacity * (np.arange(10) % 2)
    gauge = rebuild(walk.blocks, 0) / plain_block(vector, numbers, capacity)
    for _ in range(6):
        set_hops(walk, 0)
        back, edge = rng.choice(np.argwhere(np.linalg.norm(walk.hops[0], axis=1) > 0.05))
        (i, j), before = sites.edges[edge, :: 1 - 2 * back], plain_block(vector, numbers, capacity)
        assert hop(walk.blocks, 0, i, j)
        assert complex(*walk.hops[0, back, :, edge]) == pytest.approx(
            plain_block(vector, numbers, capacity) / before, rel=1e-3
        )
    assert np.angle(
        rebuild(walk.blocks, 0) / plain_block(vector, numbers, capacity) / gauge
    ) == pytest.approx(0, abs=1e-3)


def test_the_products_of_spins_against_plain_ones():
    rng = np.random.default_rng(0)
    spins, classes = rng.random((3, 7)), rng.integers(4, size=(7, 7))
    expected = [[np.triu(np.outer(row, row))[classes == each].sum() for each in range(4)] for row in spins]
    assert class_sums(spins, classes) == pytest.approx(np.array(expected))
