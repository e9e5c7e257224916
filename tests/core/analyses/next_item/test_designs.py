"""Steps that follow a design without a blueprint: priors, exposure, classification and stages."""

import math

import numpy as np
import pytest
from scipy import stats

from ogive.core.analyses.at_once import prepare_work
from ogive.core.errors import InvalidInputError
from tests.core.designs.support import STEPS, information, take_step

ITEMS = [{"id": f"q{j}", "model": "2pl", "a": 1.0 + 0.07 * j, "b": (7 * j % 12 - 5.5) / 3} for j in range(12)]
BANK = {"items": ITEMS, "scale": {"levels": [{"name": "pass", "from": 0.2}]}}
PLANE = {"dimensions": ["x", "y"], "items": [item | {"dimension": "xy"[j % 2]} for j, item in enumerate(ITEMS)]}
NORMAL = {"mean": [1.2], "covariance": [[0.3]]}
HISTOGRAM = {"distribution": "histogram", "nodes": [[-1], [0.5], [2]], "weights": [1, 2, 1]}
PLANE_PRIOR = {"mean": [1.0, -0.5], "covariance": [[1.0, 0.6], [0.6, 0.8]]}


@pytest.mark.parametrize(
    ("options", "prior"),
    [
        ({"include": ["level_probabilities", "log_likelihood"], "subscores": {"some": ["q0", "q7"]}}, NORMAL),
        ({"criterion": "min_expected_variance"}, {"distribution": "gumbel_max", "mean": [-1.0]}),
        ({"criterion": "posterior_information"}, {"mean": [14.0], "covariance": [[0.01]]}),
        ({"criterion": "posterior_information"}, HISTOGRAM),
        ({"criterion": "posterior_information", "prior": HISTOGRAM}, NORMAL),
        ({"integration": {"method": "rectangular", "points": 81, "range": [-4, 4]}}, NORMAL),
        ({"integration": {"method": "gauss_hermite", "points": 5}}, NORMAL),
        ({"method": "map"}, NORMAL),
        ({"method": "sum_eap"}, NORMAL),
        ({"method": "mle"}, NORMAL),
        ({"bank": PLANE, "criterion": "posterior_information"}, PLANE_PRIOR),
        ({"bank": PLANE, "method": "map", "criterion": "d_optimal"}, PLANE_PRIOR),
    ],
)
@pytest.mark.parametrize("responses", [{}, {"q2": 1}, {"q0": 1, "q3": 0, "q4": None, "q7": 1}])
def test_an_examinees_own_prior_gives_what_a_plan_with_that_prior_gives(services, options, prior, responses):
    design = {"bank": BANK, **options}
    expected = take_step(services, **design | {"prior": prior}, responses=responses)
    found = take_step(services, design=design, prior=prior, responses=responses)
    assert found["item"] == expected["item"]
    tolerance = 0.005 if design["bank"] is PLANE else 1e-5
    for name in ("theta", "se"):
        assert found["score"][name] == pytest.approx(expected["score"][name], abs=tolerance, nan_ok=True)
    if "include" in options:
        assert found["score"]["level_probabilities"][0] == pytest.approx(expected["score"]["level_probabilities"][0])
        assert found["score"]["subscores"]["some"]["se"] == pytest.approx(expected["score"]["subscores"]["some"]["se"])


def test_examinees_with_their_own_priors_share_one_plan(services):
    works = [prepare_work(STEPS, {"design": {"bank": BANK}, "prior": {"mean": [mean]}}, services) for mean in (1, -1)]
    assert works[0].plan is works[1].plan
    assert [work.do()["score"]["theta"] for work in works] == [[1.0], [-1.0]]
    assert take_step(services, design={"bank": BANK})["score"]["theta"] == [0.0]


def test_steps_answered_together_are_what_each_is_alone(services):
    design = {"bank": BANK, "top": 2, "eligibility": {"q11": 0.5}, "stop": {"classify": {"cuts": [-1.0]}}}
    requests = [{"design": design, "seed": k, "responses": {f"q{j}": 1 for j in range(k)}} for k in range(13)]
    works = [prepare_work(STEPS, request, services) for request in requests]
    assert works[0].plan.answer_together([work.examinee for work in works]) == [work.do() for work in works]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({}, "needs a `bank` or a `design`"),
        ({"design": {"bank": BANK}, "stop": {"max_items": 2}}, "`stop` belongs in the design"),
        ({"design": {"bank": BANK}, "bank": BANK}, "`bank` belongs in the design"),
        ({"design": {"bank": BANK, "top": 2}}, "needs a `seed`"),
        ({"design": {"bank": BANK, "eligibility": {"q1": 0.5}}}, "needs a `seed`"),
        (
            {"design": {"bank": BANK, "stages": [{"modules": [{"id": "m", "items": ["q1"]}]}]}, "exclude": ["q2"]},
            "no `ex",
        ),
    ],
)
def test_a_faulty_step_is_refused_also_when_its_design_has_a_plan(services, request_, words):
    take_step(services, design={"bank": BANK})
    for _ in range(2):
        with pytest.raises(InvalidInputError, match=words):
            take_step(services, **request_)


def test_an_item_is_given_as_often_as_it_is_eligible_and_else_only_when_nothing_is_left(services):
    best = max(ITEMS, key=lambda item: information(item, 0))["id"]
    design = {"bank": BANK, "eligibility": {best: 0.3}}
    given = sum(take_step(services, design=design, seed=seed)["item"] == best for seed in range(600))
    assert stats.binomtest(given, 600, 0.3).pvalue > 0.01
    others = [item["id"] for item in ITEMS if item["id"] != best]
    assert take_step(services, design=design | {"eligibility": {best: 0}}, seed=1, exclude=others)["item"] == best


