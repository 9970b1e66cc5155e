"""Every method, from job to result, against values from outside the project."""

import numpy as np
import pytest

from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.interactions.names import interaction_of
from tests.kit.reference import REFERENCE, exact_entry
from tests.kit.runs import quick_run
from tests.kit.states import read_rezayi
from tests.kit.support import assert_agrees

NAIVE, FULL, HALPERIN, PFAFFIAN = (
    {"name": "naive"},
    {"name": "full"},
    {"terms": "halperin"},
    {"terms": "pfaffian"},
)


def refined(s_rep):
    return {"name": "refined", "s_rep": s_rep}


CASES = [
    *[(k, kind, size, NAIVE, 2_000_000) for k, size in ((2, 8), (3, 9)) for kind in ("bosons", "fermions")],
    *[
        (k, kind, size, refined(10), 400_000)
        for k, size in ((2, 10), (3, 9))
        for kind in ("bosons", "fermions")
    ],
    *[(k, kind, size, FULL, 200_000) for k, size in ((2, 8), (3, 9)) for kind in ("bosons", "fermions")],
    *[
        (4, kind, 12, method, samples)
        for kind in ("bosons", "fermions")
        for method, samples in ((NAIVE, 6_000_000), (refined(30), 800_000), (FULL, 60_000))
    ],
    *[
        (k, kind, size, HALPERIN, 60_000)
        for k, size in ((2, 14), (3, 12), (4, 12))
        for kind in ("bosons", "fermions")
    ],
    *[(k, kind, size, PFAFFIAN, 60_000) for k, size in ((3, 18), (4, 12)) for kind in ("bosons", "fermions")],
    (2, "bosons", 16, {"name": "direct"}, 100_000),
    (2, "fermions", 14, {"name": "direct"}, 100_000),
    (3, "bosons", 15, {"name": "exact"}, 1),
    (3, "fermions", 15, {"name": "exact"}, 1),
]


@pytest.mark.parametrize(("k", "statistics", "particles", "method", "samples"), CASES, ids=str)
def test_read_rezayi_states(k, statistics, particles, method, samples):
    entry = exact_entry(k, statistics, particles)
    result = quick_run(read_rezayi(k, statistics, particles), method, samples=samples, seed=1)
    # The paper's estimator is far noisier; even so, the unsymmetrized state would lie many errors away.
    slack = 5 if method.get("name") in ("naive", "refined", "full") else 1
    assert result.flux == entry["flux"]
    assert_agrees(result.coulomb_energy, entry["coulomb_energy"], 1e-3 * slack)
    assert_agrees(result.structure_factor, entry["structure_factor"], 0.01 * slack)
    if statistics == "bosons":
        assert_agrees(result.v0_energy, entry["v0_energy"], 3e-3 * slack)
    else:
        assert result.v0_energy is None
        assert_agrees(result.pair_sum("second-level"), entry["second_level_pair_sum"], 0.01 * slack)
    if result.diagnostics:  # the fit would hide a sampling bug, so test what went into it
        plain = Estimate(**result.diagnostics["unconstrained"]["structure_factor"])
        assert_agrees(plain, entry["structure_factor"], 0.02 * slack)
        assert result.diagnostics["constraints"]["p_value"] > 1e-4
    if slack == 1:
        assert not result.warnings


@pytest.mark.parametrize("method", [NAIVE, refined(5), FULL, HALPERIN], ids=str)
def test_the_antisymmetrized_state(method):
    entry = REFERENCE["monte_carlo"][2]
    result = quick_run(entry["state"], method, samples=200_000 if method is HALPERIN else 2_000_000, seed=1)
    value, error = entry["coulomb_energy"]
    assert result.flux == entry["flux"]
    assert_agrees(result.coulomb_energy, value, 2e-4 if method is HALPERIN else 5e-3, error)
    assert result.diagnostics["constraints"]["p_value"] > 1e-4


@pytest.mark.parametrize("entry", REFERENCE["monte_carlo"][:2], ids=["parallel", "reverse"])
def test_jain_states(entry):
    result = quick_run(entry["state"], {}, samples=100_000, seed=1)
    for name in entry.keys() & {"coulomb_energy", "v0_energy"}:
        assert_agrees(getattr(result, name), entry[name][0], 2e-3, entry[name][1])


@pytest.mark.parametrize("method", ["auto", "importance", "full"])
def test_laughlin_matches_the_jack_polynomial(method):
    state = {"name": "laughlin", "m": 3, "particles": 7}
    exact, sampled = (
        quick_run(state, {"name": "exact"}),
        quick_run(state, {"name": method}, samples=50_000, seed=1),
    )
    assert_agrees(sampled.coulomb_energy, exact.coulomb_energy.value, 1e-4)
    assert_agrees(
        sampled.pair_amplitudes, exact.pair_amplitudes.value, np.array([0, 0.02, 0, 0.2, 0, 1, 0, 3])
    )
    assert abs(exact.pair_amplitudes.value[1]) < 1e-8


def test_pair_correlation_integrates_to_the_other_particles_and_has_the_contact_value():
    result = quick_run(read_rezayi(3, "bosons", 12), {"name": "exact"})
    angle, g = result.r / np.sqrt(result.flux / 2), result.pair_correlation.value
    assert np.trapezoid(g * np.sin(angle) / 2, angle) == pytest.approx(11 / 12, abs=1e-4)
    contact = (
        2 * (result.flux + 1) ** 2 / (2 * result.flux + 1) / 12 * exact_entry(3, "bosons", 12)["v0_energy"]
    )
    assert g[0] == pytest.approx(contact)


def test_pseudopotentials_give_the_interactions_energy_at_large_flux():
    result = quick_run({"name": "laughlin", "m": 3, "particles": 45}, {}, samples=30_000, seed=1)
    rounded = np.round(interaction_of("second-level").at_flux(result.flux), 6)
    from_file, direct = result.pair_sum(dict(enumerate(rounded))), result.pair_sum("second-level")
    assert result.flux == 132
    assert abs(from_file.value - direct.value) < 0.2 * direct.error < 0.002
    assert from_file.error == pytest.approx(direct.error, rel=0.05)
    assert_agrees(result.pair_sum({1: 1.0}), 0, 0.1)  # Laughlin's state has no pair with m = 1
