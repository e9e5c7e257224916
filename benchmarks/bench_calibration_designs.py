"""Whole jobs on demanding designs, in units of the bare 2PL fit of 50,000 × 100 in the same run."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.linalg import hadamard
from scipy.special import expit

from benchmarks.bench_calibration import calibrate
from benchmarks.harness import report, timed, verdict
from benchmarks.simulate import binary_test
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

COVARIATES = 100
REPLICATES = 80
FAY = 0.5


def job(services: Services, analysis: str, frame: pl.DataFrame, **fields: Any) -> Callable[[], Any]:
    kind = find_analysis(analysis).code
    request = kind.request(dataset=save_frame(frame, services), **fields)
    return lambda: kind.run(request, services, silent).result


def partly_seen(responses: np.ndarray, seen: int) -> pl.DataFrame:
    """Each person keeps so many items, drawn at random."""
    ranks = np.random.default_rng(1).random(responses.shape).argsort(axis=1).argsort(axis=1)
    names = [f"q{j + 1}" for j in range(responses.shape[1])]
    return pl.DataFrame(np.where(ranks < seen, responses, np.nan), names, orient="row").fill_nan(None).cast(pl.Int8)


def many_items(services: Services) -> Callable[[], Any]:
    frame = pl.DataFrame(binary_test(100, 5_000, guessing=False).responses, orient="row")
    priors = {
        "slope": {"distribution": "lognormal", "mean": 0.4, "sd": 0.5},
        "intercept": {"distribution": "normal", "mean": 0, "sd": 2},
    }
    return job(services, "calibration", frame, priors=priors, unusable_items="drop")


def sparse_rasch(services: Services) -> Callable[[], Any]:
    frame = partly_seen(binary_test(5_000, 600, guessing=False).responses, 20)
    return job(services, "calibration", frame, model="rasch", unusable_items="drop")


def latent_regression(services: Services, replicated: bool = False) -> Callable[[], Any]:
    """The covariates explain about 30% of each dimension's variance. Fay's weights halve 80 strata."""
    persons = 20_000
    test = binary_test(persons, 90, 3, guessing=False)
    rng = np.random.default_rng(2)
    covariates = rng.normal(size=(persons, COVARIATES))
    theta = np.sqrt(0.7) * test.theta + covariates @ rng.normal(0, np.sqrt(0.3 / COVARIATES), (COVARIATES, 3))
    responses = rng.random(test.responses.shape) < expit(test.a * (theta[:, test.dimension] - test.b))
    names = [f"x{k}" for k in range(COVARIATES)]
    frame = partly_seen(responses, 45).hstack(pl.DataFrame(covariates, names, orient="row"))
    fields = {"bank": test.bank(), "formula": "~ " + " + ".join(names), "plausible_values": 10}
    if replicated:
        signs = hadamard(128)[:REPLICATES, 1 : REPLICATES + 1]
        signs = signs.T[rng.integers(REPLICATES, size=persons)] * rng.choice([-1, 1], (persons, 1))
        replicates = pl.DataFrame(1 + (1 - FAY) * signs, [f"w{r}" for r in range(REPLICATES)], orient="row")
        frame = frame.hstack(replicates).with_columns(weight=1.0)
        fields |= {"weights": "weight", "design": {"method": "brr", "replicates": replicates.columns, "fay": FAY}}
    return job(services, "latent-regression", frame, **fields)


def main(services: Services) -> None:
    codes = binary_test(50_000, 100, guessing=False).responses
    unit, _ = timed(lambda: calibrate(codes))
    job(services, "calibration", pl.DataFrame(codes[:3_000, :20]))()  # which loads the kernels
    seconds = {}

    def row(title: str, work: Callable[[Services], Callable[[], Any]], runs: int, target: float) -> list[object]:
        seconds[work], result = timed(work(services), runs)
        return [title, f"{seconds[work]:.2f}", result.converged, verdict(seconds[work] / unit, target, at_most=True)]

    designs = [
        ("latent regression, 20,000 × 45 of 90, 100 covariates", latent_regression, 2, 12),
        ("Rasch, 5,000 × 20 of 600", sparse_rasch, 2, 5),
        ("2PL with priors, 100 × 5,000", many_items, 1, 20),
    ]
    header = ["work", "seconds", "converged", f"to the 2PL fit, {unit:.2f} s"]
    report("Whole jobs", header, (row(*design) for design in designs))

    replicated, _ = timed(latent_regression(services, replicated=True), 1)
    figures = [f"{replicated:.1f}", verdict(replicated / seconds[latent_regression], 10, at_most=True)]
    report(f"The latent regression with {REPLICATES} Fay weights", ["seconds", "to a single fit"], [figures])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(local_services(Path(folder)))
