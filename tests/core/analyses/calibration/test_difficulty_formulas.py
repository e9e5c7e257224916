"""Difficulty formulas, on wide and on long data."""

import numpy as np
import polars as pl
import pytest

from ogive.core.errors import InvalidInputError
from ogive.core.irt.integration.marginal import choice
from ogive.examples.simulate_essays import CRITERIA, SEVERITIES, essays
from tests.core.analyses.calibration.support import binary_data, warning
from tests.core.analyses.calibration.test_constraints import graded_data, values, with_background

FACETS = {"items": list(CRITERIA), "person": "student", "difficulty": "~ item + rater + step"}


def facet(result, name, field="estimate"):
    return {row["level"]: row[field] for row in result["facets"] if row["name"] == name}


@pytest.mark.parametrize("errors", ["observed", "outer_product", "sandwich"])
def test_item_crossed_with_step_is_the_partial_credit_model(calibrate, errors):
    data = with_background(graded_data())
    data["q4"] = np.minimum(data["q4"], 1)
    request = {"model": "pcm", "group": "g", "weights": "w", "covariates": "~ x", "standard_errors": errors}
    expected = calibrate(data, **request)
    found = calibrate(data, difficulty="~ item * step", **request)
    assert found["parameter_count"] == expected["parameter_count"]
    for own, other in zip(found["items"], expected["items"], strict=True):
        assert own["b"] == pytest.approx(other["b"], abs=2e-3)
        assert own["se"]["b"] == pytest.approx(other["se"]["b"], rel=2e-3)
    first = found["coefficients"][0]
    assert [first["estimate"], first["se"]] == pytest.approx(
        [found["items"][0]["b"][0], found["items"][0]["se"]["b"][0]]
    )


def test_a_row_for_each_response_fits_as_the_wide_table_does(calibrate):
    data = binary_data()
    long = pl.DataFrame(data).with_row_index("id").unpivot(index="id", variable_name="item", value_name="y")
    found = calibrate(long.sample(fraction=1, shuffle=True, seed=0), items=["y"], person="id", difficulty="~ item")
    expected = calibrate(data, model="rasch")
    assert (found["observations"], found["persons"], found["bic"]) == (2400, 400, pytest.approx(expected["bic"]))
    assert [item["id"] for item in found["items"]] == [f"y:q{j}" for j in range(6)]
    scores = found["tables"]["scores"].sort("id")
    assert scores["theta"].to_numpy() == pytest.approx(expected["tables"]["scores"]["theta"].to_numpy(), abs=1e-3)


def test_a_persons_repeated_responses_are_items_with_equal_parameters(calibrate):
    data = graded_data(items=6)
    long = {f"y{j}": np.append(data[f"q{j}"], data[f"q{j + 3}"]) for j in range(3)} | {"id": np.tile(range(500), 2)}
    expected = calibrate(data, constraints=[{"items": [f"q{j}", f"q{j + 3}"], "equal": True} for j in range(3)])
    found = calibrate(long, person="id")
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-4)
    assert values(found["items"], "b") == pytest.approx(values(expected["items"][:3], "b"), abs=1e-3)


@pytest.mark.parametrize("algorithm", ["em", "newton", "bfgs"])
def test_severities_are_recovered_within_their_errors(calibrate, algorithm):
    found = calibrate(essays(), algorithm=algorithm, **FACETS)
    estimates, errors = (facet(found, "rater", field) for field in ("estimate", "se"))
    assert all(abs(estimates[name] - severity) < 3 * errors[name] < 0.5 for name, severity in SEVERITIES.items())
    assert list(facet(found, "item")) == list(CRITERIA)
    assert found["tables"]["facets"].height == 12
    assert not found["warnings"]


def test_large_samples_errors_from_tables_are_those_of_small_ones(calibrate, monkeypatch):
    expected = facet(calibrate(essays(), **FACETS), "rater", "se")
    monkeypatch.setattr(choice, "_CHEAP", 0)
    assert facet(calibrate(essays(), **FACETS), "rater", "se") == pytest.approx(expected, rel=1e-3)


def test_anchored_raters_carry_the_scale_to_new_ones(calibrate):
    whole = calibrate(essays(), **FACETS)
    anchors = {"items": [item for item in whole["items"] if item["id"].endswith((":ana", ":ben"))]}
    found = calibrate(essays(), anchors=anchors, **FACETS)
    assert values(found["items"], "b") == pytest.approx(values(whole["items"], "b"), abs=0.25)
    assert found["groups"][0]["se"]["mean"][0] > 0


def test_a_rating_scale_shares_a_category_that_one_item_lacks(calibrate):
    data = graded_data()
    found = calibrate(data | {"q1": np.minimum(data["q1"], 1)}, model="rsm")
    assert {(item["model"], *item["categories"]) for item in found["items"]} == {("pcm", 0, 1, 2)}
    assert np.ptp(np.diff(values(found["items"], "b"))) < 1e-9


def test_raters_without_a_person_in_common_are_named(calibrate):
    frame = essays()
    team = pl.col("rater").is_in(["ana", "ben", "cai"])
    found = calibrate(frame.filter(team.n_unique().over("student") == 1), **FACETS)
    assert "'ana', 'ben', 'cai'; 'dev', 'eli', 'fay'" in warning(found, "unconnected_raters")


def test_a_rater_who_gives_only_top_marks_runs_away(calibrate):
    frame = essays().with_columns(
        pl.when(pl.col("rater") == "ana").then(4).otherwise(name).alias(name) for name in CRITERIA
    )
    message = warning(calibrate(frame, **FACETS), "runaway_parameter")
    assert "content:ana" in message
    assert "ben" not in message


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"group": "rater"}, "'S001'.*'rater'"),
        ({"model": "graded"}, "`rasch` and `pcm`"),
        ({"difficulty": "~ kind", "item_properties": {"kind": {"content": "a", "language": "b"}}}, "'structure'"),
        ({"difficulty": "~ item + judge"}, "judge"),
        ({"constraints": [{"parameter": "intercept", "equal": True}]}, "`difficulty` formula"),
    ],
)
def test_what_a_formula_cannot_take_is_refused_by_name(calibrate, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        calibrate(essays(), **FACETS | fields)
