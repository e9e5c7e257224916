"""A negative binomial regression beside `glm.nb` of R's MASS, in CPU seconds."""

import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.bench_regression import NAMES, fitter, simulate
from benchmarks.harness import report
from benchmarks.r import run_r
from ogive.core.store.services import local_services

ROWS = 100_000
SHAPE = 2.0
IN_R = """d <- read.csv('counts.csv'); seconds <- system.time(fit <- glm.nb(count ~ ., d))
cat(sprintf('%.6f', c(seconds[[1]] + seconds[[2]], logLik(fit))))"""


def beside_mass(folder: Path) -> None:
    frame = simulate(ROWS).select(NAMES)
    mean = np.exp(1.0 + frame.to_numpy() @ np.linspace(-0.2, 0.2, len(NAMES)))
    random = np.random.default_rng(1)
    frame = frame.with_columns(count=pl.Series(random.poisson(random.gamma(SHAPE, mean / SHAPE))))
    frame.write_csv(folder / "counts.csv")
    fit = fitter(frame, local_services(folder), "count", "negative_binomial")
    fit()
    started = time.process_time()
    result = fit()
    seconds = time.process_time() - started
    compared = ["absent", "", ""]
    if printed := run_r("MASS", IN_R, folder):
        theirs, log_likelihood = map(float, printed.split())
        compared = [f"{theirs:.2f} s", f"{theirs / seconds:.1f}×", f"{result.log_likelihood - log_likelihood:+.1e}"]
    header = ["rows", "Ogive", "glm.nb", "ratio", "log-likelihood, less theirs"]
    report("Negative binomial, 20 predictors", header, [[f"{ROWS:,}", f"{seconds:.2f} s", *compared]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        beside_mass(Path(scratch))
