"""The speed of model fit and of likelihood-ratio DIF, from a stored dataset to a result, beside R's mirt."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import report, timed, verdict
from benchmarks.r import run_r
from benchmarks.simulate import binary_test
from ogive.core.analyses import dif, model_fit
from ogive.core.datasets.storage import save_frame
from ogive.core.jobs.kinds import JobKind
from ogive.core.numerics.progress import silent
from ogive.core.store.services import local_services

# Each prints its CPU seconds, and then the statistics.
MIRT_FIT = """
data <- read.csv("data.csv")
time <- system.time({
  model <- mirt(data, 1, "2PL", verbose = FALSE)
  m2 <- M2(model)
  q3 <- residuals(model, type = "Q3", verbose = FALSE)
  ld <- residuals(model, type = "LD", verbose = FALSE)
})
cat(time[1] + time[2], m2$M2)
"""
MIRT_DIF = """
data <- read.csv("data.csv")
items <- data[names(data) != "group"]
time <- system.time({
  shared <- c(names(items), "free_means", "free_var")
  model <- multipleGroup(items, 1, data$group, itemtype = "2PL", invariance = shared, verbose = FALSE)
  tests <- DIF(model, c("a1", "d"), scheme = "drop", verbose = FALSE)
})
cat(time[1] + time[2], tests$X2)
"""


def responses(persons: int, items: int) -> pl.DataFrame:
    return pl.DataFrame(binary_test(persons, items, guessing=False).responses, [f"q{j + 1}" for j in range(items)])


def beside_mirt(frame: pl.DataFrame, kind: JobKind, request: dict, code: str, target: float) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        services = local_services(Path(folder, "store"))
        parsed = kind.request.model_validate({"dataset": save_frame(frame, services), **request})
        seconds, outcome = timed(lambda: kind.run(parsed, services, silent), runs=4)
        frame.write_csv(Path(folder, "data.csv"))
        printed = run_r("mirt", code, Path(folder))
    if printed is None:
        return [f"{seconds:.2f} s", "absent", "", ""]
    peer_seconds, *peer_statistics = map(float, printed.split())
    tests = outcome.result.items if "group" in request else [outcome.result]
    gap = np.abs(np.array([test.statistic for test in tests]) - peer_statistics).max()
    return [f"{seconds:.2f} s", f"{peer_seconds:.1f} s", verdict(peer_seconds / seconds, target), f"{gap:.3f}"]


def main() -> None:
    two_groups = responses(4_000, 30).with_columns(group=pl.Series(["a", "b"] * 2_000))
    fit = beside_mirt(responses(5_000, 40), model_fit.load(), {"calibration": {"model": "2pl"}}, MIRT_FIT, 20)
    tests = beside_mirt(two_groups, dif.load(), {"group": "group", "method": "likelihood_ratio"}, MIRT_DIF, 30)
    report(
        "Model fit and DIF",
        ["work", "Ogive", "R mirt", "ratio", "largest difference in a χ²"],
        [["2PL, 5,000 × 40: fit, M2, Q3 and LD χ²", *fit], ["likelihood-ratio DIF, 2 × 2,000 × 30", *tests]],
    )


if __name__ == "__main__":
    main()
