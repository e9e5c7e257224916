"""Refusals name their cause, and every pair of options is honoured or refused."""

import itertools

import numpy as np
import polars as pl
import pytest

from ogive.core.errors import InvalidInputError, OgiveError, TooLargeError
from tests.core.analyses.regression.definitions import simulate
from tests.core.analyses.regression.support import column, warnings

RANKS = {"family": "rank_logit", "case": "set"}
TWO = [{"formula": "real ~ x"}, {"formula": "count ~ x + z", "family": "poisson"}]


@pytest.fixture(scope="module")
def data(store):
    columns = {name: values[:120] for name, values in simulate().items()}
    rows, words = np.arange(120), np.array(["low", "middle", "high", "top"])
    columns |= {
        "one": 1 + 0 * rows,
        "none": 0 * rows,
        "pupil": [f"p{n}" for n in rows],
        "word": words[columns["level"]],
    }
    return store(**columns, typo=[*map(str, columns["x"][1:]), "n/k"], empty=np.nan * rows, code=columns["either"] + 1)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (None, {}, "needs a `formula`"),
        ("real ~ shcool", {}, "'shcool'.*'school'"),
        ("real ~ typo", {}, "'typo'.*'n/k'"),
        ("word ~ x", {}, "'word'"),
        ("real ~ log(word)", {}, "'word'"),
        ("real ~ log(z)", {}, r"'log\(z\)' is not a finite number in row \d"),
        ("real ~ x + (1 | school)", {}, "mixed model"),
        ("real ~ empty", {}, "'empty'"),
        ("real ~ empty", {"solver": "sgd"}, "'empty'"),
        ("one ~ x", {}, "'one' never varies"),
        ("one ~ x", {"solver": "sgd"}, "'one' never varies"),
        ("one ~ x", {"family": "binomial"}, "'one' never varies"),
        ("one ~ x", {"family": "graded"}, "'one' never varies"),
        ("cbind(none, hits) ~ x", {"family": "binomial"}, "'none' never varies"),
        ("none ~ x + offset(o)", {"family": "poisson"}, "'none' never varies"),
        ("real ~ factor(one)", {}, r"'factor\(one\)' needs two levels"),
        ("real ~ pupil", {}, "'pupil' has a level for every row"),
        ("real ~ x", {"weights": "z"}, r"'z' is -\S+ in row \d+; a weight cannot be negative"),
        ("real ~ x", {"cluster": "one"}, "'one' makes one cluster"),
        ("code ~ x", {"family": "binomial"}, "'code' is 2 in row.*`levels`"),
        ("word ~ x", {"family": "binomial"}, "'word' must have two levels"),
        ("word ~ x", {"family": "graded", "levels": ["low", "high"]}, "'middle', 'top', which `levels` lacks"),
        ("positive ~ x", {"family": "poisson"}, "'positive' is .* in row 1; a count"),
        ("z ~ x", {"family": "gamma"}, "'z' is .* positive"),
        ("either ~ x", {"family": "beta"}, "'either' is .* strictly between"),
        ("cbind(a, b) ~ x", {"family": "dirichlet"}, r"'a \+ b' is .* sum to 1"),
        ("a ~ x", {"family": "dirichlet"}, "needs cbind"),
        ("cbind(a, b) ~ x", {}, "one response column"),
        ("cbind(a, b, c) ~ x", {"family": "multivariate_normal"}, "'c' follows exactly"),
        ("real ~ x", {"family": "normal", "event": "code"}, "'code' is 2"),
        ("real ~ x", {"family": "normal", "event": "none"}, "every response is censored"),
        ("real ~ x", {"family": "normal", "scale_formula": "real ~ z"}, "nothing before"),
        ("either ~ 1", {"family": "max_bernoulli"}, "cannot be told apart"),
        ("rank ~ x", {"family": "rank_logit"}, "needs `case`"),
        ("rank ~ x", RANKS | {"case": "school"}, "'rank' is 1 in rows .* cannot tie"),
        ("rank ~ x", RANKS | {"weights": "positive"}, "'positive' differs between rows 1 and 2"),
        ("rank ~ w", RANKS, "nothing to estimate"),
        ("real ~ x", {"covariance": {"structure": "exchangeable", "rho": -0.4, "group": "set"}}, "exceed -0.3333"),
        ("real ~ x", {"covariance": {"structure": "ar1", "rho": 0.5}, "cluster": "set"}, "same `cluster`"),
        ("real ~ x", {"covariance": {"matrix": [[1, 0], [0, 1]]}}, "has 2 rows, but the dataset has 120"),
        ("real ~ x", {"covariance": {"matrix": [[1, 0.5], [0, 1]]}}, "not symmetric"),
        ("real ~ x", {"covariance": {"matrix": np.ones((120, 120)).tolist()}}, "not positive definite"),
        ("real ~ x + z", {"measurement_error": {"x": {"variance": 0.1}, "z": {"variance": 5}}}, "error of 'z' is"),
        ("real ~ x * z", {"measurement_error": {"x": {"variance": 0.1}}}, "'x' .* only once"),
        ("real ~ x", {"measurement_error": {"z": {"variance": 0.1}}}, "'z' .* not a term"),
        ("real ~ x", {"components": TWO}, "`formula` belongs inside"),
        (None, {"components": TWO, "shared": ["z"]}, "'z' must be in the formulas of two"),
        (None, {"components": TWO[:1] * 2}, "Two components have the response 'real'"),
    ],
)
def test_refusals(data, formula, options, words):
    with pytest.raises(InvalidInputError, match=words):
        data(formula, **options)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("real ~ pupil:factor(set):word", {}, r"'pupil:factor\(set\):word', takes 14,400"),
        ("pupil ~ x", {"family": "multinomial"}, "'pupil' has 120 levels"),
        ("factor(set) ~ factor(set):x:word + z:word:factor(school)", {"family": "multinomial"}, "parameters"),
        ("word ~ factor(set)", {"family": "multinomial", "derivatives": "numerical"}, "limited to 60"),
    ],
)
def test_limits(data, formula, options, words):
    with pytest.raises(TooLargeError, match=words):
        data(formula, **options)


