"""MAP, MLE and WLE, against closed forms and exhaustive searches."""

import numpy as np
import pytest
from scipy import optimize, special

from tests.core.irt import banks, reference

RASCH = {"items": [{"id": f"q{j}", "model": "rasch", "b": 0.0} for j in range(10)]}


@pytest.mark.parametrize("method", ["map", "mle", "wle"])
@pytest.mark.parametrize(
    ("models", "links"), [(banks.MODELS, ("logit", "probit", "cloglog")), (["3pl", "4pl"], ["logit"])]
)
def test_the_global_mode_and_its_error(scores, method, models, links):
    bank = banks.line_bank(1, 14, models, links, slope=1.3 if len(links) > 1 else 2.5)
    people = banks.persons(2, bank, 3) + banks.odd_persons(3, bank, 12)
    for person, score in zip(people, scores(bank, people, method=method, bounds=[-3, 3]), strict=True):
        theta = reference.line_mode(bank, person, method, -3, 3)
        assert score["theta"][0] == pytest.approx(theta, abs=1e-5)
        assert score["status"] == ("at_bound" if abs(theta) == 3 else "ok")
        information = reference.information(bank, person, np.array([[theta]]))[0, 0, 0] + (method == "map")
        assert score["se"][0] == pytest.approx(information**-0.5, rel=1e-4)


def test_equal_rasch_items_have_closed_forms(scores):
    right = np.arange(11)
    people = [[1] * k + [0] * (10 - k) for k in right]

    def thetas(**options):
        return [score["theta"][0] for score in scores(RASCH, people, **options)]

    assert thetas(method="wle") == pytest.approx(special.logit((right + 0.5) / 11), abs=1e-8)
    assert thetas(method="mle") == pytest.approx(np.clip(special.logit(right / 10), -6, 6), abs=1e-8)
    adjusted = special.logit(np.clip(right, 0.3, 9.7) / 10)
    assert thetas(method="mle", extreme_adjustment=0.3) == pytest.approx(adjusted, abs=1e-8)
    assert thetas(method="wle", bounds=[-1e6, 1e6]) == pytest.approx(special.logit((right + 0.5) / 11), abs=1e-8)


def test_an_extreme_pattern_is_moved_on_the_flattest_answered_item(scores):
    bank = banks.line_bank(2, 4, ["graded", "2pl"])
    for item, slope in zip(bank["items"], [2.0, 0.5, 0.9, 1.4], strict=True):
        item["slopes"]["theta"] = slope
    top = [len(item["intercepts"]) for item in bank["items"]]
    [score] = scores(bank, [[top[0], None, top[2], 1]], method="mle", extreme_adjustment=0.5, bounds=[-9, 9])
    moved = [top[0], None, top[2] - 0.5, 1]
    assert score["theta"][0] == pytest.approx(reference.line_mode(bank, moved, "mle", -9, 9), abs=1e-5)
    assert (score["status"], score["raw_score"]) == ("ok", top[0] + top[2] + 1)


def test_observed_information_is_the_curvature(scores):
    bank = banks.line_bank(3, 12, ["3pl", "graded"])
    [person] = banks.persons(4, bank, 1)
    [score] = scores(bank, [person], method="map", information="observed")
    low, middle, high = reference.log_likelihood(bank, person, score["theta"] + np.array([[-1e-3], [0], [1e-3]]))
    assert score["se"][0] == pytest.approx((1 - (low - 2 * middle + high) / 1e-6) ** -0.5, rel=1e-5)


def test_very_steep_items(scores):
    steps = enumerate([1.0, 1.004, -2.0])
    bank = {"items": [{"id": f"q{j}", "model": "2pl", "a": 900.0, "b": b} for j, b in steps]}
    for method in ("mle", "wle"):
        assert scores(bank, [[1, 0, 1]], method=method)[0]["theta"][0] == pytest.approx(
            1.002, abs=2e-3 * (method == "wle") + 1e-9
        )
    assert scores(bank, [[1, None, None]], method="wle")[0]["theta"][0] == pytest.approx(1 + np.log(3) / 900, abs=1e-9)
    assert scores(bank, [[0, 0, 0]], method="mle")[0]["theta"] == [-6]


def test_counts_have_a_closed_form(scores):
    bank = {"items": [{"id": name, "model": "poisson", "slopes": {"theta": 1}, "intercepts": [0]} for name in "abc"]}
    [mle], [wle] = (scores(bank, [[3, 0, 9]], method=method) for method in ("mle", "wle"))
    assert (mle["theta"][0], mle["se"][0]) == pytest.approx((np.log(4), 12**-0.5), abs=1e-8)
    assert wle["theta"][0] == pytest.approx(np.log(12.5 / 3), abs=1e-8)


def test_responses_that_say_nothing_have_no_estimate(post):
    bank = {"items": [{"id": "flat", "model": "2pl", "a": 0, "b": 0}, {"id": "q", "model": "2pl", "b": 0}]}
    answer = post("scores", bank=bank, responses=[[1, None], [None, None]], method="mle")
    assert [(s["theta"], s["se"], s["status"]) for s in answer["scores"]] == [([None], [None], "no_responses")] * 2
    assert {warning["code"] for warning in answer["warnings"]} == {"zero_slope", "not_identified"}


@pytest.mark.parametrize(("method", "within"), [("map", False), ("map", True), ("mle", False), ("mle", True)])
def test_several_dimensions(scores, method, within):
    bank = banks.space_bank(4, 2, 14, ["3pl", "graded", "3pl", "gpcm"], within=within, slope=2.0)
    people = banks.persons(5, bank, 2) + banks.odd_persons(6, bank, 2)[2:]
    for person, score in zip(people, scores(bank, people, method=method, include=["covariance"]), strict=True):
        theta = reference.space_mode(bank, person, method)
        assert score["theta"] == pytest.approx(theta, abs=1e-4)
        information = reference.information(bank, person, theta[None])[0]
        information += (method == "map") * np.linalg.inv(bank["prior"]["covariance"])
        assert np.array(score["covariance"]) == pytest.approx(np.linalg.inv(information), rel=2e-3, abs=1e-6)


def test_warms_estimate_in_several_dimensions_is_firths(scores):
    bank = banks.space_bank(7, 3, 12, ["2pl", "gpcm"], within=True)
    for person in banks.odd_persons(8, bank, 1)[1::2]:

        def loss(x, person=person):
            penalty = np.linalg.slogdet(reference.information(bank, person, x[None])[0])[1] / 2
            return -reference.log_likelihood(bank, person, x[None])[0] - penalty

        [score] = scores(bank, [person], method="wle")
        assert score["theta"] == pytest.approx(optimize.minimize(loss, np.zeros(3), jac="3-point").x, abs=2e-4)


def test_unbounded_and_unmeasured_dimensions(post):
    slopes = [{"x": 1}, {"x": 1}, {"x": 0.5, "y": 1}, {"z": 1, "w": 1}, {"z": 2, "w": 2}]
    items = [{"id": f"q{j}", "model": "2pl", "slopes": own, "intercepts": [0]} for j, own in enumerate(slopes)]
    answer = post(
        "scores", bank={"items": items, "dimensions": list("xyzw")}, responses=[[1, 0, 1, 1, 0]], method="mle"
    )
    [score] = answer["scores"]
    x = optimize.brentq(lambda x: 1 - 2 * special.expit(x) + 0.5 * special.expit(-6 - x / 2), -1, 1)
    assert (score["theta"], score["status"]) == ([pytest.approx(x, abs=1e-7), 6, None, None], "at_bound")
    assert [warning["code"] for warning in answer["warnings"]] == ["not_identified"]
