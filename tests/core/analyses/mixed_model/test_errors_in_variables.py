"""The correction for measurement error, by simulation and against its estimating equation."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ogive.core.errors import InvalidInputError
from tests.core.analyses.mixed_model.support import Dense, column, fit, pupils

TRUTH = np.array([0.0, 0.8, 0.3])


def value_added(seed, varying, schools=40, size=25):
    """The true prior score has variance 1 and goes with `z`; its error has variance 0.25 on average."""
    random, rows = np.random.default_rng(seed), schools * size
    school, teacher = np.arange(rows) // size, random.integers(20, size=rows)
    true = 0.4 * random.normal(size=schools)[school] + 0.84**0.5 * random.normal(size=rows)
    z, se = 0.5 * true + random.normal(size=rows), np.sqrt(random.choice([0.05, 0.45], rows) if varying else 0.25)
    y = 0.8 * true + 0.3 * z + 0.4 * random.normal(size=schools)[school] + 0.3 * random.normal(size=20)[teacher]
    columns = {"y": y + 0.6 * random.normal(size=rows), "x": true + se * random.normal(size=rows), "z": z}
    return pl.DataFrame({**columns, "se": se * np.ones(rows), "school": school, "teacher": teacher})


@pytest.mark.parametrize("error", [{"se_column": "se"}, {"variance": 0.25}, {"reliability": 0.8}])
def test_the_correction_removes_attenuation_and_its_intervals_cover(services, error):
    formula, frames = (
        "y ~ x + z + (1 | school) + (1 | teacher)",
        [value_added(n, "se_column" in error) for n in range(150)],
    )
    naive = [fit(services, frame, formula)[0].coefficients[1].estimate for frame in frames[:10]]
    results = [fit(services, frame, formula, measurement_error={"x": error})[0] for frame in frames]
    estimates, se, df = (np.array([column(result, field) for result in results]) for field in ("estimate", "se", "df"))
    assert all(result.converged for result in results)
    assert np.mean(naive) < 0.62
    assert_allclose(estimates.mean(axis=0), TRUTH, atol=0.02)
    assert_allclose(se.mean(axis=0), estimates.std(axis=0), rtol=0.15)
    assert (np.mean(np.abs(estimates - TRUTH) < stats.t.ppf(0.975, df) * se, axis=0) > 0.91).all()
    sds = [[part.covariance[0][0] ** 0.5 for part in own.variance_components] + [own.sigma] for own in results]
    assert_allclose(np.mean(sds, axis=0), [0.4, 0.3, 0.6], atol=0.015)


def test_the_estimates_solve_the_corrected_score_equations(services):
    frame = pupils().with_columns(se=0.1 + 0.1 * pl.col("w"))
    errors = {"x": {"se_column": "se"}, "z": {"variance": 0.1}}
    result, _ = fit(
        services, frame, "y ~ x + z + (1 | a/c) + (1 | b)", method="ml", weights="w", measurement_error=errors
    )
    dense, beta = Dense(frame, result, "w"), column(result, "estimate")
    variances = np.column_stack([np.zeros(160), frame["se"] ** 2, np.full(160, 0.1)])
    information = dense.x.T @ dense.precision @ dense.x - np.diag(np.diag(dense.precision) @ variances)
    assert_allclose(information @ beta, dense.x.T @ dense.precision @ dense.y, rtol=1e-9)
    residual = dense.precision @ (dense.y - dense.x @ beta)
    added = dense.precision * (variances @ beta**2) @ dense.precision
    scores = [residual @ slope @ residual - np.vdot(dense.precision + added, slope) for slope in dense.slopes]
    assert_allclose(scores, 0, atol=1e-3)
    assert result.log_likelihood is None


def test_no_error_is_the_plain_fit(services):
    formula = "y ~ x + z + (1 + x | a)"
    expected, expected_effects = fit(services, pupils(), formula)
    result, effects = fit(services, pupils(), formula, measurement_error={"z": {"reliability": 1}})
    for field in ("estimate", "se", "df"):
        assert_allclose(column(result, field), column(expected, field), rtol=1e-5)
    assert_allclose(effects.select("estimate", "sd"), expected_effects.select("estimate", "sd"), atol=1e-6)


@pytest.mark.parametrize("reliability", [0.05, 0.3, 0.45, 0.52])
def test_more_error_than_the_data_can_hold_is_refused(services, reliability):
    errors = {"x": {"reliability": reliability}}
    with pytest.raises(InvalidInputError, match="'x' is too large"):
        fit(services, value_added(0, False), "y ~ x + z + (1 | school) + (1 | teacher)", measurement_error=errors)
