"""Counts of responses, against NumPy's."""

import numpy as np
import pytest

from ogive.core.irt.models import counts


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
