"""Turning draws, on draws whose true directions are known."""

import numpy as np
import pytest

from ogive.core.bayes.directions import orient, turned, unclear_directions
from tests.core.bayes.support import model, simple


@pytest.mark.parametrize("seed", range(5))
def test_mirrored_draws_are_restored_whatever_the_items_units(seed):
    rng = np.random.default_rng(seed)
    layout = model([0] * 8, simple(2, 4))[1]
    truth = rng.normal(0.4, 0.05, (500, layout.parameters))
    # Each dimension is balanced, and has one item that measures nothing.
    truth[:, :8] += np.tile([0.6, -1.4, -0.4, 0.0], 2)
    truth[:, :8] *= 10.0 ** rng.uniform(-4, 4, 8)
    mirrored = turned(layout, truth, rng.choice([-1.0, 1.0], (500, 2)))
    expected = turned(layout, truth, np.sign(truth[:, :8].mean(axis=0).reshape(2, 4).sum(axis=1)))
    assert np.array_equal(orient(layout, mirrored), expected)
    assert not unclear_directions(layout, mirrored).any()
