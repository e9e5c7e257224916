"""Designs on which a search can stop short, or take a right answer for a wrong one."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from ogive.core.irt.calibration import fit
from tests.core.analyses.calibration import reference
from tests.core.analyses.calibration.support import (
    binary_data,
    correlated,
    make_items,
    respond,
    simple_structure,
    warning,
)

FACTORS = simple_structure(12, 3)


def codes(result):
    return [found["code"] for found in result["warnings"]]


def close_factors(seed, persons, correlation):
    rng = np.random.default_rng(seed)
    correlations = [[1, 0.5, 0.5], [0.5, 1, correlation], [0.5, correlation, 1]]
    theta = rng.multivariate_normal(np.zeros(3), correlations, persons)
    return 0.75 * np.repeat(theta, 4, axis=1) + 0.65 * rng.normal(size=(persons, 12))


def best_factor_likelihood(y):
    """By SciPy's BFGS, over correlation matrices whose eigenvalues are 0.001 or more."""
    observed = np.cov(y.T, bias=True)

    def deviance(numbers):
        root = np.zeros((3, 3))
        root[np.tril_indices(3)] = numbers[24:]
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        slopes = np.repeat(np.eye(3), 4, axis=0) * numbers[:12, None]
        implied = slopes @ (0.999 * root @ root.T + 0.001 * np.eye(3)) @ slopes.T + np.diag(numbers[12:24] ** 2)
        return np.linalg.slogdet(2 * np.pi * implied).logabsdet + np.trace(np.linalg.solve(implied, observed))

    return -len(y) / 2 * optimize.minimize(deviance, np.append(np.full(24, 0.7), [1, 0.5, 1, 0.5, 0.5, 0.5])).fun


@pytest.mark.parametrize("algorithm", ["em", "newton"])
@pytest.mark.parametrize(("seed", "persons", "correlation"), [(0, 300, 0.97), (1, 300, 0.97), (2, 80, 1), (3, 80, 1)])
def test_close_factors_reach_the_maximum_inside_or_on_the_edge(calibrate, seed, persons, correlation, algorithm):
    y = close_factors(seed, persons, correlation)
    data = {f"q{j}": column for j, column in enumerate(y.T)}
    result = calibrate(data, model="normal", dimensions=FACTORS, algorithm=algorithm)
    assert result["converged"]
    assert result["log_likelihood"] == pytest.approx(best_factor_likelihood(y), abs=1e-3)
    assert set(codes(result)) <= {"singular_covariance"}
    assert all(item["se"]["a"] > 0 for item in result["items"])


def test_close_subscales_keep_the_errors_that_their_measurement_implies(regress):
    rng = np.random.default_rng(0)
    dimensions = simple_structure(24, 4)
    items = make_items(["2pl"] * 24, dimensions)
    x = np.arange(600) % 2
    data = respond(items, correlated(rng, 600, 4, 0.93) + 0.4 * x[:, None], rng, list(dimensions)) | {"x": x}
    result = regress(data, bank={"items": items, "dimensions": list(dimensions)}, formula="~ x", plausible_values=0)
    assert result["converged"]
    assert set(codes(result)) <= {"singular_covariance"}
    # A subscale by itself uses the same covariate, so its error is about the same.
    for name, ids in dimensions.items():
        bank = {"items": [item for item in items if item["id"] in ids], "dimensions": [name]}
        alone = regress(data, bank=bank, formula="~ x", plausible_values=0)["coefficients"]
        together = [row["se"] for row in result["coefficients"] if row["part"] == name]
        assert together == pytest.approx([row["se"] for row in alone], rel=0.08)


@pytest.mark.parametrize("noise", [0.02, 0.002])
def test_precise_instruments_are_no_heywood_case(calibrate, noise):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(300, 1)) + noise * rng.normal(size=(300, 4))
    result = calibrate({f"q{j}": column for j, column in enumerate(y.T)}, model="normal")
    assert (result["converged"], result["warnings"]) == (True, [])
    for item in result["items"]:
        assert item["scale"] == pytest.approx(noise, abs=3 * item["se"]["scale"])
        assert item["se"]["scale"] < 0.1 * noise


