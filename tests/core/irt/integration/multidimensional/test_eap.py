"""Posterior moments in several dimensions, against brute-force and nested integrals."""

import numpy as np
import pytest
from scipy import special, stats

from tests.core.irt import banks, reference

AXIS = np.linspace(-7, 7, 141)


def errors(score, mean, covariance):
    return np.abs(np.concatenate((score["theta"] - mean, score["se"] - np.sqrt(np.diag(covariance))))).max()


def nested(bank, person, correlation):
    """Equal correlations are one common factor, given which between-item dimensions are independent."""
    axis, slopes = np.linspace(-7, 7, 281), reference.slopes_of(bank)
    kernel = stats.norm.logpdf(axis, np.sqrt(correlation) * axis[:, None], np.sqrt(1 - correlation))
    heights, firsts, seconds = stats.norm.logpdf(axis) + np.log(0.05), [], []
    for d in range(slopes.shape[1]):
        own = [(bank["items"][j], person[j], slopes[j, d] * axis) for j in np.flatnonzero(slopes[:, d])]
        joint = kernel + np.log(0.05) + sum(reference.log_response(*term) for term in own if term[1] is not None)
        heights, given = heights + special.logsumexp(joint, axis=1), special.softmax(joint, axis=1)
        firsts, seconds = [*firsts, given @ axis], [*seconds, given @ axis**2]
    mean = firsts @ special.softmax(heights)
    return mean, np.diag(seconds @ special.softmax(heights) - mean**2), special.logsumexp(heights)


@pytest.mark.parametrize(("dimensions", "each", "correlation"), [(3, 6, 0.95), (8, 3, 0.7), (20, 4, 0.7)])
def test_auto_holds_its_tolerance_for_odd_patterns_too(post, dimensions, each, correlation):
    bank = banks.space_bank(1, dimensions, dimensions * each, ["3pl"], correlation, slope=2.2)
    people = banks.persons(2, bank, 4) + banks.odd_persons(3, bank, 3)
    answer = post("scores", bank=bank, responses=people, include=["log_likelihood"])
    assert answer["warnings"] == []
    for person, score in zip(people, answer["scores"], strict=True):
        mean, covariance, total = nested(bank, person, correlation)
        assert errors(score, mean, covariance) < 0.005
        assert score["log_likelihood"] == pytest.approx(total, abs=0.01)


def test_two_modes(post):
    names = list("abcde")
    line = {"model": "3pl", "intercepts": [-12.0], "c": 0.45}
    items = [{"id": f"{name}{j}", "slopes": {name: 4.0}} | line for name in names for j in range(2)]
    bank = {"items": items, "dimensions": names, "prior": {"covariance": (0.9 + 0.1 * np.eye(5)).tolist()}}
    mean, covariance, _ = nested(bank, [1] * 10, 0.9)
    assert covariance[0, 0] > 2
    answer = post("scores", bank=bank, responses=[[1] * 10])
    assert answer["integration"]["refined"] == 1
    assert errors(answer["scores"][0], mean, covariance) < 0.005


@pytest.mark.parametrize(("dimensions", "tolerance"), [(2, 1e-7), (3, 1e-5), (6, 1.5e-3), (6, 1.9e-4)])
def test_tighter_tolerances_are_met_or_warned_of(post, dimensions, tolerance):
    bank = banks.space_bank(4, dimensions, 3 * dimensions)
    [person] = banks.persons(5, bank, 1)
    answer = post("scores", bank=bank, responses=[person], integration={"tolerance": tolerance})
    [score] = answer["scores"]
    assert score["precise"] == (answer["warnings"] == [])
    assert score["precise"] or tolerance < 1e-3 < dimensions - 3
    assert errors(score, *nested(bank, person, 0.6)[:2]) < (tolerance if score["precise"] else 0.002)


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize(
    ("integration", "tolerance"),
    [
        ({"method": "auto"}, 0.005),
        ({"method": "ep"}, 0.01),
        ({"method": "rectangular", "points": 141, "range": [-7, 7]}, 1e-10),
        ({"method": "gauss_hermite", "points": 80}, 1e-4),
        ({"method": "importance", "points": 80}, 1e-4),
        ({"method": "sparse", "points": 80}, 1e-4),
        ({"method": "adaptive", "points": 31}, 1e-4),
        ({"method": "quasi_monte_carlo", "points": 2**15}, 0.002),
        ({"method": "monte_carlo", "points": 2**17}, 0.02),
    ],
)
def test_every_method(post, within, integration, tolerance):
    bank = banks.space_bank(6, 2, 8, within=within, slope=1.1)
    bank["prior"] = {"mean": [0.3, -0.5], "covariance": [[1.3, -0.4], [-0.4, 0.8]]}
    people = banks.persons(7, bank, 2)
    answer = post("scores", bank=bank, responses=people, integration=integration, include=["covariance"])
    assert answer["integration"]["method"] == integration["method"].replace("auto", "rectangular" if within else "ep")
    for person, score in zip(people, answer["scores"], strict=True):
        mean, covariance, _ = reference.posterior(bank, person, AXIS, AXIS)
        assert score["theta"] == pytest.approx(mean, abs=tolerance)
        assert np.array(score["covariance"]) == pytest.approx(covariance, abs=2 * tolerance)


