"""One property suite over every family, against the definitions evaluated by mpmath at 60 digits."""

import mpmath as mp
import numpy as np
import pytest

from ogive.core.families import links, table

CDF = {
    "logit": lambda z: 1 / (1 + mp.exp(-z)),
    "probit": mp.ncdf,
    "cloglog": lambda z: -mp.expm1(-mp.exp(z)),
    "loglog": lambda z: mp.exp(-mp.exp(-z)),
}


def density(family, link, y, z, *p):
    cdf = CDF[link]
    if family == "binary":
        one = p[1] + (p[2] - p[1]) * cdf(z + p[0])
        return one if y else 1 - one
    if family == "graded":
        edges = [1, *(cdf(z + d) for d in p), 0]
        return edges[y] - edges[y + 1]
    if family == "sequential":
        return mp.fprod(cdf(z + d) for d in p[:y]) * (1 - cdf(z + p[y]) if y < len(p) else 1)
    if family == "nominal":
        steps = len(p) // 2
        weights = [1, *(mp.exp(p[steps + k] * z + p[k]) for k in range(steps))]
        return weights[y] / mp.fsum(weights)
    return mp.exp(y * (z + p[0]) - mp.exp(z + p[0])) / mp.factorial(y)


LINKED = [
    ("binary", (0.3, 0.0, 1.0), 2),
    ("binary", (-0.4, 0.2, 0.93), 2),
    ("graded", (1.1, 0.2, -0.9), 4),
    ("sequential", (0.4, -0.7, 0.3), 4),
]
CASES = [(*case, link) for case in LINKED for link in links.LINKS] + [
    ("nominal", (0.4, -0.7, 0.3, 1.2, -0.5, 3.0), 4, "logit"),
    ("poisson", (-0.5,), 40, "logit"),
]
every_case = pytest.mark.parametrize(("family", "parameters", "outcomes", "link"), CASES)


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(60):
        yield


def test_the_suite_covers_the_table():
    assert {case[0] for case in CASES} == set(table.FAMILIES)


@every_case
@pytest.mark.parametrize("z", [-2.1, 0.15, 1.7])
def test_value_gradient_and_hessian(family, parameters, outcomes, link, z):
    point, size = (z, *parameters), len(parameters) + 1
    arguments = (z, links.LINKS.index(link), np.array(parameters))
    unit = np.eye(size, dtype=int)
    for y in range(min(outcomes, 4)):

        def log_density(*x, y=y):
            return mp.log(density(family, link, y, *x))

        want_gradient = [float(mp.diff(log_density, point, row.tolist())) for row in unit]
        want_hessian = [[float(mp.diff(log_density, point, (a + b).tolist())) for b in unit] for a in unit]
        want = float(log_density(*map(mp.mpf, point)))
        gradient, hessian = np.full(size, np.nan), np.full((size, size), np.nan)
        value = table.derivatives(table.FAMILIES[family], float(y), *arguments, gradient, hessian)
        assert value == pytest.approx(want, rel=1e-12)
        np.testing.assert_allclose(gradient, want_gradient, rtol=1e-10, atol=1e-13)
        np.testing.assert_allclose(hessian, want_hessian, rtol=1e-9, atol=1e-12)
        got = table.terms(table.FAMILIES[family], float(y), *arguments)
        np.testing.assert_allclose(got, [want, want_gradient[0], want_hessian[0][0]], rtol=1e-9, atol=1e-13)


@every_case
@pytest.mark.parametrize("z", [-2.1, 0.15, 1.7])
def test_information_is_the_sum_over_outcomes(family, parameters, outcomes, link, z):
    curves = [list(mp.diffs(lambda x, y=y: density(family, link, y, x, *parameters), z, 2)) for y in range(outcomes)]
    want = [float(sum(d[1] * d[order] / d[0] for d in curves)) for order in (1, 2)]
    got = table.information(table.FAMILIES[family], z, links.LINKS.index(link), np.array(parameters))
    np.testing.assert_allclose(got, want, rtol=1e-9, atol=1e-14)


@every_case
@pytest.mark.parametrize("z", [-1e6, -800.0, -45.0, 45.0, 800.0, 1e6])
def test_everything_is_finite_in_the_tails(family, parameters, outcomes, link, z):
    number, arguments = table.FAMILIES[family], (z, links.LINKS.index(link), np.array(parameters))
    size = len(parameters) + 1
    assert np.isfinite(table.information(number, *arguments)).all()
    for y in range(min(outcomes, 4)):
        gradient, hessian = np.empty(size), np.empty((size, size))
        value = table.derivatives(number, float(y), *arguments, gradient, hessian)
        assert value <= 0
        assert np.isfinite([value, *gradient, *hessian.ravel(), *table.terms(number, float(y), *arguments)]).all()


@pytest.mark.parametrize("link", links.LINKS)
@pytest.mark.parametrize("z", [-150.0, -30.5, -29.5, -9.0, 3.0])
def test_log_cdf_keeps_its_relative_accuracy(link, z):
    want = [float(d) for d in mp.diffs(lambda x: mp.log(CDF[link](x)), z, 2)]
    np.testing.assert_allclose(links.log_cdf(links.LINKS.index(link), z), want, rtol=1e-9, atol=1e-14)
