import math

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.stats import binom, norm

from ogive.core.errors import TooLargeError
from ogive.core.numerics import quadrature
from ogive.core.numerics.lord_wingersky import sum_distribution
from ogive.core.numerics.normal import Normal

TARGET = Normal(np.array([0.5, -1.0, 0.2]), np.array([[2.0, 0.6, 0.3], [0.6, 1.0, -0.2], [0.3, -0.2, 0.5]]))


@pytest.mark.parametrize(
    ("rule", "tolerance"),
    [
        (lambda: quadrature.gauss_hermite(3, 3).moved(TARGET), 1e-12),
        (lambda: quadrature.sparse(7, 3).moved(TARGET), 1e-12),
        (lambda: quadrature.normal_scores(9, 3).moved(TARGET), 1e-12),
        (lambda: quadrature.rectangular(41, TARGET), 1e-6),
        (lambda: quadrature.unrotated(41, TARGET), 1e-6),
        (lambda: quadrature.quasi_monte_carlo(2**15, 3).moved(TARGET), 2e-3),
        (lambda: quadrature.monte_carlo(100_000, 3).moved(TARGET), 0.04),
    ],
)
def test_every_rule_has_the_moments_of_its_distribution(rule, tolerance):
    rule = rule()
    assert rule.weights.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(rule.weights @ rule.nodes, TARGET.mean, atol=tolerance)
    np.testing.assert_allclose(np.cov(rule.nodes.T, aweights=rule.weights, ddof=0), TARGET.covariance, atol=tolerance)


def test_gauss_hermite_matches_numpy():
    nodes, weights = hermegauss(21)
    rule = quadrature.gauss_hermite(21)
    np.testing.assert_allclose(rule.nodes[:, 0], nodes, atol=1e-13)
    np.testing.assert_allclose(rule.weights, weights / math.sqrt(math.tau), rtol=1e-11)


def test_rectangular_includes_both_ends():
    rule = quadrature.rectangular(5, Normal.standard(1), (-2, 6))
    assert rule.nodes[:, 0].tolist() == [-2, 0, 2, 4, 6]
    np.testing.assert_allclose(rule.weights, norm.pdf([-2, 0, 2, 4, 6]) / norm.pdf([-2, 0, 2, 4, 6]).sum())


def test_sparse_keeps_whole_axes_and_drops_most_of_the_product():
    rule = quadrature.sparse(9, 6)
    assert len(np.unique(rule.nodes[:, 2].round(9))) == 9
    assert len(rule.nodes) < 9**6 / 10


@pytest.mark.parametrize("build", [quadrature.gauss_hermite, quadrature.sparse, quadrature.normal_scores])
def test_a_huge_grid_is_refused(build):
    with pytest.raises(TooLargeError, match="quasi_monte_carlo"):
        build(21, 20)


def test_equal_items_sum_to_a_binomial_far_below_the_smallest_double():
    chance = np.array([0.4, 0.45, 0.5])
    shape, log_scale = sum_distribution(np.tile([1 - chance, chance], (2000, 1)), np.full(2000, 2), 0.0)
    want = binom.logpmf(np.arange(2001)[:, None], 2000, chance)
    assert want.max(axis=1).min() < -1000
    np.testing.assert_allclose(np.log(shape) + log_scale[:, None], want, rtol=1e-11, atol=1e-9)


@pytest.mark.parametrize("prune", [0.0, 1e-7])
def test_polytomous_sums_match_numpy_convolutions(prune):
    rng = np.random.default_rng(1)
    sizes = rng.integers(2, 6, 25)
    items = [rng.dirichlet(np.ones(size), 4).T for size in sizes]
    shape, log_scale = sum_distribution(np.vstack(items), sizes, prune)
    for q in range(4):
        want = np.ones(1)
        for item in items:
            want = np.convolve(want, item[:, q])
        np.testing.assert_allclose(shape[:, q] * np.exp(log_scale), want, rtol=1e-12, atol=50 * prune)
    assert (shape == 0).any() == (prune > 0)
