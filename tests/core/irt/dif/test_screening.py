import numpy as np
import pytest
from scipy.stats import chi2, false_discovery_control

from ogive.core.irt.dif.screening import MAX_ROUNDS, ItemTest, adjusted, screen

P_VALUES = np.array([0.04, np.nan, 0.01, 0.5, 0.03])


@pytest.mark.parametrize(
    ("adjustment", "expected"),
    [
        ("bonferroni", [0.16, 0.04, 1.0, 0.12]),
        ("holm", [0.09, 0.04, 0.5, 0.09]),
        ("benjamini_hochberg", false_discovery_control([0.04, 0.01, 0.5, 0.03])),
    ],
)
def test_an_adjustment_counts_only_the_tests_that_were_made(adjustment, expected):
    assert adjusted(P_VALUES, adjustment) == pytest.approx(np.insert(expected, 1, np.nan), nan_ok=True)


def test_purification_that_goes_round_in_a_circle_stops_unconverged():
    def method(tested, anchors):
        return [ItemTest(chi2.isf(p, 1), 1) for p in (0.01 if anchors[0] else 0.5, 0.5)]

    found = screen(method, np.arange(2), np.ones(2, bool), "none", 0.05, purify=True)
    assert (found.rounds, found.converged) == (MAX_ROUNDS, False)
