"""Simulations: parameters come back, intervals cover, and item fit tells a good item from a bad one."""

import numpy as np
import pytest
from scipy import stats

from ogive.core.irt.integration.marginal import choice
from tests.core.analyses.calibration.support import binary_data, correlated, make_items, respond, simple_structure


def z_scores(result, items):
    """Each estimated slope's and intercept's distance from the truth, in reported errors."""
    found = []
    for fitted, true in zip(result["items"], items, strict=True):
        found += [
            (fitted["slopes"][name] - slope) / fitted["se"]["slopes"][name] for name, slope in true["slopes"].items()
        ]
        found += list((np.array(fitted["intercepts"]) - true["intercepts"]) / fitted["se"]["intercepts"])
    return np.array(found)


def test_95_percent_intervals_cover_at_about_that_rate(calibrate):
    rng, models = np.random.default_rng(1), ["2pl"] * 4 + ["graded", "gpcm", "sequential"]
    items, z, z_b = make_items(models), [], []
    for _ in range(40):
        data = respond(items, rng.normal(size=800), rng, missing=0.1)
        result = calibrate(data, model=dict(zip(data, models, strict=True)))
        z.append(z_scores(result, items))
        for fitted, true in zip(result["items"][:6], items, strict=False):
            steps = np.diff([0, *true["intercepts"]]) if true["model"] == "gpcm" else np.array(true["intercepts"])
            z_b += list((fitted["b"] + steps / true["slopes"]["theta"]) / fitted["se"]["b"])
    assert 0.93 < (np.abs(z) < 1.96).mean() < 0.97
    assert 0.92 < (np.abs(z_b) < 1.96).mean() < 0.98


def test_ten_correlated_dimensions_are_recovered(calibrate):
    rng, dimensions = np.random.default_rng(2), simple_structure(40, 10)
    items = make_items(["graded"] * 40, dimensions)
    result = calibrate(respond(items, correlated(rng, 700, 10, 0.5), rng, list(dimensions)), dimensions=dimensions)
    group, below = result["groups"][0], np.tril_indices(10, -1)
    z = np.append(
        z_scores(result, items),
        (np.array(group["covariance"])[below] - 0.5) / np.array(group["se"]["covariance"], float)[below],
    )
    assert result["converged"]
    assert result["warnings"] == []
    assert np.abs(z).max() < 4
    assert 0.8 < np.sqrt(np.mean(z**2)) < 1.2


def test_a_bifactor_model_with_eight_testlets_is_recovered_by_reduction(calibrate):
    rng, dimensions = np.random.default_rng(3), {**simple_structure(32, 8), "g": [f"q{j}" for j in range(32)]}
    items = make_items(["graded"] * 32, dimensions)
    data = respond(items, rng.normal(size=(600, 9)), rng, list(dimensions))
    result = calibrate(data, dimensions=dimensions, correlated=False)
    assert result["converged"]
    assert result["integration"]["method"] == "dimension_reduction"
    assert 0.8 < np.sqrt(np.mean(z_scores(result, items) ** 2)) < 1.2


def test_drawn_nodes_agree_with_exact_ones_in_four_dimensions(calibrate):
    rng, dimensions = np.random.default_rng(4), simple_structure(16, 4)
    data = respond(make_items(["graded"] * 16, dimensions), rng.normal(size=(500, 4)), rng, list(dimensions))
    apart = [calibrate({name: data[name] for name in names}) for names in dimensions.values()]
    joint = calibrate(data, dimensions=dimensions, correlated=False, integration={"method": "quasi_monte_carlo"})
    assert joint["log_likelihood"] == pytest.approx(sum(part["log_likelihood"] for part in apart), abs=0.1)
    for together, alone in zip(joint["items"], (item for part in apart for item in part["items"]), strict=True):
        assert together["a"] == pytest.approx(alone["a"], abs=0.005)
        assert together["se"]["a"] == pytest.approx(alone["se"]["a"], rel=0.02)


def test_the_few_nodes_of_a_large_sample_give_the_same_errors(calibrate, monkeypatch):
    data = binary_data(500, 25)
    exact = calibrate(data)
    monkeypatch.setattr(choice, "_CHEAP", 0)
    assert [i["se"]["b"] for i in calibrate(data)["items"]] == pytest.approx(
        [i["se"]["b"] for i in exact["items"]], rel=2e-3
    )


def test_a_long_test_in_booklets_with_reversed_items_is_recovered(calibrate):
    rng, items = np.random.default_rng(5), make_items(["2pl"] * 120)
    for item in items[::7]:
        item["slopes"]["theta"] *= -1
    data = respond(items, rng.normal(size=2400), rng)
    for j, column in enumerate(data.values()):
        column[(np.arange(2400) - j // 20) % 6 > 1] = np.nan
    result = calibrate(data)
    assert result["converged"]
    assert 0.85 < np.sqrt(np.mean(z_scores(result, items) ** 2)) < 1.15
    assert stats.kstest(result["tables"]["item_fit"]["s_x2_p"].to_numpy(), "uniform").pvalue > 0.001


def test_reliability_is_the_squared_correlation_of_scores_and_truth(calibrate):
    rng = np.random.default_rng(6)
    theta = rng.normal(size=8000)
    result = calibrate(respond(make_items(["2pl"] * 10), theta, rng))
    expected = np.corrcoef(result["tables"]["scores"]["theta"], theta)[0, 1] ** 2
    assert result["reliability"] == pytest.approx([expected], abs=0.015)


@pytest.mark.parametrize(("model", "dimensions"), [("2pl", None), ("graded", None), ("2pl", simple_structure(16, 2))])
def test_s_x2_is_chi_square_for_items_that_fit(calibrate, model, dimensions):
    rng, items, p = np.random.default_rng(8), make_items([model] * 16, dimensions), []
    names = list(dimensions or ["theta"])
    for _ in range(6):
        data = respond(items, correlated(rng, 1000, len(names), 0.5), rng, names)
        fit = calibrate(data, dimensions=dimensions, standard_errors="none")["tables"]["item_fit"]
        p += fit["s_x2_p"].to_list()
        assert fit.select("infit", "outfit").to_numpy().mean(axis=0) == pytest.approx(1.0, abs=0.02)
    assert stats.kstest(p, "uniform").pvalue > 0.005


def test_item_fit_finds_the_item_that_rasch_cannot_fit(calibrate):
    rng, items = np.random.default_rng(9), make_items(["rasch"] * 12)
    items[0]["slopes"]["theta"] = 0.2
    data = respond(items, rng.normal(size=2000), rng)
    fit = calibrate(data, model="rasch")["tables"]["item_fit"]
    assert fit["s_x2_p"][0] < 1e-6
    assert min(fit["infit"][0], fit["outfit"][0]) > 1.1 > fit["infit"][1:].max()
    assert fit["p_value"][3] == pytest.approx(data["q3"].mean())
    assert fit["point_biserial"][3] == pytest.approx(np.corrcoef(data["q3"], sum(data.values()) - data["q3"])[0, 1])


def test_items_on_two_dimensions_get_fit_statistics_too(calibrate):
    rng, dimensions = np.random.default_rng(10), simple_structure(12, 2)
    dimensions["F0"] += ["q6", "q7"]
    data = respond(make_items(["2pl"] * 12, dimensions), correlated(rng, 1500, 2, 0.3), rng, list(dimensions))
    fit = calibrate(data, dimensions=dimensions, standard_errors="none")["tables"]["item_fit"]
    assert fit["infit"].to_numpy() == pytest.approx(1.0, abs=0.03)
    assert fit["s_x2_p"].min() > 0.001
