"""The quick sums for 2PL items, against the formulas written out with SciPy."""

import numpy as np
import pytest
from scipy.special import expit, log_expit

from ogive.core.irt.integration.marginal.logistic_items import (
    add_logistic_counts,
    are_logistic,
    logistic_curves,
    logistic_terms,
)
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.item_kernels import Slots, Sums
from ogive.core.numerics.normal import Normal

SLOPES = np.array([[1.2, 0.0], [0.4, -2.0], [0.0, 30.0]])
INTERCEPTS = np.array([0.3, -1.0, 25.0])
ALL = np.arange(3)
NODES = np.random.default_rng(0).normal(0, 2, (2, 13))


def items():
    listed = tuple(Item(f"q{j}", "2pl", tuple(SLOPES[j]), (INTERCEPTS[j],), (0, 1)) for j in ALL)
    return Bank(listed, ("F1", "F2"), Normal.standard(2)).arrays


def test_an_item_with_guessing_is_not_logistic():
    mixed = items()
    mixed.parameters[1] = 0.2
    assert not are_logistic(mixed, ALL)
    assert are_logistic(mixed, ALL[1:])


def test_curves_stay_accurate_in_the_tails():
    logits = (SLOPES @ NODES + INTERCEPTS[:, None])[[2, 0]]
    expected = np.stack((log_expit(-logits), log_expit(logits)), axis=1).reshape(4, -1)
    assert logistic_curves(items(), np.array([2, 0]), NODES) == pytest.approx(expected, rel=1e-12, abs=0)


def test_expected_counts_give_the_scores_and_their_outer_products():
    counts = np.random.default_rng(1).random((2, 13))
    unused = [-1, -1, -1]
    source = np.array([unused, [0, 0, 1], unused])
    axis = np.array([unused, [0, 1, -1], unused])
    sums = Sums(np.zeros((3, 3)), np.zeros((3, 3, 3)))
    add_logistic_counts(items(), Slots(np.array([0, 3, 0]), source, axis, source), ALL[1:2], NODES, counts, sums)

    residuals = np.array([[0], [1]]) - expit(SLOPES[1] @ NODES + INTERCEPTS[1])
    factors = np.vstack((NODES, np.ones(13)))
    assert sums.gradient[1] == pytest.approx(factors @ (counts * residuals).sum(axis=0))
    assert sums.matrix[1] == pytest.approx(np.tril(factors * (counts * residuals**2).sum(axis=0) @ factors.T))


def test_a_missing_response_adds_nothing_to_a_persons_terms():
    codes = np.random.default_rng(2).integers(-1, 2, (13, 3)).astype(np.int8)
    logits = NODES.T @ SLOPES.T + INTERCEPTS
    given = codes >= 0
    value, gradient, information = logistic_terms(items(), codes, NODES.T.copy())

    assert value == pytest.approx((given * log_expit(np.where(codes == 1, logits, -logits))).sum(axis=1))
    assert gradient == pytest.approx(given * (codes - expit(logits)) @ SLOPES)
    variances = given * expit(logits) * expit(-logits)
    assert information == pytest.approx(np.einsum("nj,jd,je->nde", variances, SLOPES, SLOPES))
