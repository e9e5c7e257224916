"""The fit of models, against sums over every response pattern, and planted misfit."""

import itertools

import numpy as np
import pytest
from scipy import stats

from ogive.core.analyses import calibration, model_fit
from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration.reference import category_probabilities
from tests.core.analyses.calibration.support import (
    binary_data,
    correlated,
    make_items,
    respond,
    run,
    simple_structure,
    warning,
)


@pytest.fixture
def assess(services):
    return lambda data, **request: run(model_fit.load(), services, data, request)


def quantities(scores, sizes):
    """Each row's indicators of the categories above 0, then its products of pairs; NaN where an item is missing."""
    shares = [(scores[:, j] == k) + 0 * scores[:, j] for j, size in enumerate(sizes) for k in range(1, size)]
    return np.column_stack(shares + [a * b for a, b in itertools.combinations(scores.T, 2)])


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_c2_of_a_bank_is_the_quadratic_form_over_all_patterns(assess, missing):
    items, sizes = make_items(["3pl", "graded", "gpcm", "2pl"]), [2, 3, 3, 2]
    rng = np.random.default_rng(0)
    data = respond(items, rng.normal(size=500), rng, missing=missing)
    theta = np.linspace(-8, 8, 161)
    curves = [np.array(category_probabilities(item, item["slopes"]["theta"] * theta)) for item in items]
    patterns = np.array(list(itertools.product(*map(range, sizes))))
    chances = np.prod([own[k] for own, k in zip(curves, patterns.T, strict=True)], axis=0) @ stats.norm.pdf(theta) * 0.1
    of_patterns = quantities(patterns, sizes)
    observed = quantities(np.column_stack(list(data.values())), sizes)
    given = 1.0 * ~np.isnan(observed)
    overlaps = given.T @ given / np.outer(given.sum(axis=0), given.sum(axis=0))
    residuals = np.nanmean(observed, axis=0) - chances @ of_patterns
    covariance = np.cov(of_patterns.T, aweights=chances, ddof=0) * overlaps

    result = assess(data, bank={"items": items})
    assert (result["type"], result["df"]) == ("C2", 12)
    assert result["statistic"] == pytest.approx(residuals @ np.linalg.solve(covariance, residuals))


def test_m2_of_two_items_is_pearsons_statistic_of_their_table(assess):
    result = assess(binary_data(items=2), bank={"items": make_items(["rasch"] * 2)})
    assert result["statistic"] == pytest.approx(result["tables"]["item_pairs"]["ld_x2"][0])
    for rmsea, percentile in zip(result["rmsea_interval"], (0.95, 0.05), strict=True):
        if rmsea:
            assert stats.ncx2.cdf(result["statistic"], 3, rmsea**2 * 400 * 3) == pytest.approx(percentile)


def test_a_copied_answer_is_flagged_as_local_dependence(assess):
    data = binary_data(1500, 10)
    data["q3"] = np.where(np.arange(1500) % 3, data["q3"], data["q2"])
    result = assess(data, calibration={"model": "1pl"})
    assert result["p_value"] < 1e-4
    assert [(flag["id"], flag["code"]) for flag in result["flags"]] == [("q2:q3", "local_dependence")]


def test_two_dimensions_fit_where_one_does_not(assess):
    dimensions = simple_structure(8, 2)
    rng = np.random.default_rng(1)
    data = respond(make_items(["graded"] * 8, dimensions), correlated(rng, 500, 2, 0.4), rng, tuple(dimensions))
    two = assess(data, calibration={"dimensions": dimensions}, compare={})
    assert assess(data, calibration={})["p_value"] < 1e-6 < 0.01 < two["p_value"]
    assert (two["df"], two["items"], two["comparison"]["df"]) == (16 + 28 - 25, [], 1)
    assert two["comparison"]["aic_difference"] == pytest.approx(2 - two["comparison"]["statistic"])


