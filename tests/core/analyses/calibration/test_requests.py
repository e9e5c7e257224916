"""What a calibration refuses, what it warns of, and how it treats data as people bring them."""

import numpy as np
import pytest
from pydantic import ValidationError

from ogive.core.analyses import calibration as calibrations
from ogive.core.analyses.calibration import persons
from ogive.core.banks.storage import load_bank_spec
from ogive.core.errors import InvalidInputError, TooLargeError
from tests.core.analyses.calibration.support import (
    binary_data,
    correlated,
    make_items,
    respond,
    run,
    simple_structure,
    warning,
)

DATA = binary_data()
ROWS = np.arange(400)
ALL = list(DATA)
NEAR_ONE = {"distribution": "normal", "mean": 1, "sd": 0.1}
ANCHOR = {"items": [{"id": "q0", "model": "2pl", "a": 1.2, "b": 0.1}, {"id": "old", "model": "2pl", "b": 0}]}


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"easy": np.ones(400)}, {}, "'easy' never varies"),
        ({"blank": np.full(400, np.nan)}, {}, "'blank' has no responses"),
        ({"q1": np.where(ROWS == 7, "absent", "1")}, {}, "'q1' has the text 'absent' .row 8"),
        ({"pupil": ROWS}, {}, "'pupil' has more than 101 different values"),
        ({"sex": np.array(["f", "m"])[ROWS % 2]}, {}, "'sex' holds text"),
        ({"q1": ROWS % 3}, {"model": "2pl"}, "'q1' has the codes 0, 1, 2"),
        ({"q1": ROWS % 3 - 1}, {"model": {"q1": "poisson"}}, "Row 1: .*'q1'"),
        ({"q1": 1 * (ROWS == 0), "w": 1 * (ROWS > 0)}, {"weights": "w"}, "'q1' never varies"),
        ({"w": ROWS - 1}, {"weights": "w"}, "'w' is -1 in row 1"),
        ({"g": ROWS % 2}, {"group": "g", "reference_group": "2"}, "no group '2'"),
        ({"g": ROWS % 2}, {"group": "g", "items": [*ALL, "g"]}, "'g' cannot be an item"),
        ({"e": ROWS % 2}, {"event": {"q0": "e"}}, "'q0' is 2pl"),
        ({"e": ROWS % 3, "q0": ROWS}, {"event": {"q0": "e"}, "model": {"q0": "normal"}}, "'e' is 2 in row 3"),
        ({}, {"items": ["q0", "q9"]}, "no column 'q9'"),
        ({}, {"items": ["q0", "q1", "q0"]}, "repeats item 'q0'"),
        ({}, {"items": ["q0"]}, "two items"),
        ({}, {"items": ALL[:3], "model": {"q5": "2pl"}}, "'q5' is not among the items"),
        ({}, {"items": ALL, "dimensions": {"F": ALL[:5]}}, "'q5' is in none"),
        ({}, {"model": "gpcm", "link": "probit"}, "choice of link"),
        ({}, {"reference_group": "a"}, "needs `group`"),
        ({}, {"anchors": {"items": ANCHOR["items"][1:]}}, "None of the anchors"),
        ({}, {"latent": {"distribution": "logistic"}, "dimensions": simple_structure(6, 2)}, "one dimension"),
        ({}, {"latent": {"distribution": "classes", "count": 2}, "model": "3pl"}, "does not go with `model`"),
        ({}, {"integration": {"method": "ep"}}, "`ep` is for scores"),
        ({}, {"integration": {"method": "adaptive", "points": 2}}, "3 points"),
    ],
)
def test_refusals_name_the_cause(calibrate, columns, options, words):
    with pytest.raises(InvalidInputError, match=words):
        calibrate(DATA | columns, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"c": {"distribution": "beta", "mean": 0.2, "sd": 0.3}}},
        {"priors": {"slope": {"distribution": "beta", "alpha": 2, "beta": 2}}},
        {"latent": {"distribution": "classes"}},
        {"latent": {"points": 11}},
    ],
)
def test_options_that_do_not_go_together_are_refused(calibrate, options):
    with pytest.raises(ValidationError):
        calibrate(DATA, **options)


def test_limits(calibrate, monkeypatch):
    with pytest.raises(TooLargeError, match="nodes a person"):
        calibrate(DATA, dimensions=simple_structure(6, 2), integration={"method": "adaptive", "points": 1000})
    with pytest.raises(TooLargeError, match="31 dimensions"):
        calibrate(DATA, dimensions={f"F{d}": ALL for d in range(31)})
    monkeypatch.setattr(persons, "MAX_GROUPS", 3)
    with pytest.raises(TooLargeError, match="4 groups"):
        calibrate(DATA | {"g": ROWS % 4}, group="g")


