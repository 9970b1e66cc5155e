import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre
from sympy import Rational
from sympy.physics.wigner import wigner_3j, wigner_6j

from hpcmc.interactions.names import interaction_of
from hpcmc.sphere import observables
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.moments import legendre_moments
from hpcmc.sphere.spinors import scattered_spinors
from tests.kit.reference import REFERENCE
from tests.kit.support import separations


@given(st.integers(2, 12), st.integers(1, 150), st.integers(1, 20))
def test_moments_match_scipy(particles, flux, samples):
    spinors = scattered_spinors(np.random.default_rng(flux), (samples, particles))
    cosines = np.array([1 - 2 * abs(separations(z)[np.triu_indices(particles, 1)]) ** 2 for z in spinors])
    plain = eval_legendre(np.arange(flux + 1), cosines[..., None]).sum(axis=1)
    np.testing.assert_allclose(legendre_moments(spinors, flux), plain, atol=1e-9)


@given(st.sampled_from([3, 8, 37, 120]), st.floats(0, 1), st.floats(0, 1))
def test_moment_matrix_matches_wigners_symbols(flux, row, column):
    degree, m, q = round(row * flux), round(column * flux), Rational(flux, 2)
    symbols = wigner_6j(q, q, flux - m, q, q, degree) * wigner_3j(q, degree, q, -q, 0, q) ** 2
    assert moment_matrix(flux)[degree, m] == pytest.approx(
        float((-1) ** m * (flux + 1) ** 2 * symbols), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("entry", REFERENCE["pseudopotentials"], ids=["lowest", "second"])
def test_pseudopotentials_match_diagham(entry):
    found = interaction_of(f"level={entry['level']}").at_flux(entry["flux"])
    np.testing.assert_allclose(found, entry["values"], rtol=1e-11)


@pytest.mark.parametrize("flux", [4, 31, 200])
def test_the_delta_function_acts_only_at_m_zero(flux):
    np.testing.assert_allclose(
        observables.contact_form(flux) @ moment_matrix(flux), np.eye(flux + 1)[0], atol=1e-12
    )


def test_second_level_pseudopotentials_approach_the_planes():
    plane = np.sqrt(np.pi) * np.array([11 / 32, 15 / 64, 65 / 256])
    sphere = [interaction_of("second-level").at_flux(flux)[:3] for flux in (150, 300)]
    np.testing.assert_allclose(2 * sphere[1] - sphere[0], plane, atol=2e-4)
