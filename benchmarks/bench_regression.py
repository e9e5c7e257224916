"""Regressions on 1,000,000 rows × 20 columns beside statsmodels, and SGD beside Cholesky with their memory."""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import peer, report, timed, verdict
from ogive.core.analyses.regression.general import fit_general
from ogive.core.analyses.regression.run import plan_of, run
from ogive.core.analyses.regression.schema import RegressionRequest, RegressionResult
from ogive.core.datasets.storage import save_dataset, save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

ROWS, COLUMNS = 1_000_000, 20
NAMES = [f"x{j}" for j in range(COLUMNS)]
TERMS = " ~ " + " + ".join(NAMES)
# statsmodels differences the graded likelihood numerically, which takes it many minutes on all the rows.
GRADED_PEER_ROWS = ROWS if "--full" in sys.argv else 50_000


def simulate(rows: int, seed: int = 0) -> pl.DataFrame:
    """Predictors that correlate at 0.3; a real, a 0/1 and a five-level response."""
    random = np.random.default_rng(seed)
    x = np.sqrt(0.7) * random.normal(size=(COLUMNS, rows)) + np.sqrt(0.3) * random.normal(size=rows)
    latent = np.linspace(-0.5, 0.6, COLUMNS) @ x + random.logistic(size=rows)
    responses = {"y": latent, "passed": 1 * (latent > 0.4), "level": np.digitize(latent, [-2, -0.6, 0.5, 2])}
    return pl.DataFrame(dict(zip(NAMES, x, strict=True)) | responses)


def fitter(frame: pl.DataFrame, services: Services, response: str, family: str) -> Callable[[], RegressionResult]:
    """From a frame in memory to the result: the model matrix, the search, the diagnosis and the errors."""
    request = RegressionRequest(dataset=save_frame(frame[:100], services), formula=response + TERMS, family=family)
    plan = plan_of(request, services)
    return lambda: fit_general(plan, plan.usable(frame), silent).result


def beside_statsmodels(folder: Path) -> None:
    frame, rows = simulate(ROWS), []
    discrete, ordinal = peer("statsmodels.discrete.discrete_model"), peer("statsmodels.miscmodels.ordinal_model")

    def logit(part: pl.DataFrame, check_rank: bool = True) -> tuple[float, float]:
        x, y = np.column_stack([np.ones(len(part)), part[NAMES].to_numpy()]), part["passed"].to_numpy()
        seconds, fit = timed(lambda: discrete.Logit(y, x, check_rank=check_rank).fit(disp=False), runs=2)
        return seconds, fit.llf

    def graded(part: pl.DataFrame) -> tuple[float, float]:
        x, y = part[NAMES].to_numpy(), part["level"].to_numpy()
        seconds, fit = timed(lambda: ordinal.OrderedModel(y, x, distr="logit").fit(method="lbfgs", disp=False), runs=1)
        return seconds, fit.llf

    cases = [
        ("passed", "binomial", ROWS, logit, "Logit"),
        ("passed", "binomial", ROWS, lambda part: logit(part, False), "Logit, not checking for aliased columns"),
        ("level", "graded", GRADED_PEER_ROWS, graded, "OrderedModel"),
    ]
    if GRADED_PEER_ROWS < ROWS:
        cases.append(("level", "graded", ROWS, None, ""))
    for response, family, count, theirs, name in cases:
        seconds, result = timed(fitter(frame[:count], local_services(folder), response, family))
        compared = ["not run" if discrete else "absent", "", ""]
        if discrete and theirs:
            with warnings.catch_warnings(action="ignore"):
                other, value = theirs(frame[:count])
            ratio = f"{other / seconds:.2f}×" if "," in name else verdict(other / seconds, 3)
            compared = [f"{other:.2f} s ({name})", f"{result.log_likelihood - value:+.1e}", ratio]
        rows.append([family, f"{count:,}", f"{seconds:.2f} s", *compared])
    header = ["family", "rows", "Ogive", "statsmodels", "log-likelihood, less theirs", "ratio"]
    report("Maximum likelihood with standard errors, 20 predictors", header, rows)


def store(folder: Path, rows: int) -> str:
    with open(folder / "table.csv", "w+b") as file:
        for start in range(0, rows, step := 250_000):
            simulate(step, start).drop("passed", "level").write_csv(file, include_header=not start, float_precision=4)
        file.seek(0)
        return save_dataset(file, local_services(folder)).id


def measured(folder: Path, dataset: str, solver: str) -> tuple[float, float, RegressionResult]:
    """In a fresh process: the CPU seconds of a job on a stored dataset, and the process's peak megabytes."""
    services = local_services(folder)
    for identifier in (save_frame(simulate(200), services), dataset):
        started = time.process_time()
        request = RegressionRequest(dataset=identifier, formula="y" + TERMS, solver=solver)
        result = run(request, services).result
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.process_time() - started, peak, result


def sgd_beside_cholesky(folder: Path) -> None:
    rows = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for count in (ROWS // 2, 2 * ROWS):
            dataset, exact = pool.submit(store, folder, count).result(), None
            for solver in ("cholesky", "sgd"):
                seconds, peak, result = pool.submit(measured, folder, dataset, solver).result()
                exact = exact or result
                pairs = zip(result.coefficients, exact.coefficients, strict=True)
                gap = max(abs(own.estimate - want.estimate) / want.se for own, want in pairs)
                rows.append(
                    [f"{count:,}", solver, result.iterations, f"{seconds:.2f} s", f"{peak:.0f} MB", f"{gap:.0e}"]
                )
    header = ["rows", "solver", "iterations", "time", "peak memory", "largest gap, in standard errors"]
    report("Least squares on a stored dataset, 20 predictors", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        # First, since a new process inherits its parent's peak memory.
        sgd_beside_cholesky(Path(scratch))
        beside_statsmodels(Path(scratch))
