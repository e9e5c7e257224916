"""The negative binomial at its edges. `test_every_family` holds it to its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.core.analyses.regression.support import column, warnings

FAMILY = "negative_binomial"
ROW = np.arange(48)
X, EXPOSURE, GROUP = ROW % 7 / 3, 1 + ROW % 3, ROW // 6
COUNTS = np.floor(((7 * ROW**2 + 3 * ROW) % 23) ** 2 / 40 * EXPOSURE * (1 + (GROUP % 4) ** 2) * np.exp(0.3 * X) / 2)
EVEN = 3 + ROW % 4


def test_a_fit_with_an_offset_is_that_of_glm_nb(store):
    """MASS 7.3-66."""
    result = store(y=COUNTS, x=X, t=EXPOSURE)("y ~ x + offset(log(t))", family=FAMILY)
    assert_allclose(column(result), [2.1911002, 0.13411397, -0.85899973], atol=1e-6)
    assert result.log_likelihood == pytest.approx(-178.78169, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": "bfgs"},
        {"standard_errors": "robust"},
        {"weights": "t", "design": {"method": "taylor", "psu": "g"}},
    ],
)
def test_counts_that_are_not_overdispersed_get_the_poisson_fit(store, options):
    data = store(y=EVEN, x=X, t=EXPOSURE, g=GROUP)
    result, poisson = (data("y ~ x", family=family, **options) for family in (FAMILY, "poisson"))
    assert result.converged
    assert set(warnings(result)) - set(warnings(poisson)) == {"not_overdispersed"}
    assert result.log_likelihood == pytest.approx(poisson.log_likelihood)
    for field in ("estimate", "se"):
        assert_allclose(column(result, field), [*column(poisson, field), np.nan], atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": "bfgs", "standard_errors": "robust"},
        {"intervals": "profile", "predict": [{"t": 2}]},
        {"weights": "w", "design": {"method": "taylor", "psu": "g"}},
    ],
)
def test_even_counts_with_only_an_offset_get_poisson_s_likelihood(store, options):
    data = store(y=EVEN, t=np.full(48, 4.5), w=np.ones(48), g=GROUP)
    result = data("y ~ 0 + offset(log(t))", family=FAMILY, **options)
    assert result.converged
    assert "not_overdispersed" in warnings(result)
    assert "separation" not in warnings(result)
    if "design" not in options:
        assert result.log_likelihood == pytest.approx(stats.poisson.logpmf(EVEN, 4.5).sum())
    assert_allclose(column(result), [np.nan])


def test_each_component_reaches_its_limit_by_itself(store):
    data = store(even=EVEN, y=COUNTS, x=X)
    result = data(components=[{"formula": f"{name} ~ x", "family": FAMILY} for name in ("y", "even")])
    assert "'even'" in warnings(result)["not_overdispersed"]
    alone = [*column(data("y ~ x", family=FAMILY)), *column(data("even ~ x", family="poisson")), np.nan]
    assert_allclose(column(result), alone, atol=1e-5)


def test_huge_counts_are_fitted_as_their_gamma_limit(store):
    y = np.rint(np.random.default_rng(0).gamma(3.0, 1e10, 200))
    shape, _, scale = stats.gamma.fit(y, floc=0)
    result = store(y=y)("y ~ 1", family=FAMILY)
    assert_allclose(column(result), np.log([shape * scale, shape]), atol=1e-6)
    assert result.log_likelihood == pytest.approx(stats.gamma.logpdf(y, shape, scale=scale).sum(), abs=1e-6)


def test_a_huge_shape_is_found_where_the_counts_are_large_enough_to_show_it(store):
    """Such counts are normal, so the fitted variance is the sample's."""
    y = np.rint(1e10 + 2e5 * np.random.default_rng(0).normal(size=200))
    result = store(y=y)("y ~ 1", family=FAMILY)
    assert column(result)[1] == pytest.approx(np.log(y.mean() ** 2 / (y.var() - y.mean())), abs=1e-4)


def test_a_group_of_zeros_is_named_and_leaves_the_rest_alone(store):
    y = COUNTS * (GROUP != 7)
    result = store(y=y, x=X, last=GROUP == 7)("y ~ x + last", family=FAMILY)
    rest = store(y=y[:42], x=X[:42])("y ~ x", family=FAMILY)
    assert "lastTRUE" in warnings(result)["separation"]
    for field in ("estimate", "se"):
        assert_allclose(column(result, field)[[0, 1, 3]], column(rest, field), atol=1e-5)
