"""Polychoric correlations, against tables that SciPy's bivariate normal gives."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ogive.core.irt.factors.polychoric import LARGEST_CORRELATION, polychoric


@pytest.mark.parametrize("correlation", [-0.9, 0.0, 0.35, 0.97])
def test_a_population_table_gives_back_its_correlation(correlation):
    first, second = [-9, -1.5, 0, 0.4, 9], [-9, 0.8, 9]
    normal = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    corners = normal.cdf(np.stack(np.meshgrid(first, second, indexing="ij"), axis=2))
    weights = np.maximum(np.diff(np.diff(corners, axis=0), axis=1), 0).ravel()
    codes = np.indices((4, 2), np.int8).reshape(2, -1).T
    assert polychoric(codes, weights, np.array([4, 2]))[0, 1] == pytest.approx(correlation, abs=5e-4)


def test_twins_are_held_at_the_bound_and_an_unanswered_pair_has_no_correlation():
    codes = np.array([[0, 0, -1], [1, 1, -1], [-1, -1, 0], [-1, -1, 1]], np.int8)
    found = polychoric(codes, np.ones(4), np.full(3, 2))
    assert found[0, 1] == pytest.approx(LARGEST_CORRELATION, abs=1e-4)
    assert np.isnan(found[0, 2])
