import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine import simd
from hpcmc.engine.simd import (
    LANES,
    conj,
    fma,
    gather,
    lane_numbers,
    load,
    load_complex,
    norm2,
    power,
    splat,
    sqrt,
    store,
    store_complex,
    where,
)


@simd.kernel
def exercise(numbers, results):
    x, y, scalar = (
        load_complex(numbers, (0, 1)),
        load_complex(numbers, (1, 1)),
        simd.get_complex(numbers, (1, 0)),
    )
    store_complex(results, (0, 0), fma(x, y, scalar) - 2 * conj(x) / y)
    store_complex(results, (1, 0), where(x.real < y.imag, power(x, 3), -sqrt(norm2(y))))
    simd.set_complex(results, (2, 0), simd.total(simd.widen(x)))
    simd.set_complex(results, (2, 1), simd.product(x))
    simd.set_complex(results, (2, 2), simd.lane(y, 5) + simd.total(lane_numbers()))


@given(st.integers(0, 2**32))
def test_vector_arithmetic_matches_numpy(seed):
    numbers = np.random.default_rng(seed).uniform(0.5, 2, (2, 2, 9)).astype(np.float32)
    results = np.zeros((3, 2, 8), np.float32)
    exercise(numbers, results)
    given_numbers, found = numbers[:, 0] + 1j * numbers[:, 1], results[:, 0] + 1j * results[:, 1]
    x, y = given_numbers[:, 1:]
    np.testing.assert_allclose(found[0], x * y + given_numbers[1, 0] - 2 * x.conj() / y, rtol=1e-5)
    np.testing.assert_allclose(found[1], np.where(x.real < y.imag, x**3, -abs(y)), rtol=1e-5)
    np.testing.assert_allclose(found[2, :3], [x.sum(), x.prod(), y[5] + 28], rtol=1e-5)


@simd.kernel
def log_and_exp(numbers, results):
    for start in range(0, len(numbers), LANES):
        simd.store(results, (0, start), simd.log(load(numbers, start)))
        simd.store(results, (1, start), simd.exp(load(numbers, start)))


@given(st.lists(st.floats(), min_size=LANES, max_size=LANES), st.integers(0, 2**32))
def test_log_and_exp_match_numpy_to_the_last_places(any_numbers, seed):
    rng, edges = np.random.default_rng(seed), [0, -0.0, 1, np.inf, -np.inf, np.nan, 5e-324, 709.78]
    ordinary = rng.uniform(-760, 720, 200), np.exp(rng.uniform(-745, 709, 200)), 1 + rng.normal(0, 0.2, 200)
    numbers = np.concatenate([any_numbers, edges, *ordinary])
    log_and_exp(numbers, results := np.zeros((2, len(numbers))))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(results, [np.log(numbers), np.exp(numbers)], rtol=1e-15, atol=1e-323)


@given(st.integers(0, 99))
def test_exp_in_single_precision_matches_numpy(seed):
    rng, edges = np.random.default_rng(seed), [0, -0.0, 1e30, -1e30, np.inf, -np.inf, np.nan, 88.7]
    numbers = np.concatenate([edges, rng.uniform(-110, 95, 400), rng.normal(0, 1, 200)], dtype=np.float32)
    log_and_exp(numbers, results := np.zeros((2, len(numbers)), np.float32))
    with np.errstate(all="ignore"):
        expected = np.exp(numbers.astype(float)).astype(np.float32)
    np.testing.assert_allclose(results[1], expected, rtol=2.5e-7, atol=3e-45)


@simd.kernel
def sum_of_squares(numbers):
    sums = splat(np.float32(0))
    for first in range(0, len(numbers), LANES):
        sums += norm2(load(numbers, first)) + lane_numbers()
    return simd.total(sums)


def test_a_widened_kernel_works_on_the_widest_vectors():
    numbers = np.arange(32, dtype=np.float32)
    assert sum_of_squares(numbers) == (numbers**2 + numbers % LANES).sum()
    assert simd.widened(sum_of_squares)(numbers) == (numbers**2 + numbers % simd.WIDEST).sum()


def test_a_kernel_cannot_allocate():
    with pytest.raises(Exception, match="NRT"):
        simd.kernel(lambda size: np.zeros(size)[0])(3)


@simd.kernel
def invert_roots(numbers):
    for column in range(0, len(numbers), LANES):
        store(numbers, column, simd.inverse_sqrt(load(numbers, column)))


@pytest.mark.parametrize("compiled", [invert_roots, simd.widened(invert_roots)], ids=["usual", "widest"])
def test_the_inverse_root_keeps_single_precision(compiled):
    numbers = np.geomspace(1e-30, 1e30, 4096, dtype=np.float32)
    compiled(found := numbers.copy())
    assert found == pytest.approx(numbers.astype(float) ** -0.5, rel=2.5e-7, abs=0)


@simd.kernel
def _gather_into(array, places, result):
    store(result, 0, gather(array, places[2:]))


@pytest.mark.parametrize("dtype", [np.float32, np.int64])
def test_gather_takes_places_in_the_flattened_array(dtype):
    array, places = (
        np.arange(-9, 15).reshape(2, 3, 4).astype(dtype),
        np.array([1, 2, 23, 0, 7, 7, 12, 5, 20, 3]),
    )
    _gather_into(array, places, result := np.zeros(8, np.float32))
    assert result.tolist() == array.flat[places[2:]].tolist()
