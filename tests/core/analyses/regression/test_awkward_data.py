"""Far values, ill-conditioned columns, constant leading digits, proportions and changes of units."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import special

from ogive.core.analyses.regression import passes
from ogive.core.errors import InvalidInputError
from tests.core.analyses.regression.support import column, warnings

ROWS = 200
SOLVERS = ["newton", "louis", "bfgs", "conjugate_gradient", "gradient", "sgd"]
FAMILIES = ["gaussian", "normal", "gumbel_min", "gamma", "binomial", "poisson", "graded", "sequential", "multinomial"]


def simulate(seed):
    """x, z, and a response for each family, under the family's name."""
    random = np.random.default_rng(seed)
    x, z = random.normal(size=(2, ROWS))
    latent = 1.2 * x + 0.5 * z + random.logistic(size=ROWS)
    columns = dict.fromkeys(["gaussian", "normal", "gumbel_min"], latent)
    columns |= dict.fromkeys(["graded", "sequential", "multinomial"], np.digitize(latent, [-1, 1]))
    counts = random.poisson(np.exp(-0.5 * x))
    return columns | {"x": x, "z": z, "binomial": 1 * (latent > 0), "poisson": counts, "gamma": np.exp(latent / 3)}


def assert_same(result, expected, rtol):
    assert (result.converged, warnings(result)) == (True, {})
    np.testing.assert_allclose(column(result, "se"), column(expected, "se"), rtol=rtol)
    np.testing.assert_array_less(np.abs(column(result) - column(expected)), 2 * rtol * column(expected, "se"))


@pytest.mark.parametrize("far", [1e5, 1e8, 1e12])
@pytest.mark.parametrize(
    ("family", "certain", "options"),
    [
        *(("binomial", 1, {"solver": solver}) for solver in SOLVERS),
        ("binomial", 1, {"link": "probit"}),
        ("binomial", 1, {"link": "cloglog", "standard_errors": "robust"}),
        ("poisson", 0, {}),
        ("graded", 2, {}),
        ("sequential", 2, {}),
        ("multinomial", 2, {}),
    ],
)
def test_a_far_row_that_is_predicted_perfectly_changes_nothing(store, family, certain, options, far):
    data = simulate(0)
    plain = store(y=data[family], x=data["x"], z=data["z"])
    with_far = store(y=np.append(data[family], certain), x=np.append(data["x"], far), z=np.append(data["z"], 0))
    assert_same(*(table("y ~ x + z", family=family, **options) for table in (with_far, plain)), rtol=2e-3)


@pytest.mark.parametrize("solver", ["auto", "newton", "sgd"])
def test_a_cubic_in_the_year_keeps_its_terms_and_loses_only_a_true_alias(store, solver):
    random = np.random.default_rng(1)
    year = random.integers(2005, 2025, ROWS)
    y = 0.05 * (year - 2015.0) ** 3 + random.normal(size=ROWS)
    result = store(y=y, t=year)("y ~ t + I(t^2) + I((t - 2000)^2) + I(t^3)", solver=solver)
    assert np.isnan(column(result)).tolist() == [False, False, False, True, False]
    assert column(result)[4] == pytest.approx(Polynomial.fit(year, y, 3).convert().coef[3], rel=1e-4)


def test_a_small_difference_of_large_columns_is_aliased(store):
    random = np.random.default_rng(2)
    start, seconds = 1.7e9 + random.uniform(0, 1e6, ROWS), random.uniform(1, 60, ROWS)
    result = store(y=random.normal(size=ROWS), start=start, end=start + seconds, s=seconds)("y ~ start + end + s")
    assert np.isnan(column(result)).tolist() == [False, False, False, True]


