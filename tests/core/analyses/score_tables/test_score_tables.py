"""Summed-score tables, against enumeration of every pattern and the binomial distribution."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from tests.core.irt import banks, reference


def enumerated(bank, points, log_weights):
    """Each sum's probability, mean and SD."""
    logs = [
        reference.log_chances(item, points @ a)
        for item, a in zip(bank["items"], reference.slopes_of(bank), strict=True)
    ]
    given = np.zeros((sum(len(own) - 1 for own in logs) + 1, len(points)))
    for pattern in itertools.product(*(range(len(own)) for own in logs)):
        given[sum(pattern)] += np.exp(sum(own[k] for own, k in zip(logs, pattern, strict=True)))
    joint = given * special.softmax(log_weights)
    mean = joint @ points / joint.sum(axis=1, keepdims=True)
    return joint.sum(axis=1), mean, np.sqrt(np.abs(joint @ points**2 / joint.sum(axis=1, keepdims=True) - mean**2))


def columns(table):
    return [np.array([row[name] for row in table["rows"]]) for name in ("probability", "theta", "se")]


@pytest.mark.parametrize(
    ("bank", "axis", "tolerance"),
    [
        (banks.line_bank(1, 6, links=["logit", "cloglog"]), np.linspace(-10, 10, 1001), 1e-8),
        (
            banks.line_bank(2, 4, slope=0.4) | {"prior": {"mean": [3], "covariance": [[9]]}},
            np.linspace(-30, 36, 1001),
            1e-8,
        ),
        (banks.space_bank(3, 2, 6, within=True), np.linspace(-7, 7, 71), 0.005),
        (banks.space_bank(4, 3, 2), np.linspace(-6, 6, 41), 0.005),
        (banks.space_bank(5, 5, 5, correlation=0.3, slope=1.0), np.linspace(-5, 5, 13), 0.005),
    ],
)
def test_against_enumeration(post, bank, axis, tolerance):
    points = reference.grid(*[axis] * len(bank.get("dimensions", [0])))
    table = post("score-tables", bank=bank)
    for found, wanted in zip(
        columns(table), enumerated(bank, points, reference.prior_of(bank).logpdf(points)), strict=True
    ):
        assert found == pytest.approx(wanted, abs=tolerance)
    assert {warning["code"] for warning in table["warnings"]} <= {"mixed_slope_signs"}


def test_two_thousand_equal_items_are_binomial(post):
    bank = {"items": [{"id": f"q{j}", "model": "rasch", "b": 0.5} for j in range(2000)]}
    axis, sums = np.linspace(-11, 11, 1101), np.arange(2001)[:, None]
    joint = stats.binom.pmf(sums, 2000, special.expit(axis - 0.5)) * special.softmax(-(axis**2) / 2)
    probability, theta, _ = columns(post("score-tables", bank=bank))
    assert probability == pytest.approx(joint.sum(axis=1), rel=1e-7)
    assert theta[:, 0] == pytest.approx(joint @ axis / joint.sum(axis=1), abs=1e-7)
    pruned = post("score-tables", bank=bank, prune=1e-14)
    assert columns(pruned)[0] == pytest.approx(probability, abs=2000 * 1e-14)
    assert [warning["code"] for warning in pruned["warnings"]] == ["negligible_scores"]
    at = [row["probability"] for row in post("score-tables", bank=bank, at=[1.0])["rows"]]
    assert at == pytest.approx(stats.binom.pmf(sums[:, 0], 2000, special.expit(0.5)), rel=1e-8, abs=1e-280)


def test_rows_carry_scale_scores_and_a_reversed_item_is_named(post):
    items = [{"id": name, "model": "2pl", "a": a, "b": 0} for name, a in [("x", 1), ("y", 2), ("reversed", -1)]]
    scale = {"slope": 10, "intercept": 50, "decimals": 0, "levels": [{"name": "high", "from": 55}]}
    table = post("score-tables", bank={"items": items, "scale": scale})
    for row in table["rows"]:
        assert row["scale_score"] == [round(50 + 10 * row["theta"][0])]
        assert row["level"] == ["high" if row["scale_score"][0] >= 55 else None]
    assert "'reversed'" in table["warnings"][0]["message"]
    assert post("score-tables", bank={"items": items}, items=["x", "y"])["warnings"] == []


def test_refusals(refusal):
    bank = banks.line_bank(1, 3)
    assert "`ep`" in refusal("score-tables", bank=bank, integration={"method": "ep"})
    assert "each dimension" in refusal("score-tables", bank=bank, at=[0, 1])
    assert "'n'" in refusal("score-tables", bank={"items": [{"id": "n", "model": "poisson", "b": 0}]})
    assert "nodes at most" in refusal("score-tables", 413, bank=banks.line_bank(1, 5000, ["graded"]))


def test_information_against_differences(post):
    bank, points = banks.space_bank(6, 2, 14, within=True), np.array([[0.0, 0.0], [1.5, -2.0]])
    answer = post("information", bank=bank, theta=points.tolist())
    for point, found in zip(points, answer["points"], strict=True):
        assert np.array(found["information"]) == pytest.approx(
            reference.information(bank, [0] * 14, point[None])[0], rel=1e-5
        )
        chances = [
            np.exp(reference.log_chances(item, np.array([z])))[:, 0]
            for item, z in zip(bank["items"], reference.slopes_of(bank) @ point, strict=True)
        ]
        assert [item["probabilities"] for item in found["items"]] == [pytest.approx(own) for own in chances]
        assert found["expected_score"] == pytest.approx(sum(own @ np.arange(len(own)) for own in chances))
        assert sum(item["information"] for item in found["items"]) == pytest.approx(np.trace(found["information"]))


@pytest.mark.parametrize(
    ("method", "points", "tolerance"),
    [
        ("gauss_hermite", 3, 1e-12),
        ("sparse", 9, 1e-12),
        ("normal_scores", 5, 1e-12),
        ("rectangular", 41, 1e-6),
        ("importance", 31, 1e-6),
        ("quasi_monte_carlo", 4096, 0.01),
        ("monte_carlo", 20_000, 0.06),
    ],
)
def test_quadratures_have_the_moments_asked_for(post, method, points, tolerance):
    mean, covariance = [1.0, -2.0], [[2.0, 0.6], [0.6, 1.0]]
    rule = post("quadratures", method=method, points=points, mean=mean, covariance=covariance)
    assert rule["nodes"] == sorted(rule["nodes"])
    found = reference.moments(np.array(rule["nodes"]), np.log(rule["weights"]))
    assert np.concatenate((found[0], found[1].ravel(), [found[2]])) == pytest.approx(
        [*mean, 2, 0.6, 0.6, 1, 0], abs=tolerance
    )
