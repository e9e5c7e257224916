"""Negative binomial mixed models against SciPy's density, integrated or approximated independently."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from ogive.core.numerics.optimisers.differences import jacobian, second_differences
from tests.core.analyses.mixed_model.support import codes, column, fit

RANDOM = np.random.default_rng(0)
# A row for each level.
X, OFFSET = RANDOM.normal(size=(2, 15, 8)) * [[[1.0]], [[0.3]]]
WEIGHTS = RANDOM.integers(1, 3, X.shape)
ETA = 1 + 0.4 * X + OFFSET + 0.7 * RANDOM.normal(size=(15, 1))
Y = RANDOM.poisson(RANDOM.gamma(2.0, np.exp(ETA) / 2.0))
COLUMNS = {"y": Y, "even": np.rint(np.exp(ETA)), "x": X, "o": OFFSET, "w": WEIGHTS, "g": np.indices(X.shape)[0]}
FRAME = pl.DataFrame({name: values.ravel() for name, values in COLUMNS.items()})


def integrand(at, u):
    """Each level's log-integrand (…, levels) at effects `u` (…, levels, 1), and the rows' means."""
    intercept, slope, log_shape, sd = at
    mean, shape = np.exp(intercept + slope * X + OFFSET + sd * u), np.exp(log_shape)
    rows = WEIGHTS * stats.nbinom.logpmf(Y, shape, shape / (shape + mean))
    return rows.sum(axis=-1) + stats.norm.logpdf(u[..., 0]), mean


def by_trapezoids(at):
    grid, step = np.linspace(-7, 7, 141, retstep=True)
    return (special.logsumexp(integrand(at, grid[:, None, None])[0], axis=0) + np.log(step)).sum()


def by_laplace(at):
    shape, sd, u = np.exp(at[2]), at[3], np.zeros((len(X), 1))
    for _ in range(25):
        height, mean = integrand(at, u)
        curvature = 1 + sd**2 * (WEIGHTS * shape * mean * (Y + shape) / (mean + shape) ** 2).sum(axis=1)
        slope = sd * (WEIGHTS * shape * (Y - mean) / (mean + shape)).sum(axis=1) - u[:, 0]
        u = u + np.clip(slope / curvature, -0.5, 0.5)[:, None]
    return (height + 0.5 * np.log(2 * np.pi / curvature)).sum()


@pytest.mark.parametrize(("points", "likelihood"), [(1, by_laplace), (15, by_trapezoids)])
def test_the_fit_is_the_maximum_with_the_observed_information_of_all_parameters(services, points, likelihood):
    options = {"family": "negative_binomial", "weights": "w", "points": points}
    result, _ = fit(services, FRAME, "y ~ x + offset(o) + (1 | g)", **options)
    at = np.append(column(result, "estimate"), np.sqrt(result.variance_components[0].covariance))
    score, covariance = jacobian(likelihood, at), np.linalg.inv(-second_differences(likelihood, at))
    assert result.converged
    assert [row.part for row in result.coefficients] == ["mean", "mean", "log_shape"]
    assert result.parameter_count == 4
    assert result.log_likelihood == pytest.approx(likelihood(at), abs=1e-6)
    assert abs(score @ covariance @ score) < 1e-7
    assert_allclose(column(result, "se") ** 2, np.diag(covariance)[:3], rtol=1e-3)


def test_counts_that_are_not_overdispersed_get_the_poisson_fit(services):
    formula = "even ~ x + offset(o) + (1 | g)"
    result, poisson = (fit(services, FRAME, formula, family=name)[0] for name in ("negative_binomial", "poisson"))
    assert result.converged
    assert codes(result) == ["not_overdispersed"]
    assert result.log_likelihood == pytest.approx(poisson.log_likelihood)
    for field in ("estimate", "se"):
        assert_allclose(column(result, field), [*column(poisson, field), np.nan], atol=1e-5)
