import itertools
import warnings

import numpy as np
import pytest

import hpcmc
from hpcmc.sphere.paths import spinors_at
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.wavefunctions.groupings import basis_of
from tests.kit.plain import log_psi
from tests.kit.states import SCATTERED, jain, laughlin, moore_read, read_rezayi, with_holes
from tests.protocols.conformance import case_of

POINTS = scattered_spinors(np.random.default_rng(0), (2, 3, 6))
U, V = np.moveaxis(POINTS, -1, 0)


def assert_proportional(logs, expected):
    difference = np.ravel(logs - expected)
    assert np.exp(difference - difference[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    "state", [laughlin(3, 6), moore_read("fermions", 6), jain(2, 2, 6)], ids=lambda state: state["name"]
)
def test_log_amplitude_is_the_plain_function(state):
    expected = [[log_psi(case_of(state).state, z) for z in row] for row in POINTS]
    assert_proportional(hpcmc.log_amplitude(state, 3 * U, 3 * V), expected)
    assert np.ndim(hpcmc.log_amplitude(state, U[0, 0], V[0, 0])) == 0


def test_log_amplitude_warns_where_it_loses_its_digits():
    state, points = jain(2, 2, 200), scattered_spinors(np.random.default_rng(0), (8, 200))
    with pytest.warns(RuntimeWarning, match="rounding changes log Ψ by up to"):
        hpcmc.log_amplitude(state, *np.moveaxis(points, -1, 0))
    with warnings.catch_warnings(action="error"):
        hpcmc.log_amplitude(state, *shaken_spiral(np.random.default_rng(0), 200).T)


def test_log_amplitude_with_quasiholes_is_the_sum_over_partitions():
    state, holes = with_holes(2, "bosons", 6, SCATTERED[:4]), spinors_at(SCATTERED[:4])

    def cluster(z, own):
        pairs = [*2 * list(itertools.combinations(z, 2)), *itertools.product(z, holes[list(own)])]
        return np.prod([a[0] * b[1] - b[0] * a[1] for a, b in pairs])

    def plain(z, grouping):
        halves = (np.isin(range(6), members) for members in itertools.combinations(range(6), 3))
        return sum(cluster(z[half], grouping[0]) * cluster(z[~half], grouping[1]) for half in halves)

    expected = [[plain(z, grouping) for grouping in basis_of(case_of(state).state)] for z in POINTS[0]]
    assert_proportional(hpcmc.log_amplitude(state, U[0], V[0]), np.log(expected))


@pytest.mark.parametrize(
    ("state", "method"),
    [
        (laughlin(3, 4), None),
        (read_rezayi(3, "fermions", 9), None),
        (moore_read("bosons", 6), {"name": "full"}),
    ],
    ids=["direct", "importance", "full"],
)
def test_drawn_configurations_obey_the_dipole_sum_rule(state, method):
    drawn, exact = hpcmc.draw(state, 40_000, method=method, seed=1), 1 / (case_of(state).state.flux / 2 + 1)
    across, up = (
        (2 * drawn.u.conj() * drawn.v).sum(axis=1),
        (abs(drawn.u) ** 2 - abs(drawn.v) ** 2).sum(axis=1),
    )
    residuals = drawn.weights * ((abs(across) ** 2 + up**2) / state["particles"] - exact)
    blocks = residuals.reshape(50, -1).sum(axis=1) / drawn.weights.sum()
    assert abs(blocks.sum()) < 4 * np.sqrt(50) * blocks.std() < 0.2 * exact
    assert np.array_equal(hpcmc.draw(state, 7, method=method, seed=1).v, drawn.v[:7])


def test_quasiholes_are_drawn_with_their_matrices():
    drawn = hpcmc.draw(with_holes(3, "bosons", 10, SCATTERED[:4]), 50, seed=1)
    assert drawn.matrices.shape == (50, 2, 2)
    assert np.einsum("saa->s", drawn.matrices) == pytest.approx(drawn.weights)


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda: hpcmc.log_amplitude(read_rezayi(3, "bosons", 6), U, V), "has no closed form"),
        (lambda: hpcmc.log_amplitude(laughlin(3, 5), U, V), "6 positions for 5 particles"),
        (lambda: hpcmc.log_amplitude(laughlin(3, 6), U, V[..., :4]), "no arrays of one shape"),
        (lambda: hpcmc.log_amplitude(laughlin(3, 6), 0, V, "disk"), "no point on the disk"),
        (lambda: hpcmc.draw(laughlin(3, [4, 6]), 10), "give one of each"),
        (lambda: hpcmc.draw(laughlin(3, 4), 10, method={"name": "exact"}), "takes no samples"),
        (lambda: hpcmc.draw(laughlin(3, 4), 10**9), "draw several times"),
    ],
)
def test_bad_arguments_are_refused(call, phrase):
    with pytest.raises(hpcmc.InputError, match=phrase):
        call()