@pytest.mark.parametrize("slope", [11, 16])
def test_a_steep_common_slope_is_a_maximum(calibrate, slope):
    rng = np.random.default_rng(0)
    y = slope * (rng.normal(size=(1000, 1)) - np.linspace(-1.2, 1.2, 10)) > rng.logistic(size=(1000, 10))
    result = calibrate({f"q{j}": 1 * column for j, column in enumerate(y.T)}, model="1pl")
    assert (result["converged"], result["warnings"]) == (True, [])
    assert result["items"][0]["a"] == pytest.approx(slope, abs=3 * result["items"][0]["se"]["a"])


@pytest.mark.parametrize(("model", "words"), [("1pl", "slope"), ("2pl", "slope"), ("rasch", "variance")])
def test_a_perfect_guttman_scale_runs_away_and_ends_early(calibrate, model, words):
    y = np.random.default_rng(0).normal(size=(300, 1)) > np.linspace(-1, 1, 5)
    result = calibrate({f"q{j}": 1 * column for j, column in enumerate(y.T)}, model=model)
    assert not result["converged"]
    assert words in warning(result, "runaway_parameter")
    assert result["iterations"] < 100


def test_a_covariate_that_marks_only_perfect_scores_is_named(regress):
    marked = np.arange(400) < 15
    data = {name: np.maximum(y, marked) for name, y in binary_data().items()} | {
        "star": 1 * marked,
        "x": np.arange(400) % 7,
    }
    result = regress(data, bank={"items": make_items(["2pl"] * 6)}, formula="~ x + star")
    assert not result["converged"]
    assert "infinity for 'star'." in warning(result, "runaway_parameter")


@pytest.mark.parametrize("seed", range(4))
def test_one_dimension_follows_the_better_of_two_unrelated_clusters(calibrate, seed):
    rng = np.random.default_rng(seed)
    dimensions = simple_structure(12, 2)
    data = respond(make_items(["2pl"] * 12, dimensions, seed=seed), rng.normal(size=(600, 2)), rng, list(dimensions))
    # Fitting one cluster, and taking the other's items as independent, is a special case of the model.
    independent = {name: stats.bernoulli(y.mean()).logpmf(y).sum() for name, y in data.items()}
    special_cases = [
        calibrate(data, items=ids)["log_likelihood"] + sum(independent[name] for name in data if name not in ids)
        for ids in dimensions.values()
    ]
    assert calibrate(data)["log_likelihood"] > max(special_cases)


def test_a_close_second_maximum_is_warned_of(calibrate):
    rng = np.random.default_rng(0)
    first = binary_data(600, 6)
    # The same responses from other persons, so that the two clusters fit about equally well.
    order = rng.permutation(600)
    result = calibrate(first | {f"twin_{name}": y[order] for name, y in first.items()})
    assert "lower by only" in warning(result, "several_maxima")


@pytest.mark.parametrize(
    "options", [{"model": "rasch"}, {"model": "1pl"}, {"group": "g"}, {"covariates": "~ g"}], ids=str
)
def test_the_approximate_errors_of_many_items_are_near_the_full_ones(calibrate, monkeypatch, options):
    data = binary_data(300, 80) | {"g": np.arange(300) % 2}
    options = {"items": list(data)[:80], **options}
    full = calibrate(data, **options)
    monkeypatch.setattr(fit, "MAX_MATRIX_PARAMETERS", 50)
    approximate = calibrate(data, **options)
    assert codes(approximate) == ["approximate_errors"]
    expected = [error for _, error in reference.free_numbers(full)]
    assert [error for _, error in reference.free_numbers(approximate)] == pytest.approx(expected, rel=0.06)


def test_a_vertical_scale_of_many_logits_has_converged(calibrate):
    rng = np.random.default_rng(0)
    grade = np.repeat(np.arange(9), 80)
    difficulty = np.linspace(-1, 17, 55)
    gaps = (2 * grade + rng.normal(size=720))[:, None] - difficulty
    y = np.where(np.abs(2 * grade[:, None] - difficulty) < 2.2, rng.random(gaps.shape) < special.expit(gaps), np.nan)
    result = calibrate({f"q{j}": column for j, column in enumerate(y.T)} | {"g": grade}, model="rasch", group="g")
    assert (result["converged"], result["warnings"]) == (True, [])
    assert result["groups"][-1]["mean"][0] == pytest.approx(16, abs=3 * result["groups"][-1]["se"]["mean"][0])
