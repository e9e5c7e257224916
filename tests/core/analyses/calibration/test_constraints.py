"""Fixed, equal and by-group parameters, single items' priors, keys and reversed items."""

import numpy as np
import pytest
from pydantic import ValidationError

from ogive.core.banks.storage import load_bank_spec
from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration.reference import derivatives, person_log_likelihoods
from tests.core.analyses.calibration.support import binary_data, make_items, respond, warning

AXIS = np.linspace(-12, 12, 161)
EQUAL_SLOPES = {"parameter": "slope", "equal": True}


def graded_data(persons=500, items=5):
    rng = np.random.default_rng(1)
    return respond(make_items(["graded"] * items), rng.normal(size=persons), rng)


def with_background(data):
    rng = np.random.default_rng(2)
    count = len(data["q0"])
    extras = {"w": rng.uniform(0.5, 2, count), "x": rng.normal(0.5, 1, count) + 0.3 * np.nan_to_num(data["q1"])}
    return data | extras | {"g": np.where(rng.random(count) < 0.5, "a", "b")}


def values(items, field):
    rows = [item[field] for item in items]
    return np.array([list(row.values()) if isinstance(row, dict) else row for row in rows], float)


@pytest.mark.parametrize("algorithm", ["em", "newton", "louis", "bfgs", "conjugate_gradient", "gradient"])
def test_equal_slopes_are_the_1pl_under_every_algorithm(calibrate, algorithm):
    data = binary_data()
    expected = calibrate(data, model="1pl")
    found = calibrate(data, model="2pl", constraints=[EQUAL_SLOPES], algorithm=algorithm)
    assert found["converged"]
    assert found["parameter_count"] == expected["parameter_count"]
    assert values(found["items"], "slopes") == pytest.approx(values(expected["items"], "slopes"), abs=1e-3)


@pytest.mark.parametrize("errors", ["observed", "outer_product", "sandwich"])
def test_slopes_fixed_at_1_are_the_rasch_model_with_groups_weights_and_covariates(calibrate, errors):
    data = with_background(binary_data())
    request = {"group": "g", "weights": "w", "covariates": "~ x", "standard_errors": errors}
    expected = calibrate(data, model="rasch", **request)
    found = calibrate(data, model="2pl", constraints=[{"parameter": "slope", "value": 1}], **request)
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-4)
    for own, other in zip(found["items"], expected["items"], strict=True):
        assert own["se"]["slopes"] == {"theta": None}
        assert own["se"]["intercepts"] == pytest.approx(other["se"]["intercepts"], rel=1e-3)


def test_fixed_values_give_the_maximum_and_the_errors_of_an_independent_likelihood(calibrate):
    data = with_background(graded_data(300, 4))
    rules = [
        {"items": ["q0"], "parameter": "slope", "value": 1.2},
        {"items": ["q1"], "step": 2, "value": 0.4},
        {"parameter": "variance", "value": 0.8},
    ]
    request = {"weights": "w", "covariates": "~ x", "group": "g", "constraints": rules}
    found = calibrate(data, **request)
    assert found["items"][1]["intercepts"][1] == 0.4
    assert found["groups"][0]["se"]["mean"][0] > 0
    scores, hessian = derivatives(lambda result: person_log_likelihoods(result, request, data, AXIS), found, data["w"])
    assert len(hessian) == found["parameter_count"]
    assert data["w"] @ scores == pytest.approx(0, abs=0.02)
    assert np.diag(np.linalg.inv(-hessian)) == pytest.approx(1, abs=0.02)


def test_a_negative_marker_sets_the_direction_and_leaves_the_fit(calibrate):
    data = binary_data()
    found = calibrate(data, constraints=[{"items": ["q0"], "parameter": "slope", "value": -1}])
    assert (values(found["items"], "slopes") < 0).all()
    assert found["log_likelihood"] == pytest.approx(calibrate(data)["log_likelihood"], abs=1e-3)


def test_everything_by_group_is_a_fit_of_each_group_alone(calibrate, services):
    data = with_background(graded_data())
    items = [f"q{j}" for j in range(5)]
    found = calibrate(data, items=items, group="g", reference_group="b", constraints=[{"by_group": True}])
    alone = [calibrate({name: data[name][data["g"] == group] for name in items}) for group in "ab"]
    assert found["parameter_count"] == sum(result["parameter_count"] for result in alone)
    assert found["items"] == found["groups"][1]["items"]
    assert found["tables"]["item_fit"]["responses"].to_list() == [500] * 5
    for group, expected in zip(found["groups"], alone, strict=True):
        assert (group["mean"], group["covariance"]) == ([0], [[1]])
        assert values(group["items"], "b") == pytest.approx(values(expected["items"], "b"), abs=1e-3)
        assert group["items"][0]["se"]["a"] == pytest.approx(expected["items"][0]["se"]["a"], rel=1e-2)
        assert load_bank_spec(group["bank"], services).items[0].intercepts == group["items"][0]["intercepts"]


def test_equal_and_by_group_give_one_parameter_a_group_and_pass_over_anchors(calibrate):
    data = with_background(binary_data(800))
    anchors = {"items": make_items(["2pl"] * 2)}
    rules = [EQUAL_SLOPES | {"by_group": True}]
    found = calibrate(data, items=[f"q{j}" for j in range(6)], group="g", anchors=anchors, constraints=rules)
    assert found["parameter_count"] == 2 + 4 + 4
    assert [len(set(values(group["items"], "a"))) for group in found["groups"]] == [1, 1]
    assert found["items"][0]["slopes"] == anchors["items"][0]["slopes"]


