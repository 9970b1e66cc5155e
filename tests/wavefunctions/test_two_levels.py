"""The Hankel form of the Jain determinant for two levels, against the general form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.states import Jain
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from hpcmc.wavefunctions.jain import JainDeterminant
from hpcmc.wavefunctions.two_levels import TwoLevels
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


def test_a_close_pair_costs_few_digits_and_a_coinciding_pair_has_a_value():
    rng, state = np.random.default_rng(2), Jain(12, 2, 1)
    spinors = configurations(rng, 12)
    spinors[:, 1] = spinors[:, 0] + 1e-3 * scattered_spinors(rng, (8,))
    spinors /= np.linalg.norm(spinors, axis=-1, keepdims=True)
    assert_forms_agree(spinors, tolerance=1e-6)
    near = state.log_polynomial(spinors)
    spinors[:, 1] = spinors[:, 0]
    assert state.log_polynomial(spinors).real == pytest.approx(near.real, abs=0.3)
