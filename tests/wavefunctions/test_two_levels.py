"""The Hankel form of the Jain determinant for two levels, against the general form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.states import Jain
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from hpcmc.wavefunctions.jain import JainDeterminant
from hpcmc.wavefunctions.two_levels import _ALPHA, _BETA, TwoLevels
from tests.wavefunctions.conformance import configurations


def assert_forms_agree(spinors, exponent=1, tolerance=1e-8):
    """With their constants, since a stored overlap rests on them."""
    state = Jain(spinors.shape[1], 2, 1)
    short, general = ([form(state, exponent)] for form in (TwoLevels, JainDeterminant))
    assert np.exp(log_values(short, spinors) - log_values(general, spinors)) == pytest.approx(
        1, abs=tolerance
    )
    expected = log_gradients(general, spinors)
    assert log_gradients(short, spinors) == pytest.approx(
        expected, abs=100 * tolerance * abs(expected).mean()
    )


@given(pairs=st.integers(2, 12), exponent=st.integers(1, 3), seed=st.integers(0, 99))
def test_the_forms_agree_at_independent_points(pairs, exponent, seed):
    """Such points have the clumps and voids of a cluster in an unlikely partition."""
    assert_forms_agree(scattered_spinors(np.random.default_rng(seed), (8, 2 * pairs)), exponent, 1e-6)


@pytest.mark.parametrize("particles", [40, 130])
def test_no_number_leaves_its_range_at_a_large_size(particles):
    assert_forms_agree(configurations(np.random.default_rng(1), particles))


@pytest.mark.parametrize("distance", [1e-2, 1.1e-3, 1e-4, 1e-7, 0])
@pytest.mark.parametrize("particles", [4, 12, 24])
def test_a_close_pair_in_some_lanes(particles, distance):
    """The Hankel form alone has no digit left at 10⁻⁵, and is far too large at any smaller distance."""
    spinors = configurations(np.random.default_rng(2), particles)
    u, v = spinors[::2, 0].T
    spinors[::2, 3] = np.transpose([u - distance * v.conj(), v + distance * u.conj()]) / np.hypot(1, distance)
    assert_forms_agree(spinors, 2, tolerance=1e-5 if distance > 1e-3 else 1e-9)


@pytest.mark.parametrize("distance", [1e-2, 1e-5, 1e-9])
def test_particles_near_the_poles_of_z(distance):
    spinors = configurations(np.random.default_rng(3), 40)
    turn = np.array([[_ALPHA, _BETA], [-_BETA, np.conj(_ALPHA)]])
    spinors[:, :2] = np.array([[1, distance], [distance, 1]]) / np.hypot(1, distance) @ turn.conj().T
    assert_forms_agree(spinors)
