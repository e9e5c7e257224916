"""Options drawn together at random, on rows with gaps and zero weights, against their definitions."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from tests.core.analyses.regression.definitions import DEFINITIONS, ROWS, simulate, slopes
from tests.core.analyses.regression.support import column, warnings

COLUMNS = simulate()
# Whole choice sets are left out, so that the definitions hold for the rest.
WEIGHTLESS, MISSING = COLUMNS["set"] % 11 == 3, COLUMNS["set"] % 13 == 5
SEARCHES = ["auto", "newton", "louis", "bfgs", "conjugate_gradient", "gradient"]
ERRORS = ["classical", "robust", "cluster", "outer_product"]
PENALTIES = [{"l2": 0.05}, {"l1": 0.03}, {"l1": 0.02, "l2": 0.05}]


@pytest.fixture(scope="module")
def data(store):
    changed = {"w": np.where(WEIGHTLESS, 0.0, 0.7 * COLUMNS["w"]), "x": np.where(MISSING, np.nan, COLUMNS["x"])}
    return store(**COLUMNS | changed, se=0.1 + 0.05 * COLUMNS["hits"])


def draw(random, solvers, penalised=True):
    """A request's options, the rows that it uses, and their weights."""
    options = {"weights": "w" if random.random() < 0.7 else None, "solver": str(random.choice(solvers))}
    if penalised and random.random() < 0.3:
        options["penalty"] = PENALTIES[random.integers(3 if options["solver"] in ("auto", "newton", "sgd") else 1)]
    else:
        options["standard_errors"] = kind = str(random.choice(ERRORS if penalised else ERRORS[1:3]))
        options["cluster"] = "school" if kind == "cluster" else None
    if options["solver"] == "sgd":
        options["sgd"] = {"tolerance": 1e-5, "epochs": 2_000}
    used = ~MISSING & ~(WEIGHTLESS & bool(options["weights"]))
    return options, used, 0.7 * COLUMNS["w"][used] if options["weights"] else np.ones(used.sum())


def assert_stationary(gradient, point, penalty, penalised):
    """`gradient` is that of the mean log-likelihood."""
    l1, pull = penalty.get("l1", 0.0) * penalised, gradient - penalty.get("l2", 0.0) * point * penalised
    assert_allclose(pull[point != 0], (l1 * np.sign(point))[point != 0], atol=3e-5)
    assert (np.abs(pull) <= l1)[point == 0].all()


def filling(scores, schools, kind):
    """From weighted `scores` (P, N)."""
    if kind == "robust":
        return scores @ scores.T
    sums = scores @ (schools[:, None] == np.unique(schools))
    return sums @ sums.T * sums.shape[1] / (sums.shape[1] - 1)


@pytest.mark.parametrize("seed", range(len(DEFINITIONS)))
def test_any_family(data, seed):
    random, definition = np.random.default_rng(seed), DEFINITIONS[seed % len(DEFINITIONS)]
    options, used, weights = draw(random, SEARCHES + ["sgd"] * 4 * (definition.family in ("binomial", "poisson")))
    aliased, request = "penalty" not in options and random.random() < 0.5, definition.request
    request["formula"] += " + I(1 - 2 * x)" * aliased
    result = data(**({"components": [request]} if options["solver"] != "sgd" and seed % 3 == 0 else request), **options)
    assert (result.converged, list(warnings(result))) == (True, ["aliased"] * aliased)
    assert (result.observations, result.dropped) == (used.sum(), ROWS - used.sum())
    rows = [row for row in result.coefficients if row.estimate is not None]
    covariance = result.covariance or next(iter((result.covariances or {}).values()), None)
    point = np.array(
        [*(row.estimate for row in rows), *(np.array(covariance)[np.tril_indices(2)] if covariance else [])]
    )
    kept, units = (
        {name: values[used] for name, values in COLUMNS.items()},
        4 if definition.family == "rank_logit" else 1,
    )

    def scores_at(b):
        return slopes(lambda b: definition.density(kept, b), b)

    scores, w = scores_at(point), weights[::units]
    assert result.log_likelihood == pytest.approx(w @ definition.density(kept, point), rel=1e-10)
    penalised = np.array([row.name in ("x", "z") for row in rows] + [False] * (len(point) - len(rows)))
    assert_stationary(scores @ w / weights.sum(), point, options.get("penalty", {}), penalised)
    if kind := options.get("standard_errors"):
        steps = 1e-4 * np.eye(len(point))
        bread = np.linalg.inv([(scores_at(point - h) - scores_at(point + h)) @ w / 2e-4 for h in steps])
        if kind in ("robust", "cluster"):
            bread = bread @ filling(scores * w, kept["school"][::units], kind) @ bread
        want = np.linalg.inv(scores * w @ scores.T) if kind == "outer_product" else bread
        assert_allclose([row.se for row in rows], np.sqrt(np.diag(want))[: len(rows)], rtol=2e-4)


