"""Profile intervals and comparisons of models. R's values: R 4.5.3 and lme4 2.0-6."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from ogive.core.errors import InvalidInputError
from tests.core.analyses.fitting.trial import fields, trial


def limits(result):
    return fields(result.coefficients, "lower", "upper")


@pytest.mark.parametrize("solver", ["auto", "sgd"])
def test_a_logistic_regression_has_the_profile_and_the_deviance_of_glm(fit, solver):
    options = {"family": "binomial", "intervals": "profile", "confidence": 0.9, "solver": solver}
    result = fit("passed ~ arm + x", compare="passed ~ x", **options)
    in_r = [[-1.61455472, -0.02210887], [-0.79629648, 0.49289700], [0.54531964, 2.10969040], [-0.02341326, 0.45000324]]
    assert_allclose(limits(result), in_r, atol=2e-4)
    assert_allclose(fields([result.comparison], "statistic", "df"), [10.36993, 2], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("y ~ {}", {"weights": "w"}),
        ("y ~ {}", {"family": "normal"}),
        ("count ~ {}", {"family": "poisson", "weights": "w"}),
        ("count ~ {}", {"family": "negative_binomial"}),
        ("passed ~ {}", {"family": "negative_binomial"}),
        ("arm ~ sex + {}", {"family": "graded"}),
        ("y ~ {} + (1 + x | room)", {"method": "ml", "weights": "w"}),
        ("y ~ {} + (1 | room)", {"method": "ml", "solver": "henderson"}),
        ("count ~ {} + (1 | room)", {"family": "negative_binomial", "points": 3}),
    ],
)
def test_a_slope_held_at_its_profile_limit_loses_half_the_quantile(fit, model, options):
    result = fit(model.format("x"), intervals="profile", **options)
    (slope,) = (row for row in result.coefficients if row.name == "x")
    for limit in (slope.lower, slope.upper):
        held = fit(model.format(f"offset({limit!r} * x)"), **options)
        assert 2 * (result.log_likelihood - held.log_likelihood) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_an_sd_that_may_be_nothing_has_the_lower_limit_0_as_in_lme4(fit):
    result = fit("w ~ x + (1 | room)", intervals="profile")
    assert result.variance_components[0].sd_intervals == [[0.0, pytest.approx(0.3331413, abs=2e-4)]]
    assert_allclose(result.sigma_interval, [0.63248960, 0.8014587], atol=1e-4)
    assert_allclose(limits(result), [[1.27212245, 1.9426984], [-0.07394488, 0.1241022]], atol=1e-4)


def test_a_binomial_mixed_model_has_the_profile_of_lme4(fit):
    result = fit("passed ~ x + (1 | room)", family="binomial", intervals="profile")
    assert result.variance_components[0].sd_intervals == [[0.0, pytest.approx(1.0878546, abs=5e-4)]]
    assert_allclose(limits(result), [[-1.63037993, 0.3150898], [-0.04976468, 0.5172020]], atol=5e-4)


def test_a_correlated_sd_held_at_its_limit_loses_half_the_quantile_in_the_dense_likelihood(fit):
    frame = trial()[:80]
    result = fit("y ~ x + (1 + x | room)", frame, method="ml", intervals="profile")
    y, x = frame["y"].to_numpy(), np.column_stack([np.ones(80), frame["x"]])
    same_room = np.equal.outer(*[frame["room"].to_numpy()] * 2)

    def deviance(others, place, sd):
        effects = x[:, [place, 1 - place]] @ [[sd, 0], others[:2]]
        v = effects @ effects.T * same_room + others[2] ** 2 * np.eye(80)
        weighted = np.linalg.solve(v, x)
        residual = y - x @ np.linalg.solve(x.T @ weighted, y @ weighted)
        return np.linalg.slogdet(2 * np.pi * v)[1] + residual @ np.linalg.solve(v, residual)

    for place, pair in enumerate(result.variance_components[0].sd_intervals):
        for sd in pair:
            fall = optimize.minimize(deviance, [0.1, 0.3, 1], args=(place, sd)).fun + 2 * result.log_likelihood
            assert fall == pytest.approx(3.841459, abs=1e-3) if sd else fall < 3.841459


@pytest.mark.parametrize(("smaller", "statistic", "df"), [("y ~ x", 123.367, 3), ("y ~ (1 | room)", 56.59085, 3)])
def test_mixed_models_are_compared_by_maximum_likelihood(fit, smaller, statistic, df):
    result = fit("y ~ x + (1 + x | room)", compare=smaller)
    assert (result.method, result.comparison.df, result.comparison.denominator_df) == ("reml", df, None)
    assert result.comparison.statistic == pytest.approx(statistic, abs=2e-3)


@pytest.mark.parametrize("random", ["", " + (1 | room)"])
def test_the_smaller_model_keeps_to_the_rows_of_the_larger(fit, random):
    frame = trial().with_columns(x=pl.when(pl.col("w") > 1).then("x"), treated=pl.col("arm") != "a")
    with_gaps, complete = (
        fit(f"y ~ arm + poly(x, 2){random}", each, compare="y ~ treated").comparison
        for each in (frame, frame.drop_nulls())
    )
    assert with_gaps.statistic == pytest.approx(complete.statistic)
    assert with_gaps.df == 3 + bool(random)


@pytest.mark.parametrize(
    ("formula", "smaller", "words"),
    [
        ("y ~ arm + x", "y ~ sex", "cannot express 'sexm'"),
        ("y ~ arm + x", "y ~ offset(w)", "its offset"),
        ("y ~ arm + x", "w ~ x", "same response"),
        ("y ~ arm + x", "y ~ x + arm", "same model"),
        ("y ~ x + (1 + x || room)", "y ~ (1 + x | room)", "random effects of 'room'"),
    ],
)
def test_a_model_that_is_not_nested_is_refused(fit, formula, smaller, words):
    with pytest.raises(InvalidInputError, match=words):
        fit(formula, compare=smaller)