@pytest.mark.parametrize(
    ("columns", "options", "code", "words", "converged"),
    [
        ({}, {"max_iterations": 1}, "not_converged", "largest for 'q", False),
        ({"twin": DATA["q0"]}, {}, "runaway_parameter", "for 'q0', 'twin'.", False),
        ({}, {"items": ["q0", "q1"]}, "not_identified", "of 'q0', 'q1':", True),
        ({}, {"items": ALL[:3], "model": "3pl"}, "not_identified", "'q", True),
        ({"q2": 3 * DATA["q2"]}, {}, "category_gap", "in 'q2';", True),
        ({}, {"anchors": ANCHOR}, "unused_anchors", "'old'", True),
        ({}, {"priors": {"u": {"distribution": "beta", "alpha": 9, "beta": 1}}}, "unused_option", "priors.u", True),
        ({}, {"anchors": ANCHOR, "model": {"q0": "3pl"}}, "unused_option", "`model` has no effect with 'q0'", True),
        ({}, {"anchors": ANCHOR, "link": {"q0": "probit"}}, "unused_option", "`link` has no effect with 'q0'", True),
        ({"x": ROWS % 7}, {"anchors": ANCHOR, "covariates": "~ 0 + x"}, "unused_option", "intercept", True),
        (
            {"q0": np.where(ROWS == 5, -9, DATA["q0"] + np.sin(ROWS))},
            {"model": {"q0": "normal"}, "special_codes": {"-9": "skip"}},
            "ambiguous_special_code",
            "to 'q0',",
            True,
        ),
        (
            {},
            {"latent": {"distribution": "histogram", "points": 4}, "priors": {"slope": NEAR_ONE}},
            "approximate_prior",
            "`priors.slope`",
            True,
        ),
        ({}, {"latent": {"distribution": "classes", "count": 2}, "max_iterations": 2}, "not_converged", "2 it", False),
        ({"g": ROWS % 3, "x": ROWS % 3 * 0.1}, {"group": "g", "covariates": "~ x"}, "aliased", "'x'", True),
    ],
)
def test_warnings_name_the_item(calibrate, columns, options, code, words, converged):
    result = calibrate(DATA | columns, **options)
    assert words in warning(result, code)
    assert result["converged"] == converged


def test_what_is_not_identified_has_no_error(calibrate):
    result = calibrate(DATA, dimensions={"A": ALL, "B": ALL}, correlated=False, max_iterations=15)
    assert warning(result, "not_identified")
    assert {error for item in result["items"] for error in item["se"]["slopes"].values()} == {None}


def test_dimensions_that_are_one_are_named(calibrate):
    data = binary_data(1000, 8)
    twins = {"A": ["q0", "q1", "q2", "q3"], "B": ["q4", "q5", "q6", "q7"]}
    data["q4"] = np.where(np.arange(1000) % 3, data["q4"], data["q0"])
    assert "'A', 'B' are perfectly correlated" in warning(calibrate(data, dimensions=twins), "singular_covariance")


def test_a_group_of_perfect_scores_is_named(calibrate):
    result = calibrate({name: np.maximum(y, ROWS < 20) for name, y in DATA.items()} | {"g": ROWS < 20}, group="g")
    assert "latent distribution of 1" in warning(result, "runaway_parameter")


def test_an_asymptote_at_its_boundary_is_named_and_leaves_the_other_errors(calibrate):
    result = calibrate(binary_data(1500, 10), model="3pl")
    floored = [item for item in result["items"] if item["c"] < 1e-4]
    assert floored
    assert result["converged"]
    assert all(repr(item["id"]) in warning(result, "boundary") and "c" not in item["se"] for item in floored)
    assert all(item["se"]["a"] > 0 for item in result["items"])


def test_weights_are_repetitions(calibrate):
    counts = 1 + ROWS % 3
    weighted, repeated = (
        calibrate(DATA | {"n": counts}, weights="n"),
        calibrate({k: np.repeat(y, counts) for k, y in DATA.items()}),
    )
    assert weighted["bic"] == pytest.approx(repeated["bic"])
    assert weighted["items"][0]["se"]["a"] == pytest.approx(repeated["items"][0]["se"]["a"])


def test_the_size_of_equal_weights_does_not_move_the_estimates(calibrate):
    plain, tiny = calibrate(DATA), calibrate(DATA | {"w": np.full(400, 1e-13)}, weights="w")
    assert [item["a"] for item in tiny["items"]] == pytest.approx([item["a"] for item in plain["items"]], abs=1e-3)


def test_a_prior_on_negative_slopes_gives_the_mirror_image(calibrate):
    up, down = (calibrate(DATA, priors={"slope": NEAR_ONE | {"mean": mean}})["items"] for mean in (1, -1))
    assert [-item["a"] for item in down] == pytest.approx([item["a"] for item in up])