def test_levels_give_the_order(data):
    numbered, order = data("level ~ x", family="graded"), ["low", "middle", "high", "top"]
    named = data("word ~ x", family="graded", levels=order)
    np.testing.assert_allclose(column(named), column(numbered))
    assert ([row.name for row in named.coefficients[:2]], named.levels) == (["x", "low|middle"], order)
    assert "'high', 'low'" in warnings(data("word ~ x", family="graded"))["levels_sorted"]
    plain = column(data("either ~ x", family="binomial"))
    np.testing.assert_allclose(column(data("factor(code) ~ x", family="binomial")), plain)
    np.testing.assert_allclose(column(data("code > 1 ~ x", family="binomial")), plain)
    np.testing.assert_allclose(column(data("code ~ x", family="binomial", levels=[2, 1])), -plain)


@pytest.mark.parametrize(
    ("formula", "options", "code", "words"),
    [
        ("either ~ x", {"family": "logistic"}, "binary_response", "'binomial'"),
        ("real ~ x", {"cluster": "school"}, "few_clusters", "'school' makes only 10"),
        ("either ~ x", {"family": "max_bernoulli", "second_formula": "~ x"}, "interchangeable_parts", "'either'"),
        ("either ~ seen", {"family": "max_bernoulli"}, "not_identified", "'seen'"),
        ("cbind(I(0.99 * a), b, c) ~ x", {"family": "dirichlet"}, "shares_rescaled", "'b'"),
        ("level ~ x", {"family": "graded", "levels": [0, 1, 2, 3, 4]}, "unused_levels", "'4'"),
        ("hits ~ x", {"measurement_error": {"x": {"reliability": 0.2}}}, "negative_variance", "'x'"),
        ("rank ~ x", RANKS | {"weights": "seen"}, "incomplete_cases", "'set'"),
    ],
)
def test_warnings(data, formula, options, code, words):
    assert words in warnings(data(formula, **options))[code]


def test_true_and_false_are_levels(store):
    data = store(flag=[True, False, True, False, True], y=[3.0, 1, 4, 2, 5], x=[1, 2, 3, 4, 6])
    result = data("y ~ flag")
    assert [(row.name, row.estimate) for row in result.coefficients][1] == ("flagTRUE", pytest.approx(2.5))
    assert data("flag ~ x", family="binomial", solver="sgd").levels == ["FALSE", "TRUE"]


@pytest.mark.parametrize("solver", ["newton", "sgd"])
def test_names_that_look_like_patterns_stay_names(data, store, solver):
    odd = store(
        **{"*": data["either"] == 1, "^.*$": data["x"], "a b": data["w"], "^i$": data["pupil"], "row": data["z"]}
    )
    request = {"family": "binomial", "solver": solver, "weights": "a b", "id_columns": ["^i$", "*"]}
    outcome = odd.outcome("`*` ~ `^.*$` + row", **request)
    want = data("either ~ x + z", family="binomial", weights="w")
    np.testing.assert_allclose(column(outcome.result), column(want), atol=1e-3)
    assert pl.concat(outcome.tables["fitted"]).columns == ["row", "^i$", "*", "fitted", "linear_predictor"]


OPTIONS = [
    {"weights": "w"},
    {"link": "probit"},
    {"scale_formula": "~ z"},
    {"event": "seen"},
    {"standard_errors": "outer_product"},
    {"cluster": "set"},
    {"covariance": {"structure": "ar1", "rho": 0.4, "group": "set"}},
    {"measurement_error": {"x": {"reliability": 0.9}}},
    {"penalty": {"l1": 0.01}},
    {"penalty": {"l2": 0.1}},
    {"solver": "bfgs"},
    {"sgd": {"batch_size": 8}},
    {"derivatives": "numerical"},
]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "normal"])
def test_each_option_of_a_pair_is_honoured_or_refused(data, family):
    def fit(options):
        try:
            return data(("either" if family == "binomial" else "real") + " ~ x", family=family, **options)
        except OgiveError:
            return None

    alone, honoured = [fit(options) for options in OPTIONS], 0
    for (one, first), (other, second) in itertools.combinations(zip(OPTIONS, alone, strict=True), 2):
        if one.keys() != other.keys() and (both := fit(one | other)):
            assert both.converged, (one, other)
            assert both not in (first, second), (one, other)
            honoured += 1
    assert honoured >= 20


def test_over_http(live, data):
    dataset = live.upload(data.frame.select("either", "x", "pupil"))
    request = {"dataset": dataset, "formula": "either ~ x", "family": "binomial", "id_columns": ["pupil"]}
    job = live.run_job("/v1/regressions", request)
    fitted = pl.DataFrame(live.table(job, "fitted"))
    assert job["result"]["converged"]
    assert fitted.columns == ["row", "pupil", "fitted", "linear_predictor"]
    # A logistic regression with an intercept fits the total.
    assert fitted["fitted"].sum() == pytest.approx(data["either"].sum())
    refusal = live.post("/v1/regressions", json=request | {"formula": "either ~ homework"})
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/formula")
