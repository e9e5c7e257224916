"""A small unbalanced trial in twelve classes. R's values in these tests are for this table, written as CSV."""

import numpy as np
import polars as pl
from scipy import special


def trial():
    rng = np.random.RandomState(7)  # Its stream is frozen.
    rows = 150
    room = rng.randint(12, size=rows)
    arm = rng.choice(3, size=rows, p=[0.5, 0.3, 0.2])
    sex = rng.choice(2, size=rows, p=[0.6, 0.4])
    x = rng.uniform(1, 5, size=rows).round(2)
    predictor = 0.4 * arm - 0.5 * sex * (arm == 1) + 0.3 * x - 1 + 0.7 * rng.normal(size=12)[room]
    return pl.DataFrame(
        {
            "room": room,
            "arm": np.array(["a", "b", "c"])[arm],
            "sex": np.array(["f", "m"])[sex],
            "x": x,
            "w": rng.uniform(0.5, 3, size=rows).round(2),
            "y": (predictor + 0.4 * rng.normal(size=12)[room] * x + rng.normal(size=rows)).round(3),
            "passed": (rng.uniform(size=rows) < special.expit(predictor)).astype(int),
            "count": rng.poisson(np.exp(predictor) * rng.gamma(2, 0.5, size=rows)),
        }
    )


def fields(rows, *names):
    """Some fields of a result's rows, with NaN for null."""
    return np.array([[getattr(row, name) for name in names] for row in rows], dtype=float).squeeze()


def warned(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)