def test_normal_items_give_the_regression_scores_of_factor_analysis(scores):
    rng, names = np.random.default_rng(2), list("abc")
    slopes, scales, responses = rng.normal(size=(6, 3)), rng.uniform(0.05, 1, 6), rng.normal(0, 3, 6)
    items = [
        {"id": f"x{j}", "model": "normal", "slopes": dict(zip(names, slopes[j], strict=True)), "intercepts": [1.0]}
        | {"scale": scales[j]}
        for j in range(6)
    ]
    covariance = np.linalg.inv(np.eye(3) + (slopes.T / scales**2) @ slopes)
    [score] = scores({"items": items, "dimensions": names}, [responses.tolist()], include=["log_likelihood"])
    assert errors(score, covariance @ slopes.T @ ((responses - 1) / scales**2), covariance) < 1e-5
    marginal = stats.multivariate_normal(np.ones(6), slopes @ slopes.T + np.diag(scales**2))
    assert score["log_likelihood"] == pytest.approx(marginal.logpdf(responses), abs=1e-4)


def test_accuracy_with_counts_and_censored_times(scores):
    bank = banks.space_bank(3, 2, 6, ["3pl", "2pl"])
    bank["items"] += [
        {"id": "time", "model": "lognormal", "slopes": {"d1": 0.5}, "intercepts": [3.0], "scale": 0.4},
        {"id": "words", "model": "poisson", "slopes": {"d0": 0.6, "d1": 0.2}, "intercepts": [2.0]},
    ]
    people = [*banks.persons(4, bank, 3), [1, 0, 1, 1, 0, 0, ">60", 0]]
    for person, score in zip(people, scores(bank, people), strict=True):
        assert errors(score, *reference.posterior(bank, person, AXIS, AXIS)[:2]) < 0.005


def test_composites_scales_and_level_probabilities(scores):
    bank = banks.space_bank(5, 2, 8) | {"scales": {"d1": {"slope": 10, "levels": [{"name": "pass", "from": 0.5}]}}}
    [person] = banks.persons(6, bank, 1)
    composites = {"total": {"weights": {"d0": 2, "d1": -1}, "scale": {"intercept": 100}}}
    [score] = scores(bank, [person], composites=composites, include=["level_probabilities"])
    mean, covariance, total = reference.posterior(bank, person, AXIS, AXIS)
    assert score["composites"]["total"]["scale_score"] == pytest.approx(100 + mean @ [2, -1], abs=0.015)
    assert score["composites"]["total"]["se"] == pytest.approx(np.sqrt([2, -1] @ covariance @ [2, -1]), abs=0.015)
    assert score["scale_score"] == [None, pytest.approx(10 * score["theta"][1])]
    above = np.exp(reference.posterior(bank, person, AXIS, np.arange(0.06, 7, 0.02))[2] - total)
    assert score["level_probabilities"] == [None, {"pass": pytest.approx(above, abs=0.005)}]


def test_a_grid_too_large_is_refused_naming_a_method_that_works(refusal):
    bank, integration = banks.space_bank(1, 12, 12), {"method": "gauss_hermite", "points": 9}
    assert "`auto`" in refusal("scores", 413, bank=bank, responses=[{}], integration=integration)
