"""Gaussian regressions, against the textbook formulas on dense matrices."""

import numpy as np
import pytest
from scipy import stats

from tests.core.analyses.regression.support import column, warnings

N = 90


@pytest.fixture(scope="module")
def data(store):
    random = np.random.default_rng(7)
    x, z, w = random.normal(50, 10, N), random.normal(size=N), random.uniform(0.5, 3, N)
    y = 3 + 0.2 * x - z + random.normal(size=N) / np.sqrt(w)
    gappy = np.where(np.arange(N) % 7 == 3, np.nan, y)
    ids = [f"{n:03}" for n in range(N)]
    return store(x=x, z=z, w=w, y=y, gappy=gappy, g=np.arange(N) % 30, se=random.uniform(0.2, 0.5, N), id=ids)


def matrix(data):
    return np.column_stack([np.ones(N), data["x"], data["z"]])


def assert_is_gls(result, x, y, v):
    precision = np.linalg.inv(v)
    bread = np.linalg.inv(x.T @ precision @ x)
    beta = bread @ x.T @ precision @ y
    squares = (y - x @ beta) @ precision @ (y - x @ beta)
    se, centred = np.sqrt(np.diag(bread) * squares / (len(y) - 3)), y - precision.sum(axis=0) @ y / precision.sum()
    np.testing.assert_allclose(column(result), beta, rtol=1e-8)
    np.testing.assert_allclose(column(result, "se"), se, rtol=1e-8)
    np.testing.assert_allclose(column(result, "p_value"), 2 * stats.t.sf(np.abs(beta / se), len(y) - 3), rtol=1e-6)
    assert result.r_squared == pytest.approx(1 - squares / (centred @ precision @ centred))
    assert result.log_likelihood == pytest.approx(stats.multivariate_normal.logpdf(y, x @ beta, v * squares / len(y)))