@pytest.mark.parametrize("options", [{}, {"solver": "sgd"}, {"family": "normal"}, {"family": "logistic"}])
def test_constant_leading_digits_only_move_the_intercept(store, options):
    data = simulate(3)
    y = np.round(data["gaussian"] * 16) / 256  # exact beside 2⁴⁰
    plain, shifted = store(y=y, x=data["x"]), store(y=y + 2.0**40, x=data["x"])
    expected, result = plain("y ~ x", **options), shifted("y ~ x", **options)
    result.coefficients[0].estimate -= 2.0**40
    assert_same(result, expected, rtol=1e-2)
    fitted = [table.table("fitted", "y ~ x", **options)["fitted"] for table in (plain, shifted)]
    np.testing.assert_allclose(fitted[1] - 2.0**40, fitted[0], atol=1e-3)


@pytest.mark.parametrize("solver", ["auto", "sgd"])
def test_proportions_with_trials_as_weights_are_fitted_as_their_counts(store, monkeypatch, solver):
    monkeypatch.setattr(passes, "_BATCH_CELLS", 400)
    random = np.random.default_rng(4)
    x = random.normal(size=ROWS)
    trials = np.where(np.arange(ROWS) < 100, 1, random.integers(1, 30, ROWS))  # the first batches show no fraction
    successes = random.binomial(trials, special.expit(x))
    data = store(x=x, n=trials, k=successes, p=np.round(successes / trials, 6), rough=np.round(successes / trials, 1))
    options = {"family": "binomial", "solver": solver}
    assert data("p ~ x", weights="n", **options) == data("cbind(k, n - k) ~ x", **options)
    assert "fractional_counts" in warnings(data("rough ~ x", weights="n", **options))
    with pytest.raises(InvalidInputError, match="trials as `weights`"):
        data("p ~ x", **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_units_and_the_order_of_rows_change_no_judgement(store, family, seed):
    data, random = simulate(seed), np.random.default_rng(seed)
    # With the second seed a column is aliased, and with the third it separates a discrete response.
    extra = [random.normal(size=ROWS), data["x"] - data["z"], 1.0 * (data[family] == data[family].min())][seed]
    columns = {"y": data[family], "x": data["x"], "z": data["z"], "extra": extra}
    order, (x_unit, other_unit, y_unit) = random.permutation(ROWS), 10.0 ** random.uniform(-9, 9, 3)
    moved = {name: values[order] for name, values in columns.items()}
    moved |= {"x": (moved["x"] + 1e8) * x_unit, "extra": (moved["extra"] - 50) * other_unit}
    has_units = family in ("gaussian", "normal", "gumbel_min")
    if has_units:
        moved["y"] = (moved["y"] + 1e7) * y_unit
    first, second = (store(**table)("y ~ x + z + extra", family=family) for table in (columns, moved))
    assert (second.converged, warnings(second)) == (first.converged, warnings(first))
    slope = [row.name for row in first.coefficients].index("x")
    ratio = (y_unit if has_units else 1) / x_unit
    if first.converged:
        for field in ("estimate", "se"):
            assert column(second, field)[slope] == pytest.approx(ratio * column(first, field)[slope], rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"solver": "sgd"}, {"family": "normal"}])
def test_a_sandwich_that_one_row_decides_is_warned_of(store, options):
    data = simulate(5)
    x = np.append(data["x"][1:], 1e4)
    table = store(y=x + data["z"], x=x, ordinary=data["x"])
    assert "'x'" in warnings(table("y ~ x", standard_errors="robust", **options))["high_leverage"]
    assert not warnings(table("I(y - x) ~ ordinary", standard_errors="robust", **options))


def test_a_multivariate_response_that_a_far_value_dominates_is_not_taken_for_an_exact_fit(store):
    data = simulate(6)
    x = np.append(data["x"][1:], 1e7)
    y = x + data["z"]
    result = store(y=y, other=data["gaussian"], x=x)("cbind(y, other) ~ x", family="multivariate_normal")
    assert result.covariance[0][0] == pytest.approx(np.var(y - Polynomial.fit(x, y, 1)(x)), rel=1e-5)
