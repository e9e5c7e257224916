import os
import time
from pathlib import Path

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError
from ogive.core.jobs.kinds import Outcome
from ogive.core.schemas.base import Request, Result

RESPONSE = "a secret response"


class ProbeRequest(Request):
    rows: int = 3
    until: str | None = None
    """The job runs until this file exists."""
    shards: int = 1
    megabytes: int = 0
    fault: str | None = None


class ProbeResult(Result):
    total: int
    undefined: float | None


def check(request, services):
    if request.rows < 0:
        raise InvalidInputError("Rows cannot be negative.", "/rows")


def run(request, services, progress, shard=0, shards=1):
    ballast = np.ones(request.megabytes * 2**17)
    progress(0.5, f"pid {os.getpid()}")
    while request.until and not Path(request.until).exists():
        time.sleep(0.02)
    if request.fault == "refusal":
        raise InvalidInputError("Item 'q7' never varies.", "/items")
    if request.fault == "bug":
        raise KeyError(RESPONSE)
    if request.fault == "crash":
        os._exit(3)
    del ballast
    numbers = pl.DataFrame(
        {"n": pl.int_range(request.rows * shard // shards, request.rows * (shard + 1) // shards, eager=True)}
    )
    squares = (part.with_columns(square=pl.col("n") ** 2) for part in (numbers[:2], numbers[2:]))
    return Outcome(ProbeResult(total=numbers["n"].sum(), undefined=float("nan")), {"squares": squares})


def merge(results):
    return ProbeResult(total=sum(result.total for result in results), undefined=None)
