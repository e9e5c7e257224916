"""Tiny requests that reach every kernel, so that none is compiled while a user waits."""

import numpy as np
import polars as pl

from ogive.core.analyses.mixed_model.run import fit_frame
from ogive.core.analyses.mixed_model.schema import MixedModelRequest
from ogive.core.store.services import Services


def warm(services: Services) -> None:
    """The Gaussian solvers use no kernel that these do not."""
    rows = np.arange(12)
    frame = pl.DataFrame({"y": rows % 2, "g": rows // 3})
    for family in ("binomial", "poisson"):
        fit_frame(MixedModelRequest(dataset="-", formula="y ~ (1 | g)", family=family), frame, services)
