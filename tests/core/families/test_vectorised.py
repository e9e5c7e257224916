"""The families for eight responses at once, against SciPy's densities."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, log_expit

from ogive.core.families import vectorised
from ogive.core.numerics import simd

Z = np.array([-300.0, -30.0, -1.5, 0.0, 1e-9, 2.0, 40.0, 300.0])
Y = np.array([1.0, 0.0, -1.0, 1.0, 0.0, 0.0, 1.0, 0.0])


@numba.njit
def evaluate(y, z, out):
    y, z = simd.load(y, 0), simd.load(z, 0)
    results = (
        vectorised.log_logistic(z)
        + vectorised.binary_probability(y, z)
        + vectorised.graded_factors(z + 1.0, z - 0.5)
        + vectorised.normal_terms(z, 50.0)
    )
    for row in range(len(results)):
        simd.store(out, 8 * row, results[row])


def test_each_family_keeps_its_relative_accuracy_in_both_tails():
    out = np.empty((10, 8))
    evaluate(Y, Z, out)
    sign = 2 * Y - 1
    graded = np.where(Z < 0, expit(Z + 1) - expit(Z - 0.5), expit(0.5 - Z) - expit(-Z - 1))
    expected = [
        log_expit(Z),
        log_expit(-Z),
        np.where(Y < 0, 1.0, expit(sign * Z)),
        np.where(Y < 0, 0.0, sign * expit(-sign * Z)),
        graded / -np.expm1(-1.5),
        expit(-Z - 1),
        -expit(Z - 0.5),
    ]
    assert out[:7] == pytest.approx(np.array(expected), rel=1e-12, abs=0)
    assert out[7] == pytest.approx(stats.norm(0, 50).logpdf(Z) - stats.norm(0, 50).logpdf(0))
    assert out[8:] == pytest.approx(np.array([Z / 50**2, Z**2 / 50**3]))