@pytest.mark.parametrize("extreme_method", ["eap", "map"])
def test_the_extreme_method_stands_in_until_the_responses_vary(services, scores, extreme_method):
    design = {"bank": BANK, "method": "mle", "extreme_method": extreme_method, "bounds": [-5, 5]}
    patterns = [({}, True), ({"q1": 0, "q2": None}, True), ({"q1": 1, "q2": 1}, True), ({"q1": 1, "q2": 0}, False)]
    for responses, is_extreme in patterns:
        (expected,) = scores(BANK, [responses], method=extreme_method if is_extreme else "mle")
        answer = take_step(services, design=design, responses=responses)
        assert (answer["score"]["theta"], answer["warnings"]) == (pytest.approx(expected["theta"]), [])


def log_likelihood(responses, theta):
    chances = {item["id"]: stats.logistic.cdf(item["a"] * (theta - item["b"])) for item in ITEMS}
    return sum(math.log(chances[name] if right else 1 - chances[name]) for name, right in responses.items())


@pytest.mark.parametrize("rule", ["interval", "sprt"])
def test_a_category_is_decided_when_the_person_is_surely_between_its_cuts(services, rule):
    cuts = [-1.0, 1.0]
    classify = {"cuts": cuts, "rule": rule, "alpha": 0.2} | ({"beta": 0.1, "delta": 0.5} if rule == "sprt" else {})
    design = {"bank": BANK, "stop": {"classify": classify, "min_items": 6}, "criterion": "cut_information"}
    rng = np.random.default_rng(0)
    seen = set()
    for true_theta in np.linspace(-3, 3, 60):
        responses = {
            item["id"]: int(true_theta + rng.normal(0, 0.5) > item["b"]) for item in ITEMS[: rng.integers(4, 12)]
        }
        answer = take_step(services, design=design, responses=responses)
        (theta,), (se,) = answer["score"]["theta"], answer["score"]["se"]
        if rule == "interval":
            sides = [np.sign(theta - cut) * (abs(theta - cut) > stats.norm.ppf(0.9) * se) for cut in cuts]
        else:
            ratios = [log_likelihood(responses, cut + 0.5) - log_likelihood(responses, cut - 0.5) for cut in cuts]
            sides = [(ratio >= math.log(0.9 / 0.2)) - (ratio <= math.log(0.1 / 0.8)) for ratio in ratios]
        sides = [1, *sides, -1]
        decided = [k for k in range(3) if sides[k : k + 2] == [1, -1]]
        category = decided[0] if decided else sum(theta >= cut for cut in cuts)
        assert answer["classification"] == {"category": category, "decided": bool(decided)}
        assert (answer["reason"] == "classified") == (bool(decided) and len(responses) >= 6)
        if not answer["done"]:
            nearest = min(cuts, key=lambda cut: abs(cut - theta))
            assert answer["item"] == max(ITEMS[len(responses) :], key=lambda item: information(item, nearest))["id"]
        seen.add((category, bool(decided)))
    assert seen >= {(0, True), (1, True), (2, True), (1, False)}


def stages(route, starts):
    second = [{"id": "low", "items": ["q3", "q2"]}, {"id": "high", "items": ["q5", "q4", "q2"], **starts}]
    third = [{"id": "closed", "items": ["q6"], "after": ["low"]}, {"id": "open", "items": ["q7"], "after": ["high"]}]
    first = [{"id": "router", "items": ["q1", "q0"]}]
    return {"bank": BANK, "stages": [{"modules": first}, {"route": route, "modules": second}, {"modules": third}]}


@pytest.mark.parametrize("design", [stages("raw_score", {"from": 2}), stages("theta", {"from": 0.3})])
def test_stages_are_routed_by_the_earlier_stages_alone_and_along_the_open_paths(services, design):
    def step(**responses):
        answer = take_step(services, design=design, responses=responses)
        return answer["module"], answer["items"], answer["reason"]

    assert step() == ("router", ["q1", "q0"], None)
    assert step(q0=1, q1=0) == ("low", ["q3", "q2"], None)
    assert step(q0=1, q1=1) == ("high", ["q5", "q4", "q2"], None)
    assert step(q0=1, q1=1, q5=0, q2=0) == ("high", ["q4"], None)
    assert step(q0=1, q1=0, q3=1) == ("low", ["q2"], None)
    assert step(q0=1, q1=1, q5=0, q4=0, q2=None) == ("open", ["q7"], None)
    assert step(q0=1, q1=0, q3=1, q2=1) == ("closed", ["q6"], None)
    assert step(q0=1, q1=0, q3=1, q2=1, q6=0) == (None, [], "complete")


def test_a_drawn_module_stays_the_same_while_it_is_being_taken(services):
    design = stages("information", {}) | {"top": 2}
    drawn = set()
    for seed in range(12):
        first = take_step(services, design=design, responses={"q0": 1, "q1": 0}, seed=seed)
        later = take_step(services, design=design, responses={"q0": 1, "q1": 0, first["item"]: 1}, seed=seed)
        assert (later["module"], later["items"]) == (first["module"], first["items"][1:])
        drawn.add(first["module"])
    assert drawn == {"low", "high"}
