"""Reliability and classification of equal items, whose raw score is binomial, against SciPy's adaptive integrals."""

import numpy as np
import pytest
from scipy import integrate, special, stats

SIZE, SLOPE = 30, 1.8
ITEMS = [{"id": f"q{j}", "model": "2pl", "a": SLOPE, "b": 0} for j in range(SIZE)]
PRIOR = {"mean": [0.3], "covariance": [[1.44]]}
PASS = [{"name": "Pass", "from": 55}]


def chance(theta):
    return special.expit(SLOPE * theta)


def information(theta):
    return SIZE * SLOPE**2 * chance(theta) * chance(-theta)


def mean(function, low=-12, high=12):
    return integrate.quad(lambda theta: function(theta) * stats.norm.pdf(theta, 0.3, 1.2), low, high, epsabs=1e-10)[0]


@pytest.fixture
def report(client):
    def report(scale=None, **options):
        answer = client.post(
            "/v1/reliability", json={"bank": {"items": ITEMS, "prior": PRIOR, "scale": scale}} | options
        )
        assert answer.status_code == 200, answer.text
        return answer.json()

    return report


def test_reliabilities_and_conditional_errors(report):
    found = report({"slope": -10}, theta=[[1.0]])
    error = mean(lambda theta: information(theta) / SLOPE**2)
    true = SIZE**2 * (mean(lambda theta: chance(theta) ** 2) - mean(chance) ** 2)
    assert found["raw_score_reliability"] == pytest.approx(true / (true + error), abs=1e-8)
    assert found["marginal_reliability"] == pytest.approx(1 - mean(lambda t: 1 / (1.44 * information(t) + 1)), abs=1e-8)
    (point,) = found["points"]
    assert point["se"] + point["scale_se"] == pytest.approx(np.array([1, 10]) / np.sqrt(information(1.0)))
    assert "levels" not in found


@pytest.mark.parametrize("method", ["rudner", "lee"])
@pytest.mark.parametrize("direction", [1, -1])
def test_classification_at_a_rounded_cut(report, method, direction):
    cut = direction * 0.45

    def passing(theta):
        above = stats.binom.sf(SIZE * chance(cut), SIZE, chance(theta))
        if method == "rudner":
            above = special.ndtr((theta - cut) * np.sqrt(information(theta)))
        return above if direction > 0 else 1 - above

    found = report({"slope": 10 * direction, "intercept": 50, "decimals": 0, "levels": PASS}, method=method)
    truly = [(-12, cut), (cut, 12)][::direction]
    confusion = np.array([[mean(lambda t: 1 - passing(t), *side), mean(passing, *side)] for side in truly])
    consistency = mean(lambda theta: passing(theta) ** 2 + (1 - passing(theta)) ** 2)
    by_chance = np.square(confusion.sum(axis=0)).sum()
    assert found["levels"] == [None, "Pass"]
    assert np.array(found["confusion"]) == pytest.approx(confusion, abs=1e-8)
    assert found["kappa"] == pytest.approx((consistency - by_chance) / (1 - by_chance), abs=1e-7)
    assert list(found["cuts"][0].values())[1:] == pytest.approx(
        [confusion[0, 1], confusion[1, 0], consistency], abs=1e-8
    )


def test_a_look_up_scale_is_cut_at_a_raw_score(report):
    levels = [{"name": "Fail", "from": 0}, *PASS, {"name": "Out of reach", "from": 91}]
    found = report({"table": list(range(0, 91, 3)), "levels": levels}, method="lee", theta=[[0.0]])
    assert found["levels"] == ["Fail", "Pass", "Out of reach"]
    assert found["points"][0]["scale_se"] == [pytest.approx(3 * np.sqrt(SIZE / 4))]
    false_positive = mean(lambda theta: stats.binom.sf(18, SIZE, chance(theta)), high=np.log(19 / 11) / SLOPE)
    assert [cut["false_positive"] for cut in found["cuts"]] == pytest.approx([false_positive, 0], abs=1e-8)


def test_a_single_level_has_no_kappa(report):
    found = report({"lowest": 55, "levels": PASS})
    assert (found["accuracy"], found["kappa"], found["cuts"]) == (pytest.approx(1), None, [])
