"""What every geometry, state, observable and method must do. The manual's examples are held to it too."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import hpcmc
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, kernel, load_complex, splat, store, store_complex, template
from hpcmc.engine.statistics.blocking import block_starts
from hpcmc.engine.statistics.tables import table_of, weight_columns
from hpcmc.job import Case, job_from_tables
from hpcmc.observables.space import over_the_space
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.wavefunctions.factor import planar


@template
def _moving(move):
    @kernel
    def run(constants, numbers, weights):
        u, v, weight = move(
            constants,
            *(load_complex(numbers, (0, 0)), load_complex(numbers, (1, 0))),
            load_complex(numbers, (2, 0)),
        )
        store_complex(numbers, (0, 0), u)
        store_complex(numbers, (1, 0), v)
        store(weights, 0, splat(1.0) * weight)

    return run


def _moved(state, spinors, kicks):
    numbers, weights = np.ascontiguousarray(planar(np.column_stack([spinors, kicks]))), np.zeros(LANES)
    _moving(state.geometry.move())(state.geometry.constants(state), numbers, weights)
    return (numbers[:2, 0] + 1j * numbers[:2, 1]).T, weights


def case_of(state, method=None, measure=None, geometry=None, point=0):
    job = hpcmc.make_job(state, method, {"samples": 1, "seed": 1}, measure, geometry)
    return Case(job, job.sizes[0], point)


def assert_geometry_conforms(table):
    case = case_of({"name": "laughlin", "m": 3, "particles": LANES}, geometry=table)
    state, geometry, rng = case.state, case.state.geometry, np.random.default_rng(0)
    assert job_from_tables(case.job.tables(), "stored") == case.job
    start = geometry.start(state, shaken_spiral(rng, LANES))
    seen = geometry.coordinates(state, start)
    assert geometry.coordinates(state, geometry.spinors(state, seen)) == pytest.approx(seen)
    kicks = 0.2 * rng.standard_normal((LANES, 2)) @ [1, 1j]
    moved, weights = _moved(state, start, kicks)
    change = geometry.log_factor(state, moved) - geometry.log_factor(state, start)
    assert abs(moved - start).max(axis=1).min() > 1e-3
    assert weights == pytest.approx(np.exp(2 * change.real))
    assert geometry.coordinates(state, _moved(state, moved, -kicks)[0]) == pytest.approx(seen)


def assert_state_conforms(table):
    case = case_of(table)
    state, rng = case.state, np.random.default_rng(0)
    assert job_from_tables(case.job.tables(), "stored").state(case.particles) == state
    if not state.is_from_a_file:  # which has one size
        assert hash(state.without_size()) == hash(
            replace(state, particles=2 * state.particles).without_size()
        )
        larger = next(each for size in range(120, 200) if not (each := case.job.state(size)).size_problem())
        assert Fraction(larger.flux - state.flux, larger.particles - state.particles) == 1 / state.filling
    state.check()
    if state.is_closed_form:
        z = shaken_spiral(rng, state.particles)
        phases = np.exp(0.1j * (np.arange(len(z)) == 1))[:, None]
        rotation = np.array([[0.6, 0.8j], [0.8j, 0.6]])
        logs = state.log_polynomial(np.array([z, z * phases, z[[1, 0, *range(2, len(z))]], z @ rotation]))
        turned, exchanged, rotated = np.exp(logs[1:] - logs[0])
        assert logs.size == 4 * state.functions
        assert turned == pytest.approx(np.exp(0.1j * state.flux))
        assert exchanged == pytest.approx((-1) ** state.fermionic)
        assert np.allclose(rotated, 1) == state.is_uniform


def some_samples(case, count=600):
    batches = ChainStepper(case, case.sampler(Share()), Ranks()).weighted_batches()
    found = [next(batches)]
    while sum(len(each.weights) for each in found) < count:
        found.append(next(batches))
    return found


def assert_observables_conform(case):
    batches, measure = some_samples(case), case.measuring()
    first = batches[0][:40]
    whole, part = measure(first), measure(first[3:5])
    assert all(name.startswith(("w_", "w2_", "w4_")) for name in whole)
    assert all(np.array_equal(whole[name][3:5], part[name]) for name in whole)
    doubled = measure(first.times(np.full(len(first.weights), 2.0)))
    assert all(
        np.allclose(doubled[name], whole[name] * 2 ** int(name[1].replace("_", "1"))) for name in whole
    )
    rows = np.concatenate([table_of({**weight_columns(each.weights), **measure(each)}) for each in batches])[
        :2000
    ]
    assert 0.3 < case.width / (rows.dtype.itemsize / 8) < 12
    (bins,) = over_the_space([rows], case.state.matrix_basis)
    for observable in (each for each in (case.lead, *case.further) if each.size):
        fitted = observable.fit(bins).estimate(block_starts(bins["samples"], 16))
        assert fitted.value.shape == (observable.size,)
        shown = [
            fitted.entries(),
            *observable.estimates(fitted).values(),
            *observable.curves(fitted).values(),
        ]
        assert all(np.isfinite([each.value, each.error]).all() for each in shown)
        assert all(len(curve.points) == len(curve.value) for curve in observable.curves(fitted).values())
        observable.findings(fitted)
