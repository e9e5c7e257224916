"""Each kind of work at two sizes, ten times apart: its time, its memory, and the larger's gain from a second core.

Words on the command line choose the works whose names hold one.
"""

import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import bench_bayes, bench_calibration, bench_mixed, bench_regression, bench_scoring, designs
from benchmarks.harness import report, timed, verdict
from benchmarks.simulate import binary_test
from ogive.core.numerics.threads import run_blocks
from ogive.core.store.services import Services, local_services

Work = Callable[[], object]
Maker = Callable[[int, Services], Work]
# Each timing is the least of as many turns as fit in this time, and of two at least.
SECONDS = 12


def scoring(method: str, dimensions: int = 1) -> Maker:
    return lambda count, services: partial(
        bench_scoring.by_ogive, binary_test(count, 50, dimensions, guessing=dimensions == 1), method, services
    )


def calibration(items: int, categories: int, dimensions: int = 1, errors: str = "none") -> Maker:
    def make(count: int, services: Services) -> Work:
        if categories == 2:
            codes = binary_test(count, items, dimensions, guessing=False).responses
        else:
            codes = bench_calibration.graded_test(count, items, categories, dimensions)
        return partial(bench_calibration.calibrate, codes, dimensions, errors)

    return make


def mixed(design: Callable[[int], designs.Design], **options: str) -> Maker:
    def make(count: int, services: Services) -> Work:
        frame, formula = design(count)
        return partial(bench_mixed.fit, frame, services, formula, **options)

    return make


def logistic(count: int, services: Services) -> Work:
    return bench_regression.fitter(bench_regression.simulate(count), services, "passed", "binomial")


def bayesian(count: int, services: Services) -> Work:
    return bench_bayes.sampler(services, binary_test(count, 25, 5, guessing=False), warmup=100, draws=100)


def products(count: int, services: Services) -> Work:
    square = np.ones((400, 400))
    return partial(run_blocks, lambda *_: square @ square, count, 1)


def additions(count: int, services: Services) -> Work:
    total, part = np.ones((2, count))
    return partial(run_blocks, lambda a, b: np.add(total[a:b], part[a:b], out=total[a:b]), count, 1 << 19)


WORKS: dict[str, tuple[int, Maker]] = {
    "EAP, 50 3PL items": (200_000, scoring("eap")),
    "MLE": (200_000, scoring("mle")),
    "WLE": (200_000, scoring("wle")),
    "EAP, 5 dimensions": (50_000, scoring("eap", 5)),
    "calibration, 100 2PL items": (50_000, calibration(100, 2)),
    "calibration, 40 graded items, with errors": (20_000, calibration(40, 5, errors="observed")),
    "calibration, 3 dimensions": (5_000, calibration(30, 2, 3)),
    "calibration, 5 dimensions": (2_800, calibration(25, 6, 5)),
    "mixed, random slope": (1_000_000, mixed(designs.random_slope)),
    "mixed, three levels": (500_000, mixed(designs.three_levels)),
    "mixed, three crossed factors": (100_000, mixed(designs.value_added)),
    "mixed, crossed logistic": (100_000, mixed(designs.persons_by_items, family="binomial")),
    "logistic regression": (500_000, logistic),
    "Bayesian 2PL, 5 dimensions, 25 items": (200, bayesian),
    "the machine: independent matrix products": (50, products),
    "the machine: adding two long arrays": (10_000_000, additions),
}


def wall(work: Work, threads: int) -> float:
    with patch.dict(os.environ, OGIVE_THREADS=str(threads)):
        return timed(work, 1, time.perf_counter)[0]


def peak_megabytes(work: Work) -> float:
    """Of what NumPy, numba and Python allocate, beside the data."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(small: Work, large: Work) -> list[str]:
    small()
    peaks, turns, end = (peak_megabytes(small), peak_megabytes(large)), [], time.monotonic() + SECONDS
    # In turn, since a machine's speed drifts.
    while len(turns) < 2 or time.monotonic() < end:
        turns.append((wall(small, 1), wall(large, 1), wall(large, 2)))
    few, many, shared = np.min(turns, axis=0)
    times = [f"{few:.3f}", f"{many:.3f}", verdict(many / few, 12, at_most=True)]
    return [*times, *(f"{peak:,.0f}" for peak in peaks), verdict(many / shared, 1.5)]


def main(services: Services, words: list[str]) -> None:
    rows = (
        [name, f"{count:,}", *measure(make(count, services), make(10 * count, services))]
        for name, (count, make) in WORKS.items()
        if any(word in name for word in words or [""])
    )
    header = ["work", "rows", "seconds", "at 10×", "growth", "peak MB", "at 10×", "two cores over one, at 10×"]
    report("Ten times the rows", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(local_services(Path(folder)), sys.argv[1:])
