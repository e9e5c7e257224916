"""A small stratified sample of schools, with replicate weights and plausible values."""

import numpy as np
import polars as pl

from ogive.core.analyses.summaries.run import run
from ogive.core.analyses.summaries.schema import SummaryRequest

TAYLOR = {"method": "taylor", "strata": "stratum", "psu": "school"}
FAY = {"method": "brr", "fay": 0.5, "replicates": "r"}
PLAUSIBLE = {"maths": ["pv1", "pv2", "pv3"]}


def sample():
    """Six strata of two schools, each with 20 pupils. The numbers are rounded, so that R can be given the same."""
    rng = np.random.default_rng(3)
    unit = np.arange(240) // 20
    stratum, school = unit // 2, unit % 2
    x = rng.normal(size=240)
    y = 0.5 * x + rng.normal(0, 0.5, 12)[unit] + rng.normal(size=240)
    weight = rng.uniform(1, 4, 240).round(2)
    columns = {"stratum": stratum, "school": school, "w": weight, "g": rng.choice(["a", "b", "c"], 240)}
    columns |= {
        "x": x.round(3),
        "y": y.round(3),
        "count": rng.poisson(np.exp(0.4 * y)),
        "grade": np.digitize(y, [-1, 1]),
    }
    columns |= {f"pv{m}": (y + rng.normal(0, 0.4, 240)).round(3) for m in (1, 2, 3)}
    # The rows of a Hadamard matrix of order 8.
    signs = np.array([[(-1) ** (r & h).bit_count() for h in range(1, 7)] for r in range(8)])
    columns |= {f"r{r + 1}": weight * (1 + 0.5 * signs[r, stratum] * (2 * school - 1)) for r in range(8)}
    return pl.DataFrame(columns)


def summary(data, **fields):
    return run(SummaryRequest.model_validate({"dataset": data.id, "weights": "w", **fields}), data.services).result
