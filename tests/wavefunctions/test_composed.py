"""Partons, projections, any cluster function and users' states, as functions."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.states import Clustered, Composed, Jain, Parton
from hpcmc.states.counting import count_invariants
from hpcmc.wavefunctions.evaluation import log_values
from tests.kit.plain import derivative_orbitals, log_psi
from tests.kit.reference import REFERENCE
from tests.kit.states import composed, custom, jain, moore_read, parton
from tests.wavefunctions.conformance import assert_conforms, configurations, shaken
from tests.wavefunctions.occupations import expand


def state_of(table):
    return hpcmc.make_job(table, run={"samples": 1}).state(table["particles"])


def sized(table, particles):
    return table | {"particles": particles}


@pytest.mark.parametrize(
    "state",
    [
        Jain(6, 2, 4, 2),
        Jain(9, 3, 3, 2),
        Jain(8, -2, 4, 2),
        Jain(5, -1, 6, 3),
        Parton(8, (-2, -2, 1, 1, 1)),
        Parton(6, (-2, 1, 1, 1, 2)),
    ],
    ids=str,
)
def test_ratio_value_and_gradient_match_the_derivative_form(state):
    rng = np.random.default_rng(1)
    path = [configurations(rng, state.particles) for _ in range(2)]
    assert_conforms(state.factors(), partial(log_psi, state, orbitals=derivative_orbitals), path)


@pytest.mark.parametrize("module", ["laughlin.py", "laughlin_fast.py"])
def test_a_users_module_conforms(module):
    rng = np.random.default_rng(2)
    path = [configurations(rng, 7) for _ in range(2)]
    assert_conforms(state_of(custom(module, 7)).factors(), partial(log_psi, Clustered(7, 1, 3, 0)), path)


@pytest.mark.parametrize(
    "table",
    [
        parton([-2, -2, 1, 1, 1], 6),
        parton([-2, 2, 1, 1], 6),
        parton([2, 2, 1, 1, 1], 4),
        jain(2, 4, 4) | {"projection": 2},
        jain(2, 3, 4) | {"projection": 2},
        jain(-2, 4, 4) | {"projection": 2},
        composed(2, jain(2, 1, 4), 1),
        composed(2, jain(2, 4, 4), 0),
        custom("laughlin.py", 5),
    ],
    ids=str,
)
def test_it_lies_in_the_lowest_level_at_its_flux(table):
    state = state_of(table)
    assert expand(state)[1] < 1e-9
    assert expand(state, state.flux + 2)[1] > 0.1


def test_two_moore_read_clusters_are_read_rezayis_state_at_k_4():
    twice, four = state_of(composed(2, moore_read("bosons", 4), 0)), Composed(8, 4, Jain(0, 1, 1), 0)
    assert abs(np.vdot(expand(twice)[0], expand(four)[0])) == pytest.approx(1)


def test_the_expansions_give_the_known_overlap():
    (entry,) = REFERENCE["overlaps"]
    first, second = (expand(state_of(sized(entry[key], 6)))[0] for key in ("state", "overlap_with"))
    assert abs(np.vdot(first, second)) == pytest.approx(entry["overlap"], abs=1e-7)


@pytest.mark.parametrize(
    "levels", [(-2, -2, -2, 1, 1, 1, 1), (-2, 1, 1, 1, 2), (-3, 1, 1, 1, 2), (1, 1, 1, 4, 4)], ids=str
)
def test_partons_keep_their_digits_at_48_particles(levels):
    state, rng = Parton(48, levels), np.random.default_rng(3)
    first = shaken(rng, configurations(rng, 48))
    last, turn = shaken(rng, first), np.array([[0.6, 0.8j], [0.8j, 0.6]])
    logs = [log_values(state.factors(), each) for each in (first, last, first[:, rng.permutation(48)] @ turn)]
    assert np.exp(2 * (logs[2] - logs[0])) == pytest.approx(np.ones(8), abs=1e-7)
    assert np.exp(logs[1] - logs[0])[0] == pytest.approx(
        np.exp(log_psi(state, last[0]) - log_psi(state, first[0])), rel=1e-6, abs=0
    )


def test_terms_that_cancel_are_found():
    Clustered(8, 2, 3, 0).check()
    with pytest.raises(hpcmc.InputError, match="vanishes identically, as its terms cancel"):
        Clustered(12, 3, 3, 0).check()


@given(st.integers(1, 6), st.integers(0, 9))
def test_invariant_states_are_counted(bosons, flux):
    totals = [
        2 * sum(each) - bosons * flux
        for each in itertools.combinations_with_replacement(range(flux + 1), bosons)
    ]
    assert count_invariants(bosons, flux) == totals.count(0) - totals.count(2)
