"""Rules and counts inside the engine, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from ogive.core.irt.integration.marginal.standard_normal_rules import drawn_rules, quartic_rule
from ogive.core.irt.models import counts


@pytest.mark.parametrize("dimensions", [1, 2, 3, 5, 12, 30])
def test_the_quartic_rule_has_the_normal_moments_in_every_direction(dimensions):
    rule, directions = quartic_rule(dimensions), np.random.default_rng(0).normal(size=(dimensions, 20))
    along = rule.nodes @ directions / np.linalg.norm(directions, axis=0)
    for power, moment in enumerate([1, 0, 1, 0, 3]):
        assert rule.weights @ along**power == pytest.approx(moment, abs=1e-12)


def test_sobol_rules_keep_their_share_of_the_tails():
    beyond = [rule.weights @ (np.abs(rule.nodes) > 3.8) for rule in drawn_rules(8, 512, 0)]
    assert np.mean(beyond) == pytest.approx(2 * stats.norm.sf(3.8), rel=0.15)


def test_counts_add_up_over_blocks(monkeypatch):
    monkeypatch.setattr(counts, "_CELLS", 100)
    rng, size = np.random.default_rng(0), np.array([2, 3, 2, 4])
    codes, weights = rng.integers([-1, 0, 0, 0], size, (3000, 4)).astype(np.int8), rng.random(3000)
    for found, column in zip(counts.category_counts(codes, weights, size), codes.T, strict=True):
        assert found == pytest.approx(np.bincount(column + 1, weights)[1:])
    rows, chosen, expected = np.arange(0, 3000, 2), np.array([3, 1]), np.zeros((6, 3))
    np.add.at(expected, (codes[rows, 1] + codes[rows, 3], codes[rows, 1]), weights[rows])
    assert counts.score_counts(codes, weights, rows, chosen, size[chosen])[1] == pytest.approx(expected)
    assert (np.unpackbits(counts.answered_bits(codes), axis=1, count=4) == (codes >= 0)).all()
