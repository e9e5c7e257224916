"""Many-facet and exploratory fits as whole jobs, beside TAM and beside a bare 2PL fit."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.bench_calibration import calibrate
from benchmarks.harness import report, timed, verdict
from benchmarks.r import run_r
from benchmarks.simulate import binary_test
from ogive.core.analyses import calibration
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import local_services

TAM_FIT = """
d <- read.csv("ratings.csv")
seconds <- system.time(m <- tam.mml.mfr(d[, -(1:2)], facets = d["rater"], pid = d$person,
                                        formulaA = ~ item + rater + step, verbose = FALSE))
cat("\n", seconds[["user.self"]] + seconds[["sys.self"]], -m$deviance / 2)
"""


def ratings(persons: int = 5_000, raters: int = 40, criteria: int = 5) -> pl.DataFrame:
    """Two raters mark each person in five categories."""
    rng = np.random.default_rng(0)
    rater = rng.random((persons, raters)).argsort(axis=1)[:, :2].ravel()
    leads = np.repeat(rng.normal(size=persons), 2) - rng.normal(0.0, 0.5, raters)[rater]
    columns = {"person": np.repeat(np.arange(persons) + 1, 2), "rater": [f"r{number:02}" for number in rater]}
    for j, difficulty in enumerate(np.linspace(-0.5, 0.5, criteria)):
        logits = np.pad(np.cumsum(leads[:, None] - difficulty - np.linspace(-1.5, 1.5, 4), axis=1), ((0, 0), (1, 0)))
        columns[f"k{j}"] = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    return pl.DataFrame(columns)


def questionnaire(items: int, factors: int, persons: int = 2_800) -> pl.DataFrame:
    """Six categories. Each item has one main factor and small loadings on the others, and factors correlate at 0.3."""
    rng = np.random.default_rng(0)
    theta = np.sqrt(0.7) * rng.normal(size=(persons, factors)) + np.sqrt(0.3) * rng.normal(size=(persons, 1))
    slopes = rng.normal(0.0, 0.2, (items, factors))
    slopes[np.arange(items), np.arange(items) % factors] = 1.5 * rng.lognormal(0.0, 0.25, items)
    latent = theta @ slopes.T + rng.logistic(size=(persons, items))
    return pl.DataFrame((latent[:, :, None] > np.linspace(-3.0, 3.0, 5)).sum(axis=2))


def job(frame: pl.DataFrame, folder: Path, runs: int, **fields: Any) -> tuple[float, Any]:
    services = local_services(folder / "data")
    kind = calibration.load()
    request = kind.request(dataset=save_frame(frame, services), **fields)
    return timed(lambda: kind.run(request, services, silent).result, runs)


def facets(folder: Path) -> None:
    frame = ratings()
    seconds, result = job(frame, folder, 4, person="person", difficulty="~ item + rater + step")
    rows = [["Ogive, with errors", f"{seconds:.2f}", f"{result.log_likelihood:.2f}", ""]]
    frame.write_csv(folder / "ratings.csv")
    if printed := run_r("TAM", TAM_FIT, folder):
        taken, log_likelihood = map(float, printed.split()[-2:])
        rows.append(["TAM", f"{taken:.2f}", f"{log_likelihood:.2f}", verdict(taken / seconds, 20)])
    report("5,000 persons × 2 of 40 raters × 5 criteria", ["program", "seconds", "log-likelihood", "ratio"], rows)


def exploratory(folder: Path) -> None:
    codes = binary_test(50_000, 100, guessing=False).responses
    unit, _ = timed(lambda: calibrate(codes))
    job(questionnaire(8, 2, 200), folder, 1, dimensions=2)  # which warms the kernels
    rows = []
    for items, factors, errors in ((25, 3, "none"), (25, 3, "observed"), (25, 5, "observed"), (50, 10, "none")):
        seconds, result = job(questionnaire(items, factors), folder, 1, dimensions=factors, standard_errors=errors)
        ratio = verdict(seconds / unit, 12, at_most=True) if factors == 3 else f"{seconds / unit:.0f}×"
        rows.append([items, factors, errors, f"{seconds:.1f}", result.iterations, result.converged, ratio])
    header = ["items", "factors", "errors", "seconds", "iterations", "converged", f"to the 2PL fit, {unit:.2f} s"]
    report("Exploratory factors of 2,800 persons' graded items", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        facets(Path(temporary))
        exploratory(Path(temporary))
