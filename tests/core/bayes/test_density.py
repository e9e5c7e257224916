"""The log density against its definition, and its gradient against differences."""

import numpy as np
import pytest
from scipy import stats

from ogive.core.bayes.density import coordinates_of, point_at
from ogive.core.bayes.layout import correlation_matrix, scale_places
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.standardised import from_plain
from ogive.core.bayes.targets import prepare
from tests.core.bayes.support import integrated, log_joint, model, responses_of, simple, simulated

PRIORS = Priors(0.7, 1.5, -0.4, 2.0, 0.8, 2.5)
CROSSED = [[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1], [1, 1, 1]]
MODELS = {
    "one dimension": ([2, 4, 2, 3], simple(1, 4), True, "lattice"),
    "two dimensions": ([2, 4, 2, 3, 2, 5], simple(2, 3), True, "lattice"),
    "two uncorrelated": ([2, 4, 2, 3], simple(2, 2)[::-1], False, "lattice"),
    "factors": ([0] * 5, [[1, 0], [1, 0], [1, 1], [0, 1], [0, 1]], True, "closed_form"),
    "mixed": ([2, 0, 4, 0, 3, 2], CROSSED, True, "sampled"),
    "bifactor": ([2, 3, 4, 2, 3, 2], CROSSED, False, "sampled"),
    "five dimensions": ([2, 3] * 5, simple(5, 2), True, "sampled"),
}


def build(name, persons=43):
    sizes, loads, correlated, method = MODELS[name]
    bank, layout = model(sizes, loads, correlated)
    table, _ = simulated(sizes, loads, np.eye(layout.dimensions), persons, 1, missing=0.15)
    target, _, sample = prepare(bank, layout, PRIORS, responses_of(layout, table))
    assert target.method == method
    return target, table, sample


def differences(function, x, step=1e-5):
    return np.array([(function(x + step * unit) - function(x - step * unit)) / (2 * step) for unit in np.eye(len(x))])


def log_prior(layout, x):
    """SciPy's densities, LKJ's definition, and a numerical Jacobian."""
    values, slopes, scales = point_at(layout, x).values, len(layout.axis), scale_places(layout)
    total = np.linalg.slogdet(differences(lambda x: point_at(layout, x).values, x))[1]
    for d in range(layout.dimensions):
        own = values[:slopes][layout.axis == d]
        total += np.logaddexp(*(stats.norm(*PRIORS[:2]).logpdf(sign * own).sum() for sign in (1, -1)))
    total += stats.norm(*PRIORS[2:4]).logpdf(np.delete(values, scales)[slopes : layout.start[-1] - len(scales)]).sum()
    total += stats.expon(scale=1 / PRIORS.scale_rate).logpdf(values[scales]).sum()
    return total + (PRIORS.lkj - 1) * np.linalg.slogdet(correlation_matrix(layout, values))[1]


@pytest.mark.parametrize("name", MODELS)
def test_gradient_matches_differences(name):
    target = build(name)[0]
    for x in np.random.default_rng(2).normal(0, 0.7, (2, target.size)):
        assert target.density(x)[1] == pytest.approx(differences(lambda x: target.density(x)[0], x), abs=1e-5)


@pytest.mark.parametrize("name", ["one dimension", "two dimensions", "two uncorrelated", "factors"])
def test_marginal_density_and_scores_match_a_fine_grid(name):
    (target, table, sample), gaps = build(name), []
    for x in np.random.default_rng(3).normal(0, 0.6, (3, target.size)):
        from_plain(target.layout, x)
        likelihood, *moments = integrated(target.layout, point_at(target.layout, x).values, table)
        gaps.append(target.density(x)[0] - likelihood - log_prior(target.layout, x))
        assert np.array(target.moments(x))[:, sample.row_of] == pytest.approx(np.array(moments), abs=1e-4)
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(("slope", "rho"), [(1.5, 0.0), (6.0, 0.5), (1.5, 0.99), (4.0, -0.997)])
def test_nodes_follow_steep_slopes_and_high_correlations(slope, rho):
    sizes = [2, 4] * 6
    bank, layout = model(sizes, simple(2, 6))
    table, _ = simulated(sizes, slope * simple(2, 6), [[1, rho], [rho, 1]], 12, 4)
    target, values, _ = prepare(bank, layout, PRIORS, responses_of(layout, table))
    gaps = []
    for values[:12], values[-1] in ((1.0, 0.3), (slope, rho)):
        x = coordinates_of(layout, values)
        gaps.append(target.density(x)[0] - integrated(layout, values, table, 321)[0] - log_prior(layout, x))
    assert np.ptp(gaps) < 12 * 1e-5


@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize("name", ["mixed", "bifactor", "five dimensions"])
def test_sampled_density_is_the_joint_one_with_its_jacobian(name, tuned):
    (target, table, sample), gaps = build(name, persons=8), []
    layout, first = target.layout, target.layout.parameters
    if tuned:
        target = target.tuned_to(point_at(layout, np.random.default_rng(4).normal(size=first)).values)
    for x in np.random.default_rng(5).normal(0, 0.6, (3, target.size)):
        theta = target.moments(x)[0][sample.row_of]
        jacobian = differences(lambda z, x=x: target.moments(np.r_[x[:first], z])[0].ravel(), x[first:])
        joint = np.trace(log_joint(layout, point_at(layout, x).values, table, theta))
        gaps.append(target.density(x)[0] - joint - np.linalg.slogdet(jacobian)[1] - log_prior(layout, x[:first]))
    assert np.ptp(gaps) < 1e-6


def test_coordinates_invert_the_parameters():
    layout = model(*MODELS["mixed"][:2])[1]
    x = np.random.default_rng(6).normal(size=layout.parameters)
    assert coordinates_of(layout, point_at(layout, x).values) == pytest.approx(x)


@pytest.mark.parametrize("name", ["two dimensions", "factors", "mixed"])
def test_absurd_points_are_rejected_without_a_crash(name):
    target = build(name)[0]
    usual = target.density(np.zeros(target.size))[0]
    for far in (1e3, -1e3, 1e200, np.inf, np.nan):
        assert not target.density(np.full(target.size, far))[0] > usual
