"""Rotations, against their definitions."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from ogive.core.irt.factors.rotation import Rotation, rotate

METHODS = ["oblimin", "geomin", "varimax", "promax", "bifactor", "none"]
SIMPLE = np.kron(np.diag([0.8, 0.7, 0.6]), np.linspace(0.7, 1.0, 4)[:, None])
NOISY = SIMPLE + np.random.default_rng(0).normal(0.1, 0.1, SIMPLE.shape)


def rotated(loadings, method):
    return rotate(loadings, loadings, Rotation(method, normalise=method in ("varimax", "promax")))


def test_oblimin_recovers_a_simple_structure_and_its_correlations():
    correlations = 0.6 * np.eye(3) + 0.4
    loadings = SIMPLE @ np.linalg.cholesky(correlations) @ ortho_group.rvs(3, random_state=0)
    found = rotated(loadings, "oblimin")
    assert loadings @ found.matrix == pytest.approx(SIMPLE, abs=1e-5)
    assert found.correlations == pytest.approx(correlations, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_rotation_keeps_the_model_and_forgets_how_the_loadings_were_turned(method):
    turned = NOISY @ ortho_group.rvs(3, random_state=1)
    found = rotated(turned, method)
    loadings = turned @ found.matrix
    assert loadings @ found.correlations @ loadings.T == pytest.approx(NOISY @ NOISY.T, abs=1e-8)
    assert loadings == pytest.approx(NOISY @ rotated(NOISY, method).matrix, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_derivatives_are_those_of_rotating_again(method):
    step = np.random.default_rng(2).normal(0, 1e-3, NOISY.shape)
    change = (rotated(NOISY + step, method).matrix - rotated(NOISY - step, method).matrix).ravel() / 2
    assert rotated(NOISY, method).derivatives() @ step.ravel() == pytest.approx(change, abs=0.02 * np.abs(change).max())
