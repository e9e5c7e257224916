"""Tiny requests that reach every kernel, so that none is compiled while a user waits."""

import numpy as np
import polars as pl

from ogive.core.analyses.calibration.run import run
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services


def warm(services: Services) -> None:
    """Binary items beside a count, with one of them on two dimensions, reach every kernel of the engine."""
    rng = np.random.default_rng(0)
    theta = rng.normal(size=100)
    frame = pl.DataFrame({f"q{j}": (rng.logistic(size=100) < theta).astype(int) for j in range(4)})
    dataset = save_frame(frame.with_columns(count=rng.poisson(np.exp(theta))), services)
    run(CalibrationRequest(dataset=dataset, model={"count": "poisson"}), services, silent)
    crossed = {"first": ["q0", "q1", "q2"], "second": ["q2", "q3"]}
    run(
        CalibrationRequest(dataset=dataset, dimensions=crossed, max_iterations=1, standard_errors="none"),
        services,
        silent,
    )