@pytest.mark.parametrize("structure", [None, "ar1", "exchangeable", "matrix"])
@pytest.mark.parametrize("rho", [0.6, -0.3])
def test_weights_and_correlated_errors_with_rows_missing(data, structure, rho):
    same, lags = data["g"] == data["g"][:, None], np.abs(np.arange(N) // 30 - np.arange(N)[:, None] // 30)
    correlation = same * rho ** (np.minimum(lags, 1) if structure == "exchangeable" else lags)
    covariance = {"structure": structure, "rho": rho, "group": "g"}
    if structure == "matrix":
        covariance = {"matrix": correlation.tolist()}
    elif structure is None:
        covariance, correlation = None, np.eye(N)
    used, result = np.isfinite(data["gappy"]), data("gappy ~ x + z", weights="w", covariance=covariance)
    v = correlation / np.sqrt(np.outer(data["w"], data["w"]))
    assert (result.observations, result.dropped) == (77, 13)
    assert_is_gls(result, matrix(data)[used], data["y"][used], v[np.ix_(used, used)])


def test_the_other_kinds_of_error(data):
    x, w = matrix(data), data["w"]
    e = data["y"] - x @ column(data("y ~ x + z", weights="w"))
    bread, scores, variance = np.linalg.inv(x.T * w @ x), x * (w * e)[:, None], w @ e**2 / N
    sums, full = scores.reshape(3, 30, 3).sum(axis=0), np.column_stack([scores / variance, w * e**2 / variance - 1])
    for options, covariance, df in [
        ({"standard_errors": "robust"}, bread @ scores.T @ scores @ bread, N - 3),
        ({"cluster": "g"}, bread @ sums.T @ sums @ bread * 30 / 29, 29),
        ({"standard_errors": "outer_product"}, np.linalg.inv(full.T @ full)[:3, :3], N - 3),
    ]:
        result = data("y ~ x + z", weights="w", **options)
        np.testing.assert_allclose(column(result, "se"), np.sqrt(np.diag(covariance)), rtol=1e-8)
        assert result.coefficients[0].df == df
        table = data.table("coefficient_covariance", "y ~ x + z + I(-z)", weights="w", **options)
        np.testing.assert_allclose(table["covariance"], [*covariance[np.tril_indices(3)], *[np.nan] * 4], rtol=1e-8)
        assert table.row(4)[:4] == (3, 2, "z", "x")


@pytest.mark.parametrize("solver", ["newton", "louis", "bfgs", "conjugate_gradient", "gradient"])
@pytest.mark.parametrize("l2", [0.0, 0.3])
def test_every_solver_finds_least_squares_and_the_ridge(data, solver, l2):
    x, w = matrix(data), data["w"] / data["w"].sum()
    gram = x.T * w @ x
    inverse = np.linalg.inv(gram + l2 * np.diag([0, 1, 1]))
    result = data("y ~ x + z", weights="w", solver=solver, penalty={"l2": l2})
    assert (result.converged, result.optimiser.method) == (True, solver)
    np.testing.assert_allclose(column(result), inverse @ (x.T * w) @ data["y"], atol=2e-5)
    assert result.effective_parameters == (pytest.approx(np.trace(inverse @ gram)) if l2 else None)


def test_the_lasso_with_more_columns_than_rows(store):
    random = np.random.default_rng(2)
    x = (random.normal(size=(30, 80)) + random.normal(size=(30, 1))) * random.uniform(0.5, 20, 80) + 100
    y = x[:, 0] - x[:, 1] + random.normal(size=30)
    result = store(y=y, **{f"x{j}": x[:, j] for j in range(80)})(
        "y ~" + "+".join(f"x{j}" for j in range(80)), penalty={"l1": 0.05}
    )
    beta = column(result)
    pull = x.T @ (y - beta[0] - x @ beta[1:]) / 30
    assert result.converged
    assert 2 < np.count_nonzero(beta) <= 30
    np.testing.assert_allclose(pull[beta[1:] != 0], 0.05 * np.sign(beta[1:][beta[1:] != 0]), atol=1e-6)
    assert np.abs(pull).max() <= 0.05 + 1e-6


def test_the_tables_keep_every_row_in_its_place(data):
    request = {"formula": "gappy ~ x + offset(z)", "weights": "w", "id_columns": ["id"]}
    result, fitted, residuals = data(**request), data.table("fitted", **request), data.table("residuals", **request)
    mean = np.where(np.isnan(data["gappy"]), np.nan, matrix(data) @ [*column(result), 1])
    assert fitted["row"].to_list() == list(range(1, N + 1))
    assert fitted["id"].to_list() == data.frame["id"].to_list()
    np.testing.assert_allclose(fitted["fitted"], mean)
    np.testing.assert_allclose(residuals["residual"], data["y"] - mean)
    np.testing.assert_allclose(residuals["standardised"], (data["y"] - mean) * np.sqrt(data["w"]) / result.sigma)


def test_an_exact_fit_and_a_saturated_one_are_named(store):
    exact = store(x=[1.0, 2, 3, 4], y=[0.3, 0.5, 0.7, 0.9])("y ~ x")
    assert (exact.sigma, exact.log_likelihood, exact.r_squared) == (0, None, 1)
    assert "'y'" in warnings(exact)["perfect_fit"]
    saturated = store(x=[1.0, 2], y=[0.3, 0.1])("y ~ x")
    assert [row.se for row in saturated.coefficients] == [None, None]
    assert "saturated" in warnings(saturated)


def test_errors_in_variables_solve_their_equations(data):
    x, w = matrix(data), data["w"]
    spread = w @ (x[:, 1] - np.average(x[:, 1], weights=w)) ** 2
    errors = {"z": {"se_column": "se"}, "x": {"reliability": 0.95}}
    want = np.linalg.solve(x.T * w @ x - np.diag([0, 0.05 * spread, w @ data["se"] ** 2]), x.T * w @ data["y"])
    result = data("y ~ x + z", weights="w", measurement_error=errors)
    np.testing.assert_allclose(column(result), want, rtol=1e-9)
    assert (result.standard_errors, result.log_likelihood) == ("robust", None)
