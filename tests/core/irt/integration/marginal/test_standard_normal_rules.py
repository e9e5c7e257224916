"""Rules for the standard normal, against its moments and tails."""

import numpy as np
import pytest
from scipy import stats

from ogive.core.irt.integration.marginal.standard_normal_rules import drawn_rules, quartic_rule


@pytest.mark.parametrize("dimensions", [1, 2, 3, 5, 12, 30])
def test_the_quartic_rule_has_the_normal_moments_in_every_direction(dimensions):
    rule, directions = quartic_rule(dimensions), np.random.default_rng(0).normal(size=(dimensions, 20))
    along = rule.nodes @ directions / np.linalg.norm(directions, axis=0)
    for power, moment in enumerate([1, 0, 1, 0, 3]):
        assert rule.weights @ along**power == pytest.approx(moment, abs=1e-12)


def test_sobol_rules_keep_their_share_of_the_tails():
    beyond = [rule.weights @ (np.abs(rule.nodes) > 3.8) for rule in drawn_rules(8, 512, 0)]
    assert np.mean(beyond) == pytest.approx(2 * stats.norm.sf(3.8), rel=0.15)