def test_an_item_that_is_harder_in_one_group_deviates_there_until_it_is_freed(assess):
    data = binary_data(2000) | {"group": np.repeat(["a", "b"], [1600, 400])}
    data["q0"][1600::2] = 0
    shared = assess(data, calibration={"group": "group", "model": "rasch"})
    worst = max(shared["items"], key=lambda item: item["rmsd"])
    assert (worst["id"], worst["group"], worst["md"] < -0.1) == ("q0", "b", True)
    rule = {"items": ["q0"], "by_group": True}
    freed = assess(data, calibration={"group": "group", "constraints": [rule]})
    assert freed["df"] == 2 * 21 - (12 + 2 + 2)
    assert freed["p_value"] > 0.01


@pytest.mark.parametrize("distribution", ["logistic", "histogram"])
def test_a_calibrations_bank_has_the_same_pairs_as_the_calibration(assess, services, distribution):
    data = binary_data(600, 8)
    request = {"latent": {"distribution": distribution}}
    bank = run(calibration.load(), services, data, request)["bank"]
    fitted, known = assess(data, calibration=request), assess(data, bank=bank)
    assert known["log_likelihood"] == pytest.approx(fitted["log_likelihood"], abs=0.01)
    assert known["srmsr"] == pytest.approx(fitted["srmsr"], abs=1e-4)
    assert known["df"] == 36 > fitted["df"]


def test_pairs_that_nobody_answered_and_constant_items_get_nulls(assess):
    data = binary_data()
    data["q1"][:200] = data["q2"][200:] = np.nan
    data["q5"][:] = 1
    result = assess(data, bank={"items": make_items(["2pl"] * 6)})
    assert result["df"] == 20
    assert result["cfi"] is not None
    assert "6 of 15 pairs" in warning(result, "not_computable")


def test_a_group_of_one_person_gets_a_warning(assess):
    result = assess(binary_data() | {"g": ["a"] * 399 + ["b"]}, bank={"items": make_items(["2pl"] * 6)}, group="g")
    assert "'b'" in warning(result, "small_group")


def test_three_binary_items_leave_nothing_to_test(assess):
    result = assess(binary_data(items=3), calibration={})
    assert (result["df"], result["statistic"]) == (0, None)
    assert warning(result, "no_degrees_of_freedom")


def test_past_the_limit_on_moments_the_pairs_are_still_given(assess):
    result = assess(binary_data(100, 110), bank={"items": make_items(["2pl"] * 110)})
    assert (result["statistic"], result["tables"]["item_pairs"].height) == (None, 110 * 109 / 2)
    assert warning(result, "too_many_moments")


@pytest.mark.parametrize(
    ("request_", "words", "pointer"),
    [
        ({"calibration": {"model": "nominal"}}, "binary or ordered", "/calibration"),
        ({"calibration": {"covariates": "~ q0"}}, "`covariates`", "/calibration/covariates"),
        ({"calibration": {"items": ["q0", "q9"]}}, "'q9'", "/calibration/items/1"),
        (
            {"calibration": {}, "compare": {"items": ["q0", "q1", "q2"]}},
            "only one of the two has item 'q3'",
            "/compare",
        ),
    ],
)
def test_a_refusal_names_its_cause(assess, request_, words, pointer):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        assess(binary_data(), **request_)
    assert refusal.value.pointer == pointer


def test_a_calibration_jobs_id_stands_for_its_request(live):
    dataset = live.upload({name: values.astype(int) for name, values in binary_data().items()})
    job = live.run_job("/v1/calibrations", {"dataset": dataset, "model": "rasch"})
    result = live.run_job("/v1/model-fits", {"dataset": dataset, "calibration": job["id"]})["result"]
    assert result["log_likelihood"] == pytest.approx(job["result"]["log_likelihood"])

    refusal = live.post("/v1/summaries", json={"dataset": job["id"], "variable": "theta"})
    assert "is no latent regression: its kind is `calibration`" in refusal.json()["detail"]
    other = live.run_job("/v1/item-analyses", {"dataset": dataset})
    refusal = live.post("/v1/model-fits", json={"dataset": dataset, "calibration": other["id"]}).json()
    assert "is no calibration" in refusal["detail"]
    assert refusal["errors"][0]["pointer"] == "/calibration"
