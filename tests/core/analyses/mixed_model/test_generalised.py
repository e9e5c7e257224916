"""Binomial and Poisson mixed models against SciPy's densities, integrated or approximated independently."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from ogive.core.numerics.optimisers.differences import jacobian, second_differences
from ogive.core.numerics.quadrature import gauss_hermite
from ogive.core.regression.mixed.generalised.adaptive import Adaptive
from ogive.core.regression.mixed.generalised.laplace import Laplace, Problem
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.responses import Observed
from ogive.core.regression.responses.counts import Binomial, Poisson
from tests.core.analyses.mixed_model.support import codes, column, fit, incidence, pupils, random_matrix, values

CURVES = {"logit": special.expit, "probit": special.ndtr, "cloglog": lambda z: -np.expm1(-np.exp(z))}


def counts(seed=0):
    frame, random = pupils(seed), np.random.default_rng(seed + 100)
    eta, trials = 0.5 * frame["eta"].to_numpy(), random.integers(1, 6, len(frame))
    yes = random.binomial(trials, special.expit(eta))
    return frame.with_columns(yes=yes, no=trials - yes, count=random.poisson(np.exp(eta)))


def log_density(frame, family, eta, link="logit"):
    """For `eta` (…, N)."""
    if family == "poisson":
        return stats.poisson.logpmf(frame["count"].to_numpy(), np.exp(eta))
    return stats.binom.logpmf(frame["yes"].to_numpy(), (frame["yes"] + frame["no"]).to_numpy(), CURVES[link](eta))


def parameters(result):
    roots = [
        np.linalg.cholesky(part.covariance + 1e-30 * np.eye(len(part.terms))) for part in result.variance_components
    ]
    return np.concatenate([column(result, "estimate"), *(root[np.tril_indices(len(root))] for root in roots)])


def roots_of(result, theta):
    for part in result.variance_components:
        root = np.zeros((len(part.terms),) * 2)
        own, theta = np.split(theta, [len(root) * (len(root) + 1) // 2])
        root[np.tril_indices(len(root))] = own
        yield part.levels, root


def assert_maximum(result, likelihood):
    at = parameters(result)
    score, covariance = jacobian(likelihood, at), np.linalg.inv(-second_differences(likelihood, at))
    assert result.converged
    assert result.log_likelihood == pytest.approx(likelihood(at), abs=1e-6)
    assert abs(score @ covariance @ score) < 1e-7
    assert_allclose(column(result, "se") ** 2, np.diag(covariance)[:2], rtol=1e-3)


@pytest.mark.parametrize("terms", ["(1 + x | a) + (1 | b)", "(1 | a/c) + (1 | mm(t1, t2))"])
@pytest.mark.parametrize(("family", "response"), [("binomial", "cbind(yes, no)"), ("poisson", "count")])
def test_laplace_is_its_definition(services, terms, family, response):
    frame = counts()
    result, effects = fit(services, frame, f"{response} ~ x + offset(z / 9) + {terms}", family=family, weights="w")
    x, z, w = values(frame, ["(Intercept)", "x"]), random_matrix(frame, result), frame["w"].to_numpy()
    y, trials = frame["count" if family == "poisson" else "yes"].to_numpy(), (frame["yes"] + frame["no"]).to_numpy()

    def laplace(at):
        root = linalg.block_diag(*(np.kron(np.eye(levels), own) for levels, own in roots_of(result, at[2:])))
        scaled, u = z @ root, np.zeros(len(root))
        for _ in range(9):
            eta = x @ at[:2] + frame["z"].to_numpy() / 9 + scaled @ u
            mean = np.exp(eta) if family == "poisson" else trials * special.expit(eta)
            variance = mean if family == "poisson" else mean * special.expit(-eta)
            curvature = scaled.T * (w * variance) @ scaled + np.eye(len(u))
            u = u + np.clip(np.linalg.solve(curvature, scaled.T @ (w * (y - mean)) - u), -1, 1)
        value = w @ log_density(frame, family, eta) - 0.5 * (u @ u + np.linalg.slogdet(curvature)[1])
        return value, root @ u, np.diag(root @ np.linalg.solve(curvature, root.T)) ** 0.5

    assert_maximum(result, lambda at: laplace(at)[0])
    assert_allclose(effects.select("estimate", "sd").to_numpy().T, laplace(parameters(result))[1:], atol=1e-7)


@pytest.mark.parametrize(
    ("family", "link", "terms"),
    [("binomial", link, "(1 | a:c)") for link in CURVES]
    + [("poisson", None, "(1 | a:c)"), ("binomial", "logit", "(1 + x | a:c)")],
)
def test_adaptive_quadrature_reaches_the_integral(services, family, link, terms):
    frame, response = counts(), "count" if family == "poisson" else "cbind(yes, no)"
    result, _ = fit(services, frame, f"{response} ~ x + {terms}", family=family, link=link, points=15)
    x, members, width = values(frame, ["(Intercept)", "x"]), incidence(frame, "a:c"), 1 + ("x" in terms)
    axis, step = np.linspace(-6, 6, 161 if width == 1 else 61, retstep=True)
    grid = np.stack(np.meshgrid(*[axis] * width), axis=-1).reshape(-1, width)
    log_weights = (stats.norm.logpdf(grid) + np.log(step)).sum(axis=1, keepdims=True)

    def integral(at):
        eta = x @ at[:2] + grid @ next(roots_of(result, at[2:]))[1].T @ x[:, :width].T
        return special.logsumexp(log_density(frame, family, eta, link).clip(-1e3) @ members + log_weights, axis=0).sum()

    if width == 1:
        assert_maximum(result, integral)
    assert result.log_likelihood == pytest.approx(integral(parameters(result)), abs=1e-6)


@pytest.mark.parametrize("points", [1, 3])
@pytest.mark.parametrize("link", [0, 1, 2, 3, None])
def test_the_gradient_is_the_slope_away_from_the_maximum(points, link):
    frame = counts()
    x, y = values(frame, ["(Intercept)", "x"]), frame.select("yes", "no").to_numpy().astype(float)
    family = Poisson(Observed(y[:, :1], ["y"])) if link is None else Binomial(Observed(y, ["yes", "no"], link))
    design = RandomDesign([Grouping("a", 9, frame["a"].to_numpy()[None].copy(), x, ("1", "x"), (2,))])
    problem = Problem(Counts("y", family, frame["w"].to_numpy()), x, np.zeros(len(x)), design)

    def point(at):
        return Laplace(problem, at) if points == 1 else Adaptive(problem, gauss_hermite(points, 2), at)

    at = np.array([0.9, -0.3, 0.4, 0.2, -0.1])
    assert_allclose(point(at).gradient, jacobian(lambda at: point(at).value, at), rtol=1e-4, atol=1e-4)


def test_groups_that_do_not_differ_leave_the_plain_model(services):
    frame = pl.DataFrame({"y": [0, 1, 1, 1, 0] * 8, "g": np.arange(40) // 5})
    result, _ = fit(services, frame, "y ~ (1 | g)", family="binomial")
    assert (result.singular, codes(result)) == (True, ["singular"])
    assert_allclose([*column(result, "estimate"), *column(result, "se")], [np.log(1.5), (40 * 0.24) ** -0.5], rtol=1e-4)


def test_huge_overdispersed_counts_act_as_their_logs(services):
    logs = np.random.default_rng(4).normal(15, 1, 50)
    frame = pl.DataFrame({"y": np.exp(logs).round(), "row": np.arange(50)})
    result, _ = fit(services, frame, "y ~ (1 | row)", family="poisson")
    assert result.converged
    assert result.coefficients[0].estimate == pytest.approx(logs.mean(), abs=1e-3)
    assert result.variance_components[0].covariance[0][0] == pytest.approx(logs.var(), rel=1e-3)


def test_a_separating_predictor_is_named_and_the_rest_is_the_fit_without_its_rows(services):
    frame = counts().with_columns(easy=(pl.col("z") > 1).cast(int))
    frame = frame.with_columns(no=pl.col("no") * (1 - pl.col("easy")))
    result, _ = fit(services, frame, "cbind(yes, no) ~ x + easy + (1 | a)", family="binomial")
    expected, _ = fit(services, frame.filter(easy=0), "cbind(yes, no) ~ x + (1 | a)", family="binomial")
    assert (result.converged, codes(result)) == (False, ["separation"])
    assert "of 'easy' grow" in result.warnings[0].message
    assert_allclose(column(result, "estimate")[:2], column(expected, "estimate"), atol=1e-4)
    assert_allclose(column(result, "se"), [*column(expected, "se"), np.nan], rtol=1e-3)


def test_complete_separation_is_named(services):
    frame = pupils().with_columns(passed=(pl.col("x") > 1).cast(int))
    result, _ = fit(services, frame, "passed ~ x + (1 | a)", family="binomial")
    assert "'x'" in result.warnings[codes(result).index("separation")].message


def test_a_binary_response_may_be_text_and_need_no_fixed_effects(services):
    frame = pupils().with_columns(passed=(pl.col("y") > 0).cast(int))
    frame = frame.with_columns(word=pl.col("passed").replace_strict({0: "wrong", 1: "right"}))
    expected, expected_effects = fit(services, frame, "passed ~ 0 + (1 | a)", family="binomial")
    result, effects = fit(services, frame, "word ~ 0 + (1 | a)", family="binomial", levels=["wrong", "right"])
    assert (result.converged, result.levels, expected.levels) == (True, ["wrong", "right"], None)
    assert effects.equals(expected_effects)
