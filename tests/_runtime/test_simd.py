import numba
import numpy as np
import pytest

from htkpy._runtime.simd import (
    WIDTH,
    exp,
    fill_lanes,
    gather,
    lane_sum,
    largest,
    load,
    log,
    maximum,
    splat,
    store,
    where_less,
)


@numba.njit
def apply_all(x, out):
    for at in range(0, len(x), WIDTH):
        lanes = load(x, at)
        store(out[0], at, exp(lanes))
        store(out[1], at, log(lanes * lanes + splat(1e-3)))
        store(out[2], at, maximum(lanes, splat(2.0)) / splat(4.0))
        store(out[3], at, where_less(lanes, splat(0.0), splat(0.0) - lanes, lanes))


def test_lanes_agree_with_numpy():
    x = np.linspace(-60, 80, 200 * WIDTH, dtype=np.float32)
    out = np.empty((4, len(x)), np.float32)
    apply_all(x, out)
    exact = x.astype(float)
    np.testing.assert_allclose(out[0], np.exp(exact), rtol=1e-5)
    np.testing.assert_allclose(out[1], np.log(exact**2 + 1e-3), atol=2e-6)
    np.testing.assert_array_equal(out[2:], [np.maximum(x, 2) / 4, np.abs(x)])


@numba.njit
def reduce_gathered(table, indices):
    lanes = gather(table, indices, 3)
    return largest(lanes), lane_sum(lanes)


def test_gathered_lanes_reduce_as_numpy_does():
    rng = np.random.default_rng(0)
    table, indices = rng.normal(size=50).astype("f4"), rng.integers(50, size=20, dtype="i4")
    chosen = table[indices[3 : 3 + WIDTH]]
    assert reduce_gathered(table, indices) == (chosen.max(), pytest.approx(chosen.sum(), abs=1e-5))


@numba.njit
def in_lanes(rows, stride, count, size):
    lanes = np.zeros(size * WIDTH, np.float32)
    fill_lanes(rows, stride, count, size, lanes)
    return lanes


@pytest.mark.parametrize("count", [1, 15, 16])
@pytest.mark.parametrize(("stride", "size"), [(13, 13), (16, 16), (39, 39), (10, 40)])
def test_each_row_goes_to_its_lane(stride, count, size):
    rows = np.arange(stride * (count - 1) + size, dtype=np.float32)
    wanted = [rows[lane * stride :][:size] for lane in range(count)]
    lanes = in_lanes(rows, stride, count, size).reshape(size, WIDTH)
    np.testing.assert_array_equal(lanes.T[:count], wanted)
