"""The short form of the Jain singlet at reverse flux, against its two determinants."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.states import SpinfulJain
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from hpcmc.wavefunctions.reverse_singlet import ReverseSinglet
from tests.wavefunctions.conformance import configurations


@given(per_spin=st.integers(2, 9), seed=st.integers(0, 99))
def test_the_forms_agree_with_their_constants(per_spin, seed):
    state = SpinfulJain(2 * per_spin, (-1, -1), 3)
    spinors = scattered_spinors(np.random.default_rng(seed), (8, state.particles))
    short, general = state.factors(), state.general_factors()
    assert isinstance(short[0], ReverseSinglet)
    assert np.exp(log_values(short, spinors) - log_values(general, spinors)) == pytest.approx(1, abs=1e-7)
    expected = log_gradients(general, spinors)
    assert log_gradients(short, spinors) == pytest.approx(expected, abs=1e-5 * abs(expected).mean())


def test_a_rotation_keeps_the_value_at_a_large_size():
    """It changes every rounding error. The two determinants have few digits left at this size."""
    spinors = np.concatenate([configurations(np.random.default_rng(seed), 100) for seed in (0, 1)], axis=1)
    turned = spinors @ np.array([[0.6 + 0.48j, 0.64], [-0.64, 0.6 - 0.48j]])
    factors = [ReverseSinglet(200)]
    assert np.exp(log_values(factors, turned) - log_values(factors, spinors)) == pytest.approx(1, abs=1e-9)
