"""One property suite over every family, against the definitions evaluated by mpmath at 60 digits."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

from ogive.core.families import links, location_scale, table
from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.families.rows import binomial_rows

CDF = {
    "logit": lambda z: 1 / (1 + mp.exp(-z)),
    "probit": mp.ncdf,
    "cloglog": lambda z: -mp.expm1(-mp.exp(z)),
    "loglog": lambda z: mp.exp(-mp.exp(-z)),
}
PDF = {
    "logit": lambda u: mp.exp(u) / (1 + mp.exp(u)) ** 2,
    "probit": mp.npdf,
    "cloglog": lambda u: mp.exp(u - mp.exp(u)),
    "loglog": lambda u: mp.exp(-u - mp.exp(-u)),
}
SHAPES = dict(logistic="logit", normal="probit", lognormal="probit", gumbel_min="cloglog", gumbel_max="loglog")  # noqa: C408
NUMBERS = {name: number for number, name in enumerate(links.LINKS)} | {"censored": location_scale.CENSORED}


def continuous_density(family, link, y, location, spread):
    if family == "gamma":
        rate = spread / mp.exp(location)
        return rate**spread * mp.power(y, spread - 1) * mp.exp(-rate * y) / mp.gamma(spread)
    if family == "beta":
        a, b = spread * CDF["logit"](location), spread * CDF["logit"](-location)
        return mp.power(y, a - 1) * mp.power(1 - mp.mpf(y), b - 1) / mp.beta(a, b)
    u = ((mp.log(y) if family == "lognormal" else y) - location) / spread
    if link == "censored":
        return 1 - CDF[SHAPES[family]](u)
    return PDF[SHAPES[family]](u) / spread / (y if family == "lognormal" else 1)


def density(family, link, y, z, *p):
    if family in ("gamma", "beta", *SHAPES):
        return continuous_density(family, link, y, z + p[0], p[1])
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
DISCRETE = [(*case, link) for case in LINKED for link in links.LINKS] + [
    ("nominal", (0.4, -0.7, 0.3, 1.2, -0.5, 3.0), 4, "logit"),
    ("poisson", (-0.5,), 40, "logit"),
]
CONTINUOUS = [
    ("gamma", (0.4, 2.5), (0.02, 1.3, 9.0), "logit"),
    ("beta", (0.2, 31.0), (0.001, 0.4, 0.97), "logit"),
    *((family, (0.3, 1.4), (0.1, 2.6), "logit") for family in SHAPES),
]
CASES = [
    *((family, parameters, range(min(count, 4)), link) for family, parameters, count, link in DISCRETE),
    *CONTINUOUS,
    ("beta", (-0.2, 0.6), (0.2, 0.9), "logit"),
    *((family, (0.3, 1.4), (0.1, 2.6), "censored") for family in SHAPES),
]
FIELDS = ("family", "parameters", "outcomes", "link")
every_case = pytest.mark.parametrize(FIELDS, CASES)


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(60):
        yield


def test_the_suite_covers_the_table():
    assert {case[0] for case in CASES} == set(table.FAMILIES)


@every_case
@pytest.mark.parametrize("z", [-2.1, 0.9])
def test_value_gradient_and_hessian(family, parameters, outcomes, link, z):
    point, size = (z, *parameters), len(parameters) + 1
    arguments = (z, NUMBERS[link], np.array(parameters))
    unit = np.eye(size, dtype=int)
    for y in outcomes:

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


@pytest.mark.parametrize(FIELDS, CONTINUOUS)
@pytest.mark.parametrize("z", [-1.1, 0.7])
def test_information_is_the_integral_over_outcomes(family, parameters, outcomes, link, z):
    number, arguments = table.FAMILIES[family], (z, 0, np.array(parameters))

    def integrand(y):
        value, first, second = table.terms(number, y, *arguments)
        return np.exp(value) * np.array([1.0, first**2, first * (second + first**2)])

    support = {"beta": (0, 1), "gamma": (0, np.inf), "lognormal": (0, np.inf)}.get(family, (-60, 60))
    want = integrate.quad_vec(integrand, *support, epsabs=1e-11, epsrel=1e-11)[0]
    np.testing.assert_allclose([1.0, *table.information(number, *arguments)], want, atol=1e-8)


@pytest.mark.parametrize("x", [1e-200, 1e-6, 0.4, 1.0, 10.9, 11.1, 300.0, 1e12])
def test_scaled_polygamma(x):
    want = [float(mp.mpf(x) ** (order + 1) * mp.psi(order, x)) for order in range(3)]
    np.testing.assert_allclose(scaled_polygamma(x), want, rtol=1e-12)


@pytest.mark.parametrize(FIELDS, DISCRETE)
@pytest.mark.parametrize("z", [-2.1, 0.15, 1.7])
def test_information_is_the_sum_over_outcomes(family, parameters, outcomes, link, z):
    curves = [list(mp.diffs(lambda x, y=y: density(family, link, y, x, *parameters), z, 2)) for y in range(outcomes)]
    want = [float(sum(d[1] * d[order] / d[0] for d in curves)) for order in (1, 2)]
    got = table.information(table.FAMILIES[family], z, links.LINKS.index(link), np.array(parameters))
    np.testing.assert_allclose(got, want, rtol=1e-9, atol=1e-14)


@every_case
@pytest.mark.parametrize("z", [-1e6, -800.0, -45.0, 45.0, 800.0, 1e6])
def test_everything_is_finite_in_the_tails(family, parameters, outcomes, link, z):
    number, arguments = table.FAMILIES[family], (z, NUMBERS[link], np.array(parameters))
    size = len(parameters) + 1
    assert np.isfinite(table.information(number, *arguments)).all()
    for y in outcomes:
        gradient, hessian = np.empty(size), np.empty((size, size))
        value = table.derivatives(number, float(y), *arguments, gradient, hessian)
        assert value <= 0
        assert np.isfinite([value, *gradient, *hessian.ravel(), *table.terms(number, float(y), *arguments)]).all()


@pytest.mark.parametrize("link", links.LINKS)
@pytest.mark.parametrize("z", [-150.0, -30.5, -29.5, -9.0, 3.0])
def test_log_cdf_keeps_its_relative_accuracy(link, z):
    want = [float(d) for d in mp.diffs(lambda x: mp.log(CDF[link](x)), z, 2)]
    np.testing.assert_allclose(links.log_cdf(links.LINKS.index(link), z), want, rtol=1e-9, atol=1e-14)


def test_rows_of_logits_keep_their_relative_accuracy():
    z = np.array([-600.0, -40.0, -3.0, -0.3, 0.0, 1e-9, 0.7, 12.0, 90.0])
    for counts, sign in (([3.0, 0.0], 1), ([0.0, 3.0], -1)):
        got = binomial_rows(links.LOGIT, np.tile(counts, (len(z), 1)), z)
        want = np.array([links.log_cdf(links.LOGIT, sign * point) for point in z]) * [3, 3 * sign, 3]
        np.testing.assert_allclose(np.column_stack([got.value, got.gradient, got.hessian[:, 0]]), want, rtol=1e-13)
