"""The gradient controls: their kernels against plain sums, and their means against zero."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.legendre import Legendre

from hpcmc.engine.statistics.tables import merged_by
from hpcmc.methods.importance import sampler
from hpcmc.sphere.moments import force_moments
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.sphere.triples import ranges, triple_controls
from tests.kit.runs import quick_run
from tests.kit.states import clustered, jain, laughlin, read_rezayi
from tests.kit.support import separations


def random_samples(seed, particles):
    rng = np.random.default_rng(seed)
    return (
        scattered_spinors(rng, (19, particles)),
        rng.normal(size=19),
        rng.normal(size=(19, particles, 2)) @ [1, 1j],
    )


@given(st.integers(0, 99), st.integers(2, 12), st.integers(1, 30))
def test_force_moments_match_a_plain_sum(seed, particles, highest):
    spinors, _, gradients = random_samples(seed, particles)
    d, o = separations(spinors[-1]), spinors[-1].conj() @ spinors[-1].T
    slopes = [Legendre.basis(degree).deriv()(1 - 2 * abs(d) ** 2) for degree in range(1, highest + 1)]
    plain = [(gradients[-1] @ (slope * d * o.conj()).sum(axis=1)).real for slope in slopes]
    assert force_moments(spinors, gradients, highest)[-1] == pytest.approx(plain, abs=1e-8)


def three_body_functions(z, first):
    """f_i as (20 or 80, particles), from the definitions in triples.py."""
    d, o = separations(z), z.conj() @ z.T
    t, is_like = abs(o) ** 2, np.equal.outer(*[np.arange(len(z)) < first] * 2)
    kinds = [is_like - np.eye(len(z)), ~is_like][: 1 + bool(first)]
    shells = [(power, near) for near in kinds for power in ranges(len(z))]
    found = []
    for (p, apart), (q, others) in itertools.product(shells, repeat=2):
        scalar, vector, tangent = (
            others * t ** (q + 2),
            others * t ** (q + 1) * d * o.conj(),
            apart * d * o.conj(),
        )
        # [c, i]: the sums around c that leave out i.
        other_scalars, other_vectors = (each.sum(axis=1)[:, None] - each for each in (scalar, vector))
        found += [
            (apart * t ** (p + 2)).sum(axis=1) * vector.sum(axis=1),
            (t**p * tangent**2).sum(axis=1) * vector.sum(axis=1).conj() * np.sqrt(p * q),
            (t ** (p + 1) * tangent.T * other_scalars).sum(axis=0),
            (apart * t**p * o**2 * other_vectors).sum(axis=0) * np.sqrt(q / p),
            (apart * t ** (p + 1) * d**2 * other_vectors.conj()).sum(axis=0) * np.sqrt(p * q),
        ]
    return np.array(found)


@given(st.integers(0, 99), st.integers(3, 14), st.sampled_from([0, 0.4, 0.8]))
def test_three_body_controls_match_their_definition(seed, particles, share):
    """Λ is half of the derivative along (v̄, −ū) less i times that along i (v̄, −ū)."""
    spinors, weights, gradients = random_samples(seed, particles)
    z, divergence, first = spinors[-1], 0, int(share * particles)
    for i, direction in itertools.product(range(particles), (1, -1, 1j, -1j)):
        moved = z.copy()
        moved[i] += 1e-5 * direction * z[i, ::-1].conj() * [1, -1]
        divergence += three_body_functions(moved, first)[:, i] / direction / 4e-5
    plain = (weights[-1] * divergence + three_body_functions(z, first) @ gradients[-1]).real
    assert triple_controls(spinors, weights, gradients, first)[-1] == pytest.approx(plain, rel=1e-3, abs=1e-4)


def control_pulls(result):
    bins = result._chains[0].segments[0]
    blocks = merged_by(bins, len(bins) // 200)
    controls = np.hstack([blocks["w_pair_controls"], blocks["w_triple_controls"]])
    errors = controls.std(axis=0) * np.sqrt(len(blocks))
    return controls.sum(axis=0) / errors, errors / blocks["w"].sum()


@pytest.mark.parametrize(
    ("state", "method"),
    [
        (laughlin(3, 8), {}),
        (read_rezayi(2, "bosons", 10), {}),
        (jain(2, 2, 8), {}),
        ({"name": "bonderson-slingerland", "particles": 8}, {}),
        (read_rezayi(3, "bosons", 12), {"terms": "pfaffian"}),
        (read_rezayi(4, "fermions", 12), {"terms": "pfaffian"}),
        (read_rezayi(3, "fermions", 12), {"terms": "halperin"}),
        (clustered(2, 3, 0, 8), {"terms": "halperin"}),
    ],
    ids=str,
)
def test_every_control_has_the_mean_zero(state, method):
    result = quick_run(state, method, samples=50_000, seed=1)
    pulls, errors = control_pulls(result)
    assert len(pulls) > 24
    assert abs(pulls).max() < 4
    assert errors.max() < 0.1  # each is a sum of terms that are of the order of N
    assert result.diagnostics["constraints"]["dof"] > 24


def test_a_gradient_that_is_two_percent_off_is_warned_of(monkeypatch):
    usual = sampler._weighted

    def faulty(*arguments):
        weights = usual(*arguments)
        weights.gradients[...] *= 1.02
        return weights

    monkeypatch.setattr(sampler, "_weighted", faulty)
    result = quick_run(read_rezayi(3, "fermions", 12), {}, samples=50_000, seed=1)
    assert any("exact constraints" in warning for warning in result.warnings)
