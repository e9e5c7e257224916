"""Calibration beside PyPI's mirt and theta-irt, and the time and memory of a whole job."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, logsumexp

from benchmarks.harness import peer, report, timed, verdict
from benchmarks.simulate import binary_test
from ogive.core.analyses import calibration as calibrations
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.irt.calibration.errors.covariance import Errors
from ogive.core.irt.calibration.fit import Fit, fit
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.calibration.search.starts import starting_models
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.model import Structure
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.progress import silent
from ogive.core.store.services import local_services

HEADER = ["program", "seconds", "below the maximum", "ratio"]


def calibrate(codes: np.ndarray, dimensions: int = 1, errors: Errors = "none", points: int | None = None) -> Fit:
    """From responses in memory to estimates, as a job does it. `points` asks for adaptive nodes of that size."""
    count, names, prior = codes.shape[1], tuple(f"d{d}" for d in range(dimensions)), Normal.standard(dimensions)
    loads, top = np.arange(count)[:, None] * dimensions // count == np.arange(dimensions), int(codes[:1000].max())
    model, ids = "2pl" if top == 1 else "graded", tuple(f"q{j}" for j in range(count))
    items = (
        Item(name, model, tuple(row), (0.0,) * top, tuple(range(top + 1)))
        for name, row in zip(ids, loads.astype(float), strict=True)
    )
    bank = Bank(tuple(items), names, prior)
    structure = Structure.of(bank, False, np.ones(count))
    sample, wish = Sample.of(Responses(codes)), Integration("adaptive", points) if points else Integration()
    starts = starting_models(bank.arrays, structure, sample, "normal")
    return fit(starts, structure, sample, Settings(integration=wish), errors)


def graded_test(persons: int, items: int, categories: int, dimensions: int = 1) -> np.ndarray:
    test, rng = binary_test(persons, items, dimensions), np.random.default_rng(1)
    latent = test.a * (test.theta[:, test.dimension] - 0.5 * test.b) + rng.logistic(size=(persons, items))
    return (latent[:, :, None] > test.a[:, None] * np.linspace(-1.5, 1.5, categories - 1)).sum(axis=2).astype(np.int8)


def true_log_likelihood(codes: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    """Of graded items with slopes (J,) and thresholds (J, K), by NumPy on 321 nodes."""
    nodes = np.linspace(-8, 8, 321)
    above = expit(np.reshape(a, (-1, 1, 1)) * (nodes - np.reshape(b, (len(a), -1, 1))))
    logs = np.log(np.maximum(-np.diff(above, axis=1, prepend=1.0, append=0.0), 1e-300))
    total = sum((codes == k) @ logs[:, k] for k in range(logs.shape[1]))
    return float((logsumexp(total - nodes**2 / 2, axis=1) - logsumexp(-(nodes**2) / 2)).sum())


def classical(found: Fit) -> tuple[np.ndarray, np.ndarray]:
    items = found.model.items
    intercepts = items.parameters.reshape(len(items.size), -1)[:, : items.size[0] - 1]
    return items.slopes[:, 0], -intercepts / items.slopes


def peers(codes: np.ndarray, errors: bool) -> dict[str, tuple[float, tuple[np.ndarray, np.ndarray]]]:
    """Each peer's seconds and estimates, at 61 points: at its default 21, mirt ends far below the maximum."""
    binary, found = codes.max() == 1, {}
    if mirt := peer("mirt"):
        options = {"n_quadpts": 61, "accelerate": "squarem", "compute_standard_errors": errors}
        seconds, result = timed(lambda: mirt.fit_mirt(codes.astype(int), "2PL" if binary else "GRM", **options), 1)
        values = result.model.parameters
        found["PyPI mirt"] = seconds, (values["discrimination"], values["difficulty" if binary else "thresholds"])
    if binary and (theta := peer("theta")):
        seconds, result = timed(lambda: theta.fit(codes, "2PL"), 1)
        found["theta-irt"] = seconds, (np.asarray(result.a), np.asarray(result.b))
    return found