@pytest.mark.parametrize("seed", range(40))
def test_least_squares(data, seed):
    random = np.random.default_rng(seed)
    structure = [None, "ar1", "exchangeable", "matrix", "errors"][seed % 5]
    solvers = ["auto", "cholesky", *SEARCHES[1:] * (structure != "errors"), *["sgd"] * 4 * (structure is None)]
    options, used, weights = draw(random, solvers, penalised=structure != "errors")
    lags, same = np.abs(np.arange(ROWS) - np.arange(ROWS)[:, None]), COLUMNS["school"] == COLUMNS["school"][:, None]
    correlation = same * 0.4 ** (np.minimum(lags, 1) if structure == "exchangeable" else lags)
    error, kind = np.zeros((used.sum(), 3)), options.get("standard_errors")
    if structure in ("ar1", "exchangeable"):
        options["covariance"] = {"structure": structure, "rho": 0.4, "group": "school"}
    elif structure == "matrix":
        options["covariance"] = {"matrix": correlation.tolist()}
    else:
        correlation = np.eye(ROWS)
    if structure == "errors":
        options["measurement_error"] = {"z": {"se_column": "se"}, "x": {"variance": 0.1}}
        error[:, 1], error[:, 2] = 0.1 * weights, weights * data["se"][used] ** 2
    aliased = "penalty" not in options and random.random() < 0.5
    outcome = data.outcome("real ~ x + z + offset(o)" + " + I(0 * hits)" * aliased, **options)
    result, beta = outcome.result, column(outcome.result)[:3]
    assert (result.converged, list(warnings(result))) == (True, ["aliased"] * aliased)

    values, vectors = np.linalg.eigh(correlation[np.ix_(used, used)])
    root = vectors * values**0.5 @ vectors.T if structure == "exchangeable" else None
    root = np.linalg.cholesky(correlation[np.ix_(used, used)]) if root is None else root
    plain = np.column_stack([np.ones(ROWS), COLUMNS["x"], COLUMNS["z"], COLUMNS["real"] - COLUMNS["o"]])[used]
    white = np.linalg.solve(root, plain * np.sqrt(weights)[:, None])
    x, residuals = white[:, :3], white @ [*-beta, 1]
    scores, bread = (x * residuals[:, None] + error * beta).T, np.linalg.inv(x.T @ x - np.diag(error.sum(axis=0)))
    assert_stationary(scores.sum(axis=1) / weights.sum(), beta, options.get("penalty", {}), np.arange(3) > 0)
    assert_allclose(pl.concat(outcome.tables["residuals"])["residual"].to_numpy()[used], plain @ [*-beta, 1], atol=1e-9)
    if kind == "classical":
        assert_allclose(
            column(result, "se")[:3] ** 2, np.diag(bread) * (residuals @ residuals) / (len(x) - 3), rtol=1e-6
        )
    elif kind == "outer_product":
        variance = np.mean(residuals**2)
        full = np.vstack([scores / variance, residuals**2 / variance - 1])
        assert_allclose(column(result, "se")[:3] ** 2, np.diag(np.linalg.inv(full @ full.T))[:3], rtol=1e-4)
    elif kind:
        want = bread @ filling(scores, COLUMNS["school"][used], kind) @ bread
        assert_allclose(column(result, "se")[:3] ** 2, np.diag(want), rtol=1e-4)
