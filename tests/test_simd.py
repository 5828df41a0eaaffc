import numba
import numpy as np

from htkpy._simd import WIDTH, exp, load, log, maximum, splat, store, where_less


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