def one_dimension(title: str, codes: np.ndarray, errors: Errors, target: float) -> float:
    seconds, found = timed(lambda: calibrate(codes, errors=errors))
    best, others = true_log_likelihood(codes, *classical(found)), peers(codes, errors != "none")
    fastest = min((taken for taken, _ in others.values()), default=None)
    rows = [["Ogive", f"{seconds:.2f}", "0", verdict(fastest / seconds, target) if fastest else "no peer"]]
    rows += [
        [name, f"{taken:.2f}", f"{best - true_log_likelihood(codes, *estimates):.3f}", ""]
        for name, (taken, estimates) in others.items()
    ]
    report(title, HEADER, rows)
    print(f"\n{found.optimum.iterations} iterations; reported less true log-likelihood {found.point.value - best:.1e}")
    return seconds


def several_dimensions(unit: float) -> None:
    tests = [
        ("2PL, 3 dimensions, 5,000 × 30", binary_test(5_000, 30, 3, guessing=False).responses, 3, 13, 5),
        ("graded, 5 dimensions, 2,800 × 25 × 6 categories", graded_test(2_800, 25, 6, 5), 5, 7, 30),
    ]
    rows = []
    for title, codes, dimensions, points, target in tests:
        seconds, found = timed(lambda codes=codes, dimensions=dimensions: calibrate(codes, dimensions), 2)
        fine = calibrate(codes, dimensions, points=points)
        gaps = found.point.value - fine.point.value, np.abs(found.model.vector - fine.model.vector).max()
        rows.append(
            [title, f"{seconds:.2f}", f"{gaps[0]:.3f}", f"{gaps[1]:.4f}", verdict(seconds / unit, target, True)]
        )
    header = ["work", "seconds", "log-likelihood off by", "estimates off by", "to the 50,000 × 100 calibration"]
    report("Several dimensions, against a fine adaptive Gauss–Hermite rule", header, rows)


def stored(codes: np.ndarray, folder: str) -> str:
    return save_frame(pl.DataFrame(codes), local_services(Path(folder)))


def whole_job(folder: str, dataset: str) -> None:
    """The default request: it reads the dataset, fits, and computes errors, item fit and scores."""
    outcome = calibrations.load().run(CalibrationRequest(dataset=dataset), local_services(Path(folder)), silent)
    assert sum(part.height for part in outcome.tables["scores"]) == outcome.result.observations


def print_cost(folder: str, warm_up: str, dataset: str) -> None:
    """Run in a process of its own, whose peak memory is then the job's."""
    whole_job(folder, warm_up)
    seconds, status = timed(lambda: whole_job(folder, dataset), 1)[0], Path("/proc/self/status")
    print(seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9 if status.exists() else np.nan)


def large_jobs(codes: np.ndarray, folder: str) -> None:
    command, rows = [sys.executable, "-m", __spec__.name, folder, stored(codes[:5_000], folder)], []
    for count in (100_000, 1_000_000):
        job = [*command, stored(codes[:count], folder)]
        # They take turns, since a shared machine's speed drifts.
        turns = []
        for _ in range(3):
            seconds, peak = map(float, subprocess.run(job, capture_output=True, check=True).stdout.split())
            bare, _ = timed(lambda count=count: calibrate(codes[:count]), 1)
            turns.append((seconds, bare, peak))
        seconds, bare, peak = np.min(turns, axis=0)
        ratio = verdict(seconds / bare, 2, at_most=True) if count == len(codes) else f"{seconds / bare:.2f}×"
        rows.append([f"{count:,}", f"{seconds:.2f}", f"{bare:.2f}", ratio, f"{peak:.2f}"])
    header = ["persons", "seconds", "the bare fit", "ratio", "the process's peak, GB"]
    report("A whole job, 2PL with 100 items", header, rows)
    print(f"\nThe peak's target of under 1 GB {'holds' if peak < 1 else 'is MISSED'}.")


def main() -> None:
    unit = one_dimension("2PL, 50,000 × 100", binary_test(50_000, 100, guessing=False).responses, "none", 10)
    graded = graded_test(20_000, 40, 5)
    one_dimension("Graded, 20,000 × 40 × 5 categories", graded, "none", 10)
    one_dimension("The same with observed errors", graded, "observed", 2)
    several_dimensions(unit)
    codes = binary_test(1_000_000, 100, guessing=False).responses
    with tempfile.TemporaryDirectory() as folder:
        large_jobs(codes, folder)


if __name__ == "__main__":
    print_cost(*sys.argv[1:]) if sys.argv[1:] else main()