def test_slopes_fixed_at_0_are_a_q_matrix(calibrate):
    rng = np.random.default_rng(0)
    dimensions = {"A": ["q0", "q1", "q2"], "B": ["q3", "q4", "q5"]}
    data = respond(make_items(["graded"] * 6, dimensions), rng.normal(size=(300, 2)), rng, ("A", "B"))
    rules = [{"items": dimensions[other], "dimension": name, "value": 0} for name, other in ("AB", "BA")]
    found = calibrate(data, dimensions={"A": list(data), "B": list(data)}, constraints=rules)
    assert found["log_likelihood"] == pytest.approx(calibrate(data, dimensions=dimensions)["log_likelihood"], abs=1e-3)
    assert (found["items"][0]["slopes"]["B"], found["items"][0]["se"]["slopes"]["B"]) == (0, None)


def test_a_rules_prior_replaces_the_general_one(calibrate):
    near = {"distribution": "lognormal", "mean": 0, "sd": 0.001}
    rule = {"items": ["q1"], "parameter": "slope", "prior": near | {"mean": np.log(2)}}
    found = calibrate(binary_data(), priors={"slope": near}, constraints=[rule])
    assert values(found["items"], "a") == pytest.approx([1, 2, 1, 1, 1, 1], abs=0.01)


def test_a_histogram_keeps_equal_slopes_equal(calibrate):
    found = calibrate(graded_data(), latent={"distribution": "histogram", "points": 7}, constraints=[EQUAL_SLOPES])
    assert len(set(values(found["items"], "a"))) == 1


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([{"parameter": "c", "value": 0.2}], "selects nothing"),
        ([{"items": ["q9"], "value": 1}], "q9"),
        ([{"by_group": True}], "needs `group`"),
        (
            [EQUAL_SLOPES, *({"items": [f"q{j}"], "parameter": "slope", "value": j} for j in (1, 2))],
            "'q2'.*both 1 and 2",
        ),
        ([{"items": ["q3"], "step": step, "value": step} for step in (1, 2)], "'q3'.*must fall"),
        ([{"parameter": "variance", "value": value} for value in (1, 2)], "variance of 'theta'"),
        ([{"parameter": "slope", "value": 0}], "Every slope"),
        ([{"items": ["q1"]}], "A rule needs"),
    ],
)
def test_a_contradictory_or_empty_rule_is_refused(calibrate, rules, words):
    with pytest.raises((InvalidInputError, ValidationError), match=words):
        calibrate(graded_data(200), constraints=rules)


def test_a_group_without_a_category_is_named_and_one_without_the_item_needs_no_copy(calibrate):
    data = with_background(graded_data())
    request = {"items": [f"q{j}" for j in range(5)], "group": "g", "constraints": [{"items": ["q2"], "by_group": True}]}
    with pytest.raises(InvalidInputError, match=r"'b'.*'q2'"):
        calibrate(data | {"q2": np.where(data["g"] == "b", np.minimum(data["q2"], 1), data["q2"])}, **request)
    found = calibrate(data | {"q2": np.where(data["g"] == "a", np.nan, data["q2"])}, **request)
    assert found["parameter_count"] == 15 + 2
    assert not warning(found, "not_identified")


def test_keys_score_any_other_answer_and_an_empty_cell_as_asked(calibrate, services):
    data = binary_data()
    wrong = np.resize(np.array(["A", "9", "*", None], object), 400)
    raw = {name: np.where(data[name] == 1, "C", np.roll(wrong, j)).tolist() for j, name in enumerate(data)}
    found = calibrate(raw, keys=dict.fromkeys(raw, "c"), special_codes={"": "lowest"})
    assert found["log_likelihood"] == pytest.approx(calibrate(data)["log_likelihood"])
    assert load_bank_spec(found["bank"], services).items[0].key in ("c", ["c"])
    assert "'9' are not of the keys' kind" in warning(found, "not_a_choice")
    declared = calibrate(raw, keys=dict.fromkeys(raw, "c"), special_codes={"9": "lowest"})
    assert not warning(declared, "not_a_choice")
    with pytest.raises(InvalidInputError, match="nobody gave its key"):
        calibrate(raw, keys=dict.fromkeys(raw, "D"))


def test_a_reversed_item_lists_its_categories_downward(calibrate):
    data = graded_data()
    found = calibrate(data | {"q1": 2 - data["q1"]}, reversed=["q1"])
    assert found["items"][1]["categories"] == [2, 1, 0]
    assert values(found["items"], "b") == pytest.approx(values(calibrate(data)["items"], "b"), abs=1e-6)


def test_standardised_loadings_and_their_errors_do_not_depend_on_the_scale(calibrate):
    data = binary_data()
    plain = calibrate(data)
    a = plain["items"][1]["a"]
    assert plain["standardised"][1]["loadings"]["theta"] == pytest.approx(a / np.hypot(a, 1.702))
    marked = calibrate(data, constraints=[{"items": ["q0"], "parameter": "slope", "value": 3}])
    for field in ("loadings", "se"):
        assert values(marked["standardised"], field) == pytest.approx(values(plain["standardised"], field), abs=5e-4)
