"""Calibration beside PyPI's mirt and theta-irt, and its growth with the persons in time and memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, logsumexp

from benchmarks.harness import peer, report, timed, verdict
from benchmarks.simulate import binary_test
from ogive.core.irt.bank import Bank, Item
from ogive.core.irt.calibration.fit import Errors, Fit, fit
from ogive.core.irt.calibration.model import Structure
from ogive.core.irt.calibration.sample import Sample
from ogive.core.irt.calibration.search import Settings
from ogive.core.irt.calibration.starts import starting_model
from ogive.core.irt.responses import Responses
from ogive.core.irt.scoring.choice import Integration
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.progress import silent
from ogive.core.operations import calibrations
from ogive.core.operations.datasets import save_frame
from ogive.core.schemas.calibrations import CalibrationRequest
from ogive.core.store.services import local_services

HEADER = ["program", "seconds", "below the maximum", "ratio"]


def calibrate(codes: np.ndarray, dimensions: int = 1, errors: Errors = "none", points: int | None = None) -> Fit:
    """From responses in memory to estimates, as a job does it. `points` asks for adaptive nodes of that size."""
    count, names, prior = codes.shape[1], tuple(f"d{d}" for d in range(dimensions)), Normal.standard(dimensions)
    loads, top = np.arange(count)[:, None] * dimensions // count == np.arange(dimensions), int(codes[:1000].max())
    model, ids = "2pl" if top == 1 else "graded", tuple(f"q{j}" for j in range(count))
    items = tuple(Item(name, model, (1.0,) * dimensions, (0.0,) * top, tuple(range(top + 1))) for name in ids)
    structure = Structure(ids, (model,) * count, names, loads, np.zeros(count, bool), np.ones(count))
    sample, wish = Sample.of(Responses(codes)), Integration("adaptive", points) if points else Integration()
    start = starting_model(Bank(items, names, prior).arrays, structure, sample, "normal", prior)
    return fit([start], structure, sample, Settings(integration=wish), errors)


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


def whole_job(folder: str, dataset: str) -> None:
    """Run in a process of its own, to measure its memory: the default request, with errors, item fit and scores."""
    services, started = local_services(Path(folder)), time.process_time()
    outcome = calibrations.KIND.run(CalibrationRequest(dataset=dataset), services, silent)
    assert sum(part.height for part in outcome.tables["scores"]) == outcome.result.observations
    status = Path("/proc/self/status")
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9 if status.exists() else np.nan
    print(time.process_time() - started, peak)


def growth() -> None:
    codes = binary_test(1_000_000, 100, guessing=False).responses
    small, walls = timed(lambda: calibrate(codes[:100_000]), 2)[0], []
    for threads in "21":
        os.environ["OGIVE_THREADS"] = threads
        wall, (large, _) = timed(lambda: timed(lambda: calibrate(codes), 1), 1, time.perf_counter)
        walls.append(wall)
    rows = [
        ["1,000,000 against 100,000 persons", f"{large:.2f} s, {small:.2f} s", verdict(large / small, 12, True)],
        ["one core against two, wall time", f"{walls[1]:.2f} s, {walls[0]:.2f} s", verdict(walls[1] / walls[0], 1.7)],
    ]
    with tempfile.TemporaryDirectory() as folder:
        for persons in (50_000, 1_000_000):
            dataset = save_frame(pl.DataFrame(codes[:persons]), local_services(Path(folder)))
            command = [sys.executable, "-m", __spec__.name, folder, dataset]
            seconds, peak = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
            limit = f"{peak:.2f} GB (target under 1: {'holds' if peak < 1 else 'MISSED'})"
            rows.append([f"a whole job of {persons:,} persons, in a new process", f"{seconds:.1f} s", limit])
    report("Growth and memory, 2PL with 100 items", ["what", "time", "result"], rows)


def main() -> None:
    unit = one_dimension("2PL, 50,000 × 100", binary_test(50_000, 100, guessing=False).responses, "none", 10)
    graded = graded_test(20_000, 40, 5)
    one_dimension("Graded, 20,000 × 40 × 5 categories", graded, "none", 10)
    one_dimension("The same with observed errors", graded, "observed", 2)
    several_dimensions(unit)
    growth()


if __name__ == "__main__":
    whole_job(*sys.argv[1:]) if sys.argv[1:] else main()