def test_an_anchor_keeps_its_own_dimensions_with_a_warning(calibrate):
    anchors = {"dimensions": ["F1", "F0"], "items": [ANCHOR["items"][0] | {"dimension": "F1"}]}
    result = calibrate(DATA, dimensions=simple_structure(6, 2), anchors=anchors, max_iterations=1)
    assert result["items"][0]["slopes"] == {"F1": 1.2}
    assert "`dimensions` has no effect with 'q0'" in warning(result, "unused_option")


def test_special_codes_and_other_spellings_give_the_same_fit(calibrate):
    omitted = (ROWS % 5 == 0) & (DATA["q0"] == 0)
    clean = DATA | {"q1": np.where(ROWS % 7, DATA["q1"], np.nan)}
    messy = DATA | {
        "q0": np.where(omitted, 9, DATA["q0"]),
        "q1": np.where(ROWS % 7, DATA["q1"].astype(str), "M"),
        "q2": DATA["q2"] > 0,
    }
    result = calibrate(messy, special_codes={"9": "lowest", "m": "skip"})
    assert result["log_likelihood"] == pytest.approx(calibrate(clean)["log_likelihood"])


def test_rows_left_out_take_their_categories_with_them_and_keep_their_places(calibrate):
    data = {name: np.where(ROWS == 1, np.nan, y) for name, y in DATA.items()}
    data |= {"q0": np.where(ROWS == 2, -1, data["q0"]), "w": 1 * (ROWS != 2), "theta": ROWS}
    result = calibrate(data, items=ALL, weights="w")
    scores = result["tables"]["scores"]
    assert (result["observations"], result["dropped"], result["items"][0]["categories"]) == (398, 2, [0, 1])
    assert scores["theta"].is_null().arg_true().to_list() == [1, 2]
    assert scores["input_theta"].to_list() == ROWS.tolist()


def test_a_dimension_is_turned_towards_its_slopes(calibrate):
    rng, items = np.random.default_rng(0), make_items(["2pl"] * 5)
    for item, slope in zip(items, [-2.5, -2.5, 0.8, 0.8, 0.8], strict=True):
        item["slopes"]["theta"] = slope
    g = np.arange(2000) % 2
    result = calibrate(respond(items, rng.normal(size=2000) + g, rng) | {"g": g}, group="g")
    assert np.sign([item["a"] for item in result["items"]]).tolist() == [1, 1, -1, -1, -1]
    assert result["groups"][1]["mean"][0] == pytest.approx(-1, abs=0.2)


def test_a_bank_keeps_its_anchors_scale(calibrate, services):
    result = calibrate(DATA, anchors=ANCHOR | {"scale": {"slope": 100, "intercept": 500}})
    stored = load_bank_spec(result["bank"], services)
    assert stored.scale.intercept == 500
    assert stored.prior.mean == pytest.approx(result["groups"][0]["mean"])


@pytest.mark.parametrize(("persons", "items", "size"), [(900, 16, 4), (11_000, 18, 1)])
def test_the_answer_does_not_depend_on_the_threads_and_progress_only_rises(services, monkeypatch, persons, items, size):
    rng, dimensions, results, seen = np.random.default_rng(1), simple_structure(items, size), [], []
    theta = correlated(rng, persons, size, 0.5)
    data = respond(make_items(["2pl"] * items, dimensions), theta, rng, list(dimensions), missing=0.2)
    for threads in "13":
        monkeypatch.setenv("OGIVE_THREADS", threads)
        seen.clear()
        results.append(
            run(calibrations.load(), services, data, {"dimensions": dimensions}, lambda part, _: seen.append(part))
        )
    assert results[0] | {"tables": None} == results[1] | {"tables": None}
    assert all(table.equals(results[1]["tables"][name]) for name, table in results[0]["tables"].items())
    assert seen == sorted(seen)
    assert 0 <= seen[0] < seen[-1] <= 1


def test_a_calibration_is_queued_and_its_bank_and_items_score(live):
    table = {name: column.astype(int) for name, column in DATA.items()}
    job = live.run_job("/v1/calibrations", {}, table)
    assert job["status"] == "succeeded", job["error"]
    first = [int(column[0]) for column in table.values()]
    for bank in (job["result"]["bank"], {"items": job["result"]["items"]}):
        score = live.post("/v1/scores", json={"bank": bank, "responses": [first]}).json()["scores"][0]
        assert score["theta"] == pytest.approx([live.table(job, "scores")[0]["theta"]], abs=1e-5)
    assert [row["id"] for row in live.table(job, "item_fit")] == ALL
    regression = live.run_job("/v1/latent-regressions", {"bank": job["result"]["bank"]}, table)
    assert regression["result"]["covariance"][0] == pytest.approx([1.0], abs=1e-3)
    assert len(live.table(regression, "plausible_values")) == 400
    refused = live.post("/v1/calibrations", json={"dataset": live.upload(table), "items": ["q0", "q77"]})
    assert refused.status_code == 422
