"""DIF analyses, against R's published example, other routes to the same likelihoods, and planted effects."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from ogive.core.analyses import calibration, dif, regression
from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration.support import make_items, respond, run, warning

METHODS = ["mantel_haenszel", "logistic", "sibtest", "likelihood_ratio", "wald"]


@pytest.fixture
def analyse(services):
    return lambda data, **request: run(dif.load(), services, data, {"group": "group", **request})


def two_groups(persons=1200, models=("2pl",) * 8, shift=1.2):
    """The focal group b is less able, and finds q0 harder by `shift` logits."""
    rng = np.random.default_rng(5)
    items = make_items(models)
    is_focal = np.arange(persons) % 2
    theta = rng.normal(size=persons) - 0.5 * is_focal
    data = respond(items, theta, rng) | respond(items[:1], theta - shift * is_focal / items[0]["slopes"]["theta"], rng)
    return data | {"group": np.where(is_focal, "b", "a")}


def test_mantel_haenszel_agrees_with_r_on_the_berkeley_admissions(analyse):
    """R 4.5.3: mantelhaen.test(UCBAdmissions). The data are those of Bickel, Hammel and O'Connell (1975)."""
    counts = [
        512,
        313,
        89,
        19,
        353,
        207,
        17,
        8,
        120,
        205,
        202,
        391,
        138,
        279,
        131,
        244,
        53,
        138,
        94,
        299,
        22,
        351,
        24,
        317,
    ]
    data = {"admitted": [1, 0] * 12, "group": ["m", "m", "f", "f"] * 6, "department": np.arange(24) // 4, "n": counts}
    [item] = analyse(data, match="department", weights="n", reference_group="m")["items"]
    assert (item["statistic"], item["p_value"]) == pytest.approx((1.4269, 0.2323), abs=1e-4)
    assert (item["odds_ratio"], item["class"]) == (pytest.approx(0.9046968), "A")
    interval = item["odds_ratio"] * np.exp(np.array([-1, 1]) * 1.959964 * item["delta_se"] / 2.35)
    assert interval == pytest.approx([0.7719074, 1.0603298])


def test_the_logistic_statistic_is_the_likelihood_ratio_of_two_regressions(analyse, services):
    data = two_groups(400, ["graded"] * 4)
    with_total = data | {"total": sum(data[f"q{j}"] for j in range(4))}
    small, large = (
        run(regression.load(), services, with_total, {"formula": formula, "family": "graded"})["log_likelihood"]
        for formula in ("q0 ~ total", "q0 ~ total * group")
    )
    assert analyse(data, method="logistic")["items"][0]["statistic"] == pytest.approx(2 * (large - small))


def test_the_likelihood_ratio_is_that_of_an_item_split_into_a_column_for_each_group(analyse, services):
    data = two_groups(600, ["2pl", "graded", "2pl", "2pl", "2pl"])
    is_focal = data["group"] == "b"
    split = data | {"q0": np.where(is_focal, np.nan, data["q0"]), "copy": np.where(is_focal, data["q0"], np.nan)}
    small, large = (run(calibration.load(), services, each, {"group": "group"}) for each in (data, split))
    first, second, *_ = analyse(data, method="likelihood_ratio")["items"]
    assert first["statistic"] == pytest.approx(2 * (large["log_likelihood"] - small["log_likelihood"]), abs=1e-3)
    assert (first["df"], second["df"]) == (2, 3)


@pytest.mark.parametrize("method", METHODS)
def test_purification_leaves_only_the_planted_item_flagged(analyse, method):
    result = analyse(two_groups(), method=method, purify=True, adjust="holm")
    assert [flag["id"] for flag in result["flags"]] == ["q0"]
    assert result["flags"][0]["code"] == "favours_reference"
    assert result["groups"][0]["anchor_items"] == [f"q{j}" for j in range(1, 8)]
    assert result["converged"]


@pytest.mark.parametrize("method", METHODS)
def test_counts_give_the_result_of_the_rows_that_they_stand_for(analyse, method):
    data = two_groups(400)
    counts = np.random.default_rng(0).integers(1, 4, 400)
    request = {"method": method, "anchor_items": [f"q{j}" for j in range(2, 8)]}
    weighted = analyse(data | {"n": counts}, weights="n", **request)
    repeated = analyse({name: np.repeat(values, counts) for name, values in data.items()}, **request)
    # Two searches end within 0.003 standard errors of one maximum.
    assert_frame_equal(weighted["tables"]["items"], repeated["tables"]["items"], rel_tol=2e-3, abs_tol=1e-3)


def test_the_effect_on_the_total_is_that_of_the_one_item_that_is_no_anchor(analyse):
    result = analyse(two_groups(), method="wald", anchor_items=[f"q{j}" for j in range(1, 8)])
    assert result["groups"][0]["signed_difference"] == pytest.approx(result["items"][0]["signed_difference"])
    assert result["items"][0]["signed_difference"] == pytest.approx(-0.2, abs=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_what_cannot_be_tested_gets_nulls_and_a_reason(analyse, method):
    data = two_groups(400) | {"easy": np.ones(400)}
    data["unseen"] = np.where(data["group"] == "a", data["q1"], np.nan)
    data["group"][:1] = "c"
    result = analyse(data, method=method, anchor_items=[f"q{j}" for j in range(2, 8)], items=[*data.keys() - {"group"}])
    tests = {(item["group"], item["id"]): item for item in result["items"]}
    assert tests["b", "q0"]["p_value"] < 0.05
    assert tests["b", "easy"]["statistic"] is tests["b", "unseen"]["statistic"] is None
    assert all(word in warning(result, "not_computable") for word in ("'easy'", "'unseen'", "'c'"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(2))
def test_tiny_sparse_tables_never_fail(analyse, method, seed):
    rng = np.random.default_rng(seed)
    persons = 6 + 6 * seed
    data = {
        f"q{j}": np.where(rng.random(persons) < 0.15, np.nan, rng.integers(0, 2 + j % 2, persons)) for j in range(3)
    }
    result = analyse(data | {"group": ["a", "b"] * (persons // 2)}, method=method)
    if any(item["statistic"] is None for item in result["items"]):
        assert warning(result, "not_computable")


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"reference_group": "c"}, "no group 'c'"),
        ({"purify": True, "anchor_items": ["q1"]}, "`purify`"),
        ({"method": "sibtest", "match": "q1"}, "takes no `match`"),
        ({"model": "2pl"}, "take a `model`"),
        ({"items": ["q0", "q1"], "anchor_items": ["q0", "q1"]}, "none is left"),
        ({"items": ["q0", "q1"], "anchor_items": ["q2"]}, "'q2'"),
    ],
)
def test_a_refusal_names_its_cause(analyse, request_, words):
    with pytest.raises(InvalidInputError, match=words):
        analyse(two_groups(20), **request_)
