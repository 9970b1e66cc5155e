"""Energies of named interactions, conjugates, the single mode and the filled level."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from hpcmc import InputError
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.exact.solver import orbital_moments
from hpcmc.interactions.names import interaction_of
from hpcmc.interactions.potentials import Layer, Tabulated
from hpcmc.states import Clustered
from tests.kit import fock
from tests.kit.reference import REFERENCE
from tests.kit.runs import quick_run
from tests.kit.states import laughlin, read_rezayi
from tests.kit.support import assert_agrees

EXACT = {"name": "exact"}
METHODS = pytest.mark.parametrize("method", [EXACT, {}], ids=["exact", "sampled"])


def computed(state, method):
    """The result, and how to hold one of its estimates to a value."""
    result = quick_run(state, method, samples=60_000, seed=1)

    def check(estimate, expected, largest_error):
        if method:
            np.testing.assert_allclose(estimate.value, expected, atol=1e-6, rtol=0)
        assert_agrees(estimate, expected, 1e-6 if method else largest_error, 3e-7)

    assert not result.warnings
    return result, check


@METHODS
@pytest.mark.parametrize("entry", REFERENCE["interactions"], ids=["laughlin", "moore-read", "read-rezayi"])
def test_energies_match_the_reference(entry, method):
    result, check = computed(entry["state"], method)
    for name, expected in entry["energies"].items():
        check(result.energy(name), expected, 1e-4)
    for name, expected in entry["conjugate_energies"].items():
        check(result.conjugate().energy(name), expected, 2e-4)
    modes = entry["single_mode_energy"]
    for name in ("coulomb", "level=1"):
        found = result.single_mode_energy(name)
        listed = np.isin(found.L, modes["L"])
        assert found.L[:4].tolist() == [2, 3, 4, 5]
        assert not method or listed.sum() == len(modes["L"])
        expected = np.array(modes[name])[found.L[listed] - 2]
        check(
            Estimate(found.value[listed], found.error[listed]),
            expected,
            np.where(found.L[listed] < 6, 3e-3, 0.03),
        )


@METHODS
def test_a_conjugate_matches_the_reference(method):
    (entry,) = REFERENCE["conjugate"]
    result, check = computed(entry["state"], method)
    conjugate = result.conjugate()
    assert (conjugate.particles, conjugate.flux, str(conjugate.state.filling)) == (6, 17, entry["filling"])
    check(conjugate.coulomb_energy, entry["coulomb_energy"], 2e-4)
    check(conjugate.structure_factor, entry["structure_factor"], 5e-3)
    amplitudes = conjugate.pair_amplitudes
    check(Estimate(amplitudes.value[:6], amplitudes.error[:6]), entry["pair_amplitudes"], 0.2)
    if not method:
        plain = conjugate.diagnostics["unconstrained"]
        assert_agrees(Estimate(**plain["coulomb_energy"]), entry["coulomb_energy"], 1e-3)
        assert_agrees(Estimate(**plain["structure_factor"]), entry["structure_factor"], 0.03)
        assert conjugate.bins[0]["weighted_moments"][:, 0] == pytest.approx(15 * conjugate.bins[0]["weight"])


def test_conjugating_twice_changes_nothing():
    result = quick_run(read_rezayi(3, "fermions", 12), {}, samples=3000, seed=1)
    twice = result.conjugate().conjugate()
    assert (twice.state, twice.particles, twice.is_conjugate) == (result.state, 12, False)
    for name in ("coulomb_energy", "structure_factor", "pair_correlation", "pair_amplitudes"):
        before, after = getattr(result, name), getattr(twice, name)
        np.testing.assert_allclose([after.value, after.error], [before.value, before.error], atol=1e-11)
    plain = [each.diagnostics["unconstrained"]["coulomb_energy"] for each in (result, twice)]
    assert plain[1] == pytest.approx(plain[0])


@pytest.mark.parametrize(("m", "reason"), [(2, "bosons have no"), (1, "level is full")])
def test_states_with_no_conjugate(m, reason):
    with pytest.raises(InputError, match=reason):
        quick_run(laughlin(m, 4), EXACT).conjugate()


@pytest.mark.parametrize("m", [2, 3])
def test_the_single_mode_energy_by_brute_force(m):
    result = quick_run(laughlin(m, 4), EXACT)
    pseudopotentials = np.random.default_rng(m).normal(size=result.flux + 1)
    found, multipoles = result.single_mode_energy(pseudopotentials), orbital_moments(result.flux)
    assert found.L.tolist() == list(range(2, result.flux + 1))
    tensor = fock.laughlin_tensor(m, 4)
    expected = [fock.single_mode_energy(tensor, pseudopotentials, multipoles[degree]) for degree in found.L]
    np.testing.assert_allclose(found.value, expected, atol=1e-8)
    np.testing.assert_allclose(found.wave_number, found.L / np.sqrt(2 * m))


def test_the_pair_correlation_above_a_filled_level_by_brute_force():
    found = quick_run(laughlin(3, 4), EXACT).filled_level_pair_correlation()
    angles = found.r[::10] / np.sqrt(9 / 2 - 1)
    assert angles[-1] == pytest.approx(np.pi)
    expected = fock.pair_correlation_above_full_level(fock.laughlin_tensor(3, 4), angles)
    np.testing.assert_allclose(found.value[::10], expected, atol=1e-10)


def test_thin_layers_far_gates_and_a_table_give_coulombs_energy(tmp_path):
    result = quick_run(read_rezayi(3, "bosons", 9), EXACT)
    r = np.linspace(0.1, 5, 50)
    np.savetxt(tmp_path / "table", np.column_stack([r, 1 / r]))
    names = ["coulomb", "well=0", "softening=0", "well=1e-9", "gates=1e8", "graphene", "level=0"]
    for name in [*names, f"potential={tmp_path}/table"]:
        assert vars(result.energy(name)) == pytest.approx(vars(result.coulomb_energy), abs=1e-8)
    plain = result.pair_sum("coulomb").value
    assert (plain - 81 / 2 / np.sqrt(2)) / 9 * np.sqrt(4 * 1.5 / 9) == pytest.approx(
        result.coulomb_energy.value
    )


def plain_potential(r, layer):
    """In real space, with the images summed until they pair off."""
    z, weights = np.polynomial.legendre.leggauss(40 if layer.well else 1)
    shares = np.outer(*[weights * np.cos(np.pi * z / 2) ** 2 / (1 if layer.well else 2)] * 2).ravel()
    n = np.arange(-600, 601) if layer.gates else np.zeros(1, int)
    charges = (-1.0) ** n * np.where(abs(n) == 600, 0.5, 1)
    heights = np.add.outer(2 * n * (layer.gates or 0), layer.well / 2 * np.subtract.outer(z, z).ravel())
    return charges @ (r**2 + layer.softening**2 + heights**2) ** -0.5 @ shares


@pytest.mark.parametrize(
    "layer", [Layer(1.5), Layer(0.3, well=3), Layer(gates=0.7), Layer(0.4, well=2, gates=1.5)], ids=str
)
def test_layers_against_their_potential_in_real_space(layer):
    radius, degrees = 3.0, np.array([0, 1, 7])

    def integrand(r):
        return r * plain_potential(r, layer) * special.eval_legendre(degrees, 1 - (r / radius) ** 2 / 2)

    r, weights = np.polynomial.legendre.leggauss(40)
    expected = (degrees + 0.5) / radius * (weights @ [integrand(each) for each in radius * (r + 1)])
    np.testing.assert_allclose(layer.coefficients(radius, 7)[degrees], expected, atol=2e-6)


@pytest.mark.parametrize("level", [0, 1, 2, 5])
def test_large_spheres_approach_the_planes_pseudopotentials(level):
    def plane(m):
        def integrand(q):
            factors = special.eval_laguerre(level, q**2 / 2) ** 2 * special.eval_laguerre(m, q**2)
            return np.tanh(2 * q) * factors * np.exp(-(q**2))

        return integrate.quad(integrand, 0, 15, limit=200)[0]

    spheres = [interaction_of(f"level={level},gates=2").at_flux(flux)[:6] for flux in (100, 150, 200)]
    limits = np.polyfit([1 / 100, 1 / 150, 1 / 200], spheres, 2)[-1]
    np.testing.assert_allclose(limits, list(map(plane, range(6))), atol=1e-4)


@given(st.floats(0.3, 3), st.integers(0, 4))
def test_a_table_follows_its_formula_at_flux_200(softening, level):
    state, r = Clustered(101, 1, 2, 0), np.geomspace(0.01, 21, 150)
    named = interaction_of(f"level={level},softening={softening}")
    tabulated = type(named)("table", Tabulated(tuple(r), tuple(1 / np.hypot(r, softening))), level)
    np.testing.assert_allclose(tabulated.in_bulk(state)[0], named.in_bulk(state)[0], atol=1e-7)
    assert tabulated.cautions(state) == []


def test_sampled_energies_stay_sound_at_flux_200():
    results = [quick_run(laughlin(3, 68), {}, samples=12_000, seed=seed) for seed in (1, 2)]
    assert results[0].flux == 201
    assert_agrees(results[0].energy(), -0.4098, 1e-4, 1e-4)  # the bulk value
    for name in ("level=1", "level=4", "graphene,level=2", "level=1,well=3,gates=5"):
        first, second = (result.conjugate().energy(name) for result in results)
        assert_agrees(first, second.value, 4e-4, second.error)
    first, second = (result.single_mode_energy() for result in results)
    shared = slice(min(len(first.L), len(second.L)))
    assert_agrees(
        Estimate(first.value[shared], first.error[shared]), second.value[shared], 0.1, second.error[shared]
    )
    assert 1.2 < first.wave_number[first.value[:18].argmin()] < 1.5  # the roton


def test_a_shell_too_small_for_the_level_has_no_energy():
    result = quick_run(laughlin(3, 2), EXACT)
    assert np.isnan([result.energy("level=2").value, result.pair_sum("level=2").value]).all()
    assert "use more particles" in interaction_of("level=2").cautions(result.state)[0]
    assert len(result.single_mode_energy("level=2").L) == 0


@pytest.mark.parametrize("well", [1e-3, 3, 1e3, 1e6, 1e9])
def test_wells_of_any_width_match_a_quadrature_in_many_digits(well):
    radius, flux = 5.0, 150

    def coefficient(degree):
        def integrand(s):
            density = (1 - s) * (1 + mpmath.cos(2 * mpmath.pi * s) / 2) + 0.75 * mpmath.sinpi(
                2 * s
            ) / mpmath.pi
            return (
                2 * density * mpmath.exp(-(2 * degree + 1) * mpmath.asinh(well * s / (2 * radius))) / radius
            )

        return float(mpmath.quad(integrand, [0, *np.logspace(-13, 0, 27)]))

    with mpmath.workdps(30):
        expected = [coefficient(degree) for degree in (0, 3, flux)]
    np.testing.assert_allclose(Layer(well=well).coefficients(radius, flux)[[0, 3, flux]], expected, rtol=1e-7)
