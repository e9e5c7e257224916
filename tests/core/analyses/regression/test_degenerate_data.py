"""Likelihoods without a maximum are named, and awkward ones that have one are not."""

import numpy as np
import pytest
from scipy import special

from tests.core.analyses.regression.support import column, warnings

SOLVERS = ["newton", "louis", "bfgs", "conjugate_gradient", "gradient"]


@pytest.fixture(scope="module")
def data(store):
    random = np.random.default_rng(8)
    x, z = random.normal(size=(2, 200))
    site = np.where(np.arange(200) < 6, "remote", "city")
    remote, level = site == "remote", np.digitize(x + random.logistic(size=200), [-1, 1])
    return store(
        x=x,
        z=z,
        site=site,
        sharp=1 * (x > 0.2),
        passed=np.where(remote, 1, random.binomial(1, special.expit(x))),
        count=np.where(remote, 0, random.poisson(np.exp(x))),
        level=np.where(remote, 2, level),
        y=np.where(remote, 2.0, np.exp(0.3 * (x + z))),
        seen=1 * ~remote,
        line=3 + 0.5 * x,
    )


@pytest.mark.parametrize(
    ("solver", "link"),
    [*((solver, "logit") for solver in [*SOLVERS, "sgd"]), ("newton", "probit"), ("bfgs", "cloglog")],
)
def test_complete_separation(data, solver, link):
    result = data("sharp ~ z + x", family="binomial", link=link, solver=solver)
    assert not result.converged
    assert "coefficients of 'x'" in warnings(result)["separation"]
    assert np.isnan(column(result, "se")).all()


@pytest.mark.parametrize("solver", ["newton", "bfgs"])
@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("passed", {"family": "binomial"}),
        ("count", {"family": "poisson"}),
        ("level", {"family": "graded"}),
        ("level", {"family": "sequential", "link": "cloglog"}),
        ("level", {"family": "multinomial"}),
        ("y", {"family": "normal", "event": "seen"}),
    ],
)
def test_a_separated_level_leaves_the_other_coefficients_right(data, store, response, options, solver):
    result = data(f"{response} ~ x + site", **options, solver=solver)
    rest = store(**data.frame[6:].to_dict())(f"{response} ~ x", **options)
    message = warnings(result)["separation"]
    assert "siteremote" in message
    assert "'x" not in message
    sound = np.array([row.name != "siteremote" for row in result.coefficients])
    assert np.isnan(column(result, "se")[~sound]).all()
    for field in ("estimate", "se"):
        np.testing.assert_allclose(column(result, field)[sound], column(rest, field), atol=1e-3)


def test_a_penalty_cures_separation(data):
    for penalty in ({"l2": 0.01}, {"l1": 0.01}):
        result = data("sharp ~ z + x", family="binomial", penalty=penalty)
        assert (result.converged, result.warnings) == (True, [])


@pytest.mark.parametrize("solver", ["newton", "bfgs"])
@pytest.mark.parametrize("family", ["normal", "gumbel_min", "gamma"])
def test_a_group_without_spread_makes_the_likelihood_unbounded(data, family, solver):
    result = data("y ~ site", family=family, scale_formula="~ site", solver=solver)
    assert (result.converged, result.log_likelihood) == (False, None)
    assert "siteremote of log_s" in warnings(result)["unbounded_likelihood"]


def test_an_exact_fit_makes_the_likelihood_unbounded(data):
    result = data("line ~ x", family="logistic")
    assert "'line'" in warnings(result)["unbounded_likelihood"]
    np.testing.assert_allclose(column(result)[:2], [3, 0.5])


def test_an_outlier_that_is_predicted_perfectly_is_not_separation(data, store):
    x = np.concatenate([[1e6], data["x"][6:]])
    result = store(x=x, y=data["passed"][5:])("y ~ x", family="binomial")
    rest = store(x=x[1:], y=data["passed"][6:])("y ~ x", family="binomial")
    assert (result.converged, result.warnings) == (True, [])
    for field in ("estimate", "se"):
        np.testing.assert_allclose(column(result, field), column(rest, field), rtol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_huge_counts_and_tiny_weights(store, solver):
    """With one factor, the estimates are the groups' log means."""
    group = np.arange(40) % 2
    y = np.random.default_rng(1).poisson(np.where(group, 3e9, 2e7))
    result = store(y=y, group=group, w=np.full(40, 1e-12))("y ~ group", family="poisson", weights="w", solver=solver)
    assert (result.converged, result.warnings) == (True, [])
    np.testing.assert_allclose(np.cumsum(column(result)), np.log([y[::2].mean(), y[1::2].mean()]), atol=1e-7)
    assert result.coefficients[0].se == pytest.approx((1e-12 * y[::2].sum()) ** -0.5, rel=1e-6)


def test_many_rows_on_any_number_of_threads(store, monkeypatch):
    """Enough rows for the search to begin on a sample. With one factor, the estimates are the groups' logits."""
    group = np.arange(170_000) % 2
    y = np.random.default_rng(1).binomial(1, np.where(group, 0.9, 0.3))
    data, results = store(y=y, group=group), []
    for threads in "13":
        monkeypatch.setenv("OGIVE_THREADS", threads)
        results.append(data("y ~ group", family="binomial"))
    assert results[0] == results[1]
    np.testing.assert_allclose(np.cumsum(column(results[0])), special.logit([y[::2].mean(), y[1::2].mean()]), atol=1e-7)
