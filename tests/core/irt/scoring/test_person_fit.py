"""lz_star, against Snijders's formula for binary items written out in NumPy."""

import numpy as np
import pytest
from scipy.special import expit


@pytest.mark.parametrize("dimensions", [1, 3])
def test_lz_star_is_lz_with_the_scores_partialled_out(scores, dimensions):
    rng = np.random.default_rng(dimensions)
    slopes, intercepts = rng.uniform(0.3, 1.5, (12, dimensions)), rng.normal(size=12)
    names = [f"d{d}" for d in range(dimensions)]
    items = [
        {"id": f"q{j}", "model": "2pl", "slopes": dict(zip(names, row, strict=True)), "intercepts": [intercepts[j]]}
        for j, row in enumerate(slopes.tolist())
    ]
    right = rng.integers(0, 2, 12)
    [score] = scores({"items": items, "dimensions": names}, [right.tolist()], method="map", include=["person_fit"])

    logits = slopes @ score["theta"] + intercepts
    variances = expit(logits) * expit(-logits)
    weights = logits - slopes @ np.linalg.solve(slopes.T * variances @ slopes, slopes.T * variances @ logits)
    expected = (right - expit(logits)) @ weights / np.sqrt(variances @ weights**2)
    assert score["person_fit"]["lz_star"] == pytest.approx(expected)


def test_lz_star_is_null_where_the_estimate_leaves_nothing_to_vary(scores):
    bank = {"items": [{"id": name, "model": "rasch", "b": 0.5} for name in "abc"]}
    found = scores(bank, [[1, 0, 0], [1, None, None]], include=["person_fit"])
    assert [score["person_fit"]["lz_star"] for score in found] == [None, None]
