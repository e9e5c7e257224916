"""Adaptive steps, against direct computation and whole simulated tests."""

from collections import Counter

import numpy as np
import pytest
from scipy import special

from tests.core.irt import banks, reference

POOL = banks.line_bank(1, 28)
STAIRS = {"items": [{"id": f"q{j}", "model": "2pl", "a": 2 - j / 10, "b": 0} for j in range(10)]}


def ranking(post, count, **request):
    chosen = []
    for _ in range(count):
        chosen.append(post("next-item", exclude=chosen, **request)["item"])
    return chosen


def merits(bank, person, criterion, points, theta):
    weights = special.softmax(reference.log_likelihood(bank, person, points) + reference.prior_of(bank).logpdf(points))
    known = reference.information(bank, person, theta[None])[0] + np.linalg.inv(reference.prior_of(bank).cov)
    for item, a in zip(bank["items"], reference.slopes_of(bank), strict=True):
        there = reference.fisher_and_warm(item, theta[None] @ a)[0][0] * np.outer(a, a)
        joint = np.exp(reference.log_chances(item, points @ a)) * weights
        yield {
            "max_information": np.trace(there),
            "d_optimal": np.linalg.det(known + there),
            "posterior_information": weights @ reference.fisher_and_warm(item, points @ a)[0] * (a @ a),
            "min_expected_variance": (np.square(joint @ points).sum(axis=1) / joint.sum(axis=1)).sum(),
        }[criterion]


@pytest.mark.parametrize(
    "criterion", ["max_information", "posterior_information", "min_expected_variance", "d_optimal"]
)
@pytest.mark.parametrize(
    ("bank", "axis"),
    [
        (POOL, np.linspace(-8, 8, 401)),
        (POOL | {"prior": {"covariance": [[400]]}}, np.linspace(-30, 30, 1201)),
        (banks.space_bank(2, 2, 28, within=True, slope=1.2), np.linspace(-6, 6, 49)),
    ],
)
def test_each_criterion_ranks_as_its_definition_does(post, bank, axis, criterion):
    person = banks.persons(3, POOL if len(axis) > 1000 else bank, 1, 0.0)[0][:8] + [None] * 20
    request = {"bank": bank, "responses": {f"q{j}": person[j] for j in range(8)}, "criterion": criterion}
    theta = np.array(post("next-item", **request)["score"]["theta"])
    values = np.array(list(merits(bank, person, criterion, reference.grid(*[axis] * len(theta)), theta)))
    assert ranking(post, 3, **request) == [f"q{8 + j}" for j in np.argsort(-values[8:])[:3]]


def test_no_item_comes_twice_and_enemies_never_meet(post):
    bank = {
        "items": [
            STAIRS["items"][0],
            *(item | {"enemies": ["q0"]} for item in STAIRS["items"][1:3]),
            *STAIRS["items"][3:],
        ]
    }
    responses = {}
    while not (step := post("next-item", bank=bank, responses=responses, exclude=["q9"], method="mle"))["done"]:
        assert step["item"] not in responses
        responses[step["item"]] = [1, None, 0][len(responses) % 3]
    assert (step["item"], step["reason"]) == (None, "pool_exhausted")
    assert sorted(responses) == ["q0", "q3", "q4", "q5", "q6", "q7", "q8"]


def test_content_shares(post):
    ids = [item["id"] for item in POOL["items"]]
    content, responses = {"a": {"items": ids[:8], "share": 0.2}, "b": {"items": ids[8:18], "share": 0.5}}, {}
    for _ in range(10):
        responses[post("next-item", bank=POOL, responses=responses, content=content)["item"]] = len(responses) % 2
    assert np.histogram([ids.index(name) for name in responses], [0, 8, 18, 28])[0].tolist() == [2, 5, 3]


def test_draws_among_the_best_are_seeded_and_even(post):
    drawn = [post("next-item", bank=STAIRS, top=3, seed=seed)["item"] for seed in range(90)]
    assert drawn[:5] == [post("next-item", bank=STAIRS, top=3, seed=seed)["item"] for seed in range(5)]
    assert sorted(Counter(drawn)) == ["q0", "q1", "q2"]
    assert min(Counter(drawn).values()) >= 18


@pytest.mark.parametrize(
    ("stop", "reason"),
    [({"se": 0.9}, "se"), ({"se": 0.9, "min_items": 3}, None), ({"se": 0.1, "max_items": 2}, "max_items"), ({}, None)],
)
def test_stopping(post, stop, reason):
    step = post("next-item", bank=STAIRS, responses={"q0": 1, "q1": 0}, stop=stop)
    assert (step["reason"], step["done"], step["item"]) == (reason, bool(reason), None if reason else "q2")


def test_adaptive_tests_over_http_recover_theta_with_fewer_items_than_random_ones(live):
    bank, rng = banks.line_bank(4, 200, ["3pl"]), np.random.default_rng(5)
    items = {item["id"]: item for item in bank["items"]}
    request = {"bank": live.post("/v1/banks", json=bank).json()["id"], "stop": {"se": 0.35, "max_items": 60}}

    def sit(theta, top, seed):
        responses = {}
        while True:
            step = live.post("/v1/next-item", json=request | {"responses": responses, "top": top, "seed": seed}).json()
            if step["done"]:
                return len(responses), (step["score"]["theta"][0] - theta) ** 2
            item = items[step["item"]]
            responses[item["id"]] = banks.respond(rng, item, item["slopes"]["theta"] * theta)

    thetas = special.ndtri((np.arange(30) + 0.5) / 30)
    adaptive, random = (np.mean([sit(theta, top, n) for n, theta in enumerate(thetas)], axis=0) for top in (1, 200))
    assert adaptive[0] < 0.5 * random[0]
    assert np.sqrt(adaptive[1]) < 0.45
