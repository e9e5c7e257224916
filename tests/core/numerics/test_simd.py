import numpy as np

from ogive.core.numerics import simd
from ogive.core.numerics.jit import kernel


@kernel
def exponentials(x):
    out = np.empty_like(x)
    for start in range(0, len(x), simd.WIDTH):
        simd.store(out, start, simd.exp(simd.load(x, start)))
    return out


@kernel
def arithmetic(x):
    value = simd.load(x, 0)
    value += simd.ramp()
    value = simd.fma(value, 2.0, simd.repeat(1.0)) / 4 - 3.0 * simd.maximum(value, 5.0)
    return simd.total(value), simd.largest(value)


def test_exp_matches_numpy():
    x = np.random.default_rng(0).uniform(-699, 709, 80_000)
    np.testing.assert_allclose(exponentials(x), np.exp(x), rtol=1e-14)


def test_exp_underflows_to_zero_and_never_overflows():
    got = exponentials(np.array([-np.inf, -1e300, -1e17, -701.0, 0.0, 710.0, 1e300, np.inf]))
    assert got[:5].tolist() == [0, 0, 0, 0, 1]
    assert np.isfinite(got).all()


def test_arithmetic_matches_numpy():
    x = np.array([3.0, -1, 4, 1, -5, 9, 2, 6])
    want = (2 * (x + np.arange(8)) + 1) / 4 - 3 * np.maximum(x + np.arange(8), 5)
    assert arithmetic(x) == (want.sum(), want.max())


def test_aligned_zeros_start_on_a_cache_line():
    table = simd.aligned_zeros(3, 13)
    assert table.shape == (3, 16)
    assert table.ctypes.data % 64 == 0
