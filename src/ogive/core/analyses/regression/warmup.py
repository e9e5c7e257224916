"""Tiny requests that reach every kernel, so that none is compiled while a user waits."""

from collections import deque

import numpy as np
import polars as pl

from ogive.core.analyses.regression.run import run
from ogive.core.analyses.regression.schema import RegressionRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.gram import weighted_gram, weighted_product
from ogive.core.store.services import Services

# Between them they reach every kernel but those for tall matrices.
_REQUESTS = (
    {"formula": "y ~ x", "family": "binomial", "link": "probit", "solver": "sgd"},
    {"formula": "y ~ x", "family": "binomial"},
    {"formula": "y ~ x", "family": "poisson", "penalty": {"l1": 0.01}},
    {"formula": "cbind(a, I(1 - a)) ~ x", "family": "dirichlet"},
    {"formula": "y ~ x", "family": "rank_logit", "case": "pair"},
)


def warm(services: Services) -> None:
    tall = np.ones((20_000, 2), order="F")
    weighted_gram(tall, slice(0, 8))
    weighted_product(tall, slice(0, 8), tall[:8])
    rows = np.arange(12)
    frame = pl.DataFrame({"x": np.sin(rows), "y": rows % 2, "a": (rows + 1) / 14, "pair": rows // 2})
    dataset = save_frame(frame, services)
    for request in _REQUESTS:
        outcome = run(RegressionRequest.model_validate({"dataset": dataset, **request}), services)
        deque(outcome.tables["fitted"], maxlen=0)
