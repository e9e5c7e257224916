"""Gaussian mixed models against their definition and against closed forms."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from tests.core.analyses.mixed_model.support import Dense, codes, column, effects_covariance, fit, pupils

INDEPENDENT = ["(1 | a)", "(1 + x || a)", "(1 | a/c) + (1 | b)", "(1 | mm(t1, t2))", "(0 + x | a) + (1 | mm(t1, t2))"]
CORRELATED = ["(1 + x | a)", "(1 + x | a) + (1 + z | b)", "(1 + x | a) + (1 | a:c) + (1 + z || b)"]


@pytest.mark.parametrize("terms", INDEPENDENT + CORRELATED)
@pytest.mark.parametrize(("method", "weights"), [("reml", None), ("ml", "w"), ("reml", "w")])
def test_a_fit_is_the_maximum_of_the_dense_likelihood(services, terms, method, weights):
    frame = pupils()
    result, effects = fit(services, frame, f"y ~ x + z + {terms}", method=method, weights=weights)
    dense = Dense(frame, result, weights)
    score, information = dense.score_and_information()
    assert result.converged
    assert not result.warnings
    assert np.linalg.eigvalsh(information).min() > 0
    assert score @ np.linalg.solve(information, score) < 1e-8
    assert result.log_likelihood == pytest.approx(dense.log_likelihood, abs=1e-8)
    assert result.parameter_count == 3 + len(score)
    assert_allclose(column(result, "estimate"), dense.beta, atol=1e-9)
    assert_allclose(column(result, "se") ** 2, np.diag(dense.covariance), rtol=1e-8)
    assert_allclose(column(result, "df"), dense.satterthwaite(), rtol=3e-4)
    g = effects_covariance(result)
    assert_allclose(effects["estimate"], g @ dense.z.T @ dense.projection @ dense.y, atol=1e-9)
    assert_allclose(effects["sd"] ** 2, np.diag(g - g @ dense.z.T @ dense.precision @ dense.z @ g), atol=1e-9)


@pytest.mark.parametrize(
    ("solver", "terms"),
    [("henderson", terms) for terms in INDEPENDENT]
    + [("em", terms) for terms in INDEPENDENT + CORRELATED]
    + [("em_sgd", terms) for terms in (INDEPENDENT[0], INDEPENDENT[-1], CORRELATED[1])],
)
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_solvers_agree(services, solver, terms, method):
    options = {"formula": f"y ~ x + z + {terms}", "method": method, "weights": "w"}
    expected, expected_effects = fit(services, pupils(), **options)
    result, effects = fit(services, pupils(), solver=solver, **options)
    assert result.converged
    assert result.optimiser.method == solver
    assert result.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-7)
    for field in ("estimate", "se", "df"):
        assert_allclose(column(result, field), column(expected, field), rtol=2e-4, atol=1e-5)
    assert_allclose(effects_covariance(result), effects_covariance(expected), atol=1e-4)
    assert_allclose(effects.select("estimate", "sd"), expected_effects.select("estimate", "sd"), atol=1e-4)


@pytest.mark.parametrize("spread", [0.5, 1e3])
def test_a_balanced_design_gives_the_analysis_of_variance(services, spread):
    random = np.random.default_rng(1)
    y = spread * random.normal(size=(12, 1)) + random.normal(size=(12, 5))
    result, _ = fit(services, pl.DataFrame({"y": y.ravel(), "g": np.arange(60) // 5}), "y ~ (1 | g)")
    within, between = y.var(axis=1, ddof=1).mean(), 5 * y.mean(axis=1).var(ddof=1)
    assert result.converged
    assert result.sigma**2 == pytest.approx(within, rel=1e-4)
    assert result.variance_components[0].covariance[0][0] == pytest.approx((between - within) / 5, rel=1e-4)
    assert result.coefficients[0].df == pytest.approx(11, rel=1e-3)


@pytest.mark.parametrize("solver", ["auto", "henderson", "em", "em_sgd"])
def test_a_variance_of_zero_leaves_least_squares(services, solver):
    y = np.random.default_rng(2).normal(size=(10, 6))
    y = (y - 0.7 * y.mean(axis=1, keepdims=True)).ravel()
    result, effects = fit(services, pl.DataFrame({"y": y, "g": np.arange(60) // 6}), "y ~ (1 | g)", solver=solver)
    assert (result.singular, result.converged, codes(result)) == (True, True, ["singular"])
    assert result.variance_components[0].covariance == [[0.0]]
    assert not effects.select("estimate", "sd").to_numpy().any()
    row = result.coefficients[0]
    assert_allclose([row.estimate, row.se, row.df], [y.mean(), y.std(ddof=1) / 60**0.5, 59], rtol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "em"])
def test_perfectly_correlated_effects_are_singular(services, solver):
    random = np.random.default_rng(3)
    x, noise = np.tile([-1.0, 0, 1, 0], (15, 1)), np.outer(random.normal(size=15), [1, -1, 1, -1])
    y = random.normal(size=(15, 1)) * (2 + x) + noise
    frame = pl.DataFrame({"y": y.ravel(), "x": x.ravel(), "g": np.arange(60) // 4})
    result, _ = fit(services, frame, "y ~ x + (1 + x | g)", solver=solver)
    (first, both), (_, second) = result.variance_components[0].covariance
    assert result.singular
    assert both**2 == pytest.approx(first * second, rel=1e-12)
    assert_allclose(column(result, "estimate"), Dense(frame, result).beta, atol=1e-9)


def test_units_and_origins_do_not_matter(services):
    frame, formula = pupils(), "y ~ x + (1 + x | a) + (1 | b)"
    expected, _ = fit(services, frame, formula, method="ml", weights="w")
    moved = frame.with_columns(x=pl.col("x") * 1e3 + 2e8, y=pl.col("y") * 1e-9 + 1e-3, w=pl.col("w") * 1e12)
    result, _ = fit(services, moved, formula, method="ml", weights="w")
    assert result.log_likelihood == pytest.approx(expected.log_likelihood + len(frame) * np.log(1e9), abs=1e-6)
    assert result.coefficients[1].statistic == pytest.approx(expected.coefficients[1].statistic, rel=1e-5)
    assert result.sigma == pytest.approx(expected.sigma * 1e-3, rel=1e-6)


def test_offsets_aliases_and_missing_rows(services):
    frame = pupils().with_columns(twice=2 * pl.col("x"), less=pl.col("y") - pl.col("z"))
    gaps = frame.head(3).with_columns(a=pl.Series([None, 1, 1]), w=pl.Series([1.0, 0.0, None]))
    expected, _ = fit(services, frame, "less ~ x + (1 | a)", weights="w")
    result, _ = fit(services, pl.concat([gaps, frame]), "y ~ x + twice + offset(z) + (1 | a)", weights="w")
    assert (result.observations, result.dropped, codes(result)) == (160, 3, ["aliased"])
    assert_allclose(column(result, "estimate"), [*column(expected, "estimate"), np.nan], rtol=1e-9)


@pytest.mark.parametrize("solver", ["auto", "henderson", "em", "em_sgd"])
def test_a_model_without_fixed_effects(services, solver):
    result, _ = fit(services, pupils(), "y ~ 0 + (1 | a)", solver=solver)
    z = (pupils()["a"].to_numpy()[:, None] == np.arange(9)).astype(float)
    v = result.sigma**2 * np.eye(160) + result.variance_components[0].covariance[0][0] * z @ z.T
    y = pupils()["y"].to_numpy()
    assert result.converged
    assert -2 * result.log_likelihood == pytest.approx(np.linalg.slogdet(2 * np.pi * v)[1] + y @ np.linalg.solve(v, y))


@pytest.mark.parametrize("formula", ["y ~ factor(a) + (1 | a)", "y ~ x + (1 | a) + (1 | same)"])
def test_variances_that_the_data_cannot_tell_are_named(services, formula):
    result, _ = fit(services, pupils().with_columns(same=pl.col("a") + 100), formula)
    assert "'a'" in result.warnings[codes(result).index("unidentified")].message
    assert np.isfinite(column(result, "df")).all()


@pytest.mark.parametrize("terms", ["(1 | mm(t1, t2))", "(1 | a)"])
def test_a_second_outcome_finds_the_eigendecomposition(services, terms):
    requests = [("y", None), ("eta", None), ("y", "w")]
    results = [fit(services, pupils(), f"{y} ~ x + {terms}", solver="henderson", weights=w)[0] for y, w in requests]
    assert [result.cache_hit for result in results] == [False, True, False]
    plain, _ = fit(services, pupils(), f"eta ~ x + {terms}")
    assert plain.cache_hit is None
    assert results[1].log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-8)
