"""Maxima on awkward designs, beside lme4, glm, mirt and lavaan. The argument is the number of data sets of each.

A fit that is lower than its peer's, yet says that it converged and warns of nothing, is a fault.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.harness import report
from benchmarks.r import run_r
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

DATA_SETS = 8
# Log-likelihoods closer than this are the same maximum, within the programs' tolerances and rules.
SAME = 0.02

Random = np.random.Generator


class Design(NamedTuple):
    name: str
    simulate: Callable[[Random], dict[str, np.ndarray]]
    analysis: str
    request: dict[str, Any]
    package: str
    call: str
    """R's fit of the table `d`."""


def opposed_slopes(random: Random) -> dict[str, np.ndarray]:
    """A predictor whose slope within groups is the opposite of its slope between them."""
    group = np.repeat(np.arange(12), 5)
    between, within = random.normal(size=12)[group], random.normal(0, 0.4, 60)
    return {"y": within - 1.5 * between + random.normal(0, 0.5, 60), "x": between + within, "g": group}


def few_small_groups(random: Random) -> dict[str, np.ndarray]:
    group = np.repeat(np.arange(7), random.integers(2, 9, 7))
    x = random.normal(3, 1, len(group))
    y = random.normal(size=7)[group] + (1 + random.normal(0, 0.3, 7)[group]) * x + random.normal(size=len(x))
    return {"y": y, "x": x, "g": group}


def rare_events_in_crossed_groups(random: Random) -> dict[str, np.ndarray]:
    group, rater = random.integers(30, size=400), random.integers(8, size=400)
    x = random.lognormal(0, 1.5, 400)
    chance = expit(-3 + 0.05 * x + random.normal(0, 1.5, 30)[group] + random.normal(0, 0.2, 8)[rater])
    return {"y": (random.random(400) < chance).astype(int), "x": x, "g": group, "r": rater}


def counts_over_years(random: Random) -> dict[str, np.ndarray]:
    year = random.integers(1990, 2020, 150).astype(float)
    return {"y": random.poisson(np.exp(1 + 0.05 * (year - 2005) - 0.004 * (year - 2005) ** 2)), "x": year}


def _binary_items(random: Random, z: np.ndarray) -> dict[str, np.ndarray]:
    return {f"q{j}": (random.logistic(size=len(z)) < z[:, j]).astype(int) for j in range(z.shape[1])}


def two_clusters(random: Random) -> dict[str, np.ndarray]:
    theta = random.normal(size=(400, 2))
    return _binary_items(random, 1.6 * np.repeat(theta, 5, axis=1) + random.normal(0, 0.5, 10))


def small_class(random: Random) -> dict[str, np.ndarray]:
    slopes = random.uniform(0.5, 1.8, 12) * np.where(np.arange(12) % 4, 1, -1)
    return _binary_items(random, np.outer(random.normal(size=120), slopes) + random.normal(0, 0.8, 12))


def skewed_ratings(random: Random) -> dict[str, np.ndarray]:
    theta = random.gamma(1.5, 1, 300) - 1.5
    z = np.outer(theta, random.uniform(1, 2.5, 6)) + random.logistic(size=(300, 6))
    return {f"q{j}": np.digitize(z[:, j], [0, 2, 4]) for j in range(6)}


def close_factors(random: Random) -> dict[str, np.ndarray]:
    """Three factors that correlate at 0.9, measured in units from 0.01 to 100."""
    theta = np.sqrt(0.9) * random.normal(size=(250, 1)) + np.sqrt(0.1) * random.normal(size=(250, 3))
    scores = (np.repeat(theta, 3, axis=1) + random.normal(0, 0.5, (250, 9))) * np.geomspace(0.01, 100, 9)
    return {f"q{j}": scores[:, j] for j in range(9)}


_FACTORS = {f"F{d}": [f"q{3 * d + j}" for j in range(3)] for d in range(3)}
_LAVAAN_MODEL = "; ".join(f"{factor} =~ {' + '.join(items)}" for factor, items in _FACTORS.items())
_MIRT = "mirt(d, 1, quadpts = 121, TOL = 1e-6, technical = list(NCYCLES = 2000, theta_lim = c(-8, 8)), verbose = FALSE)"


def _mixed(name: str, simulate: Callable[[Random], dict[str, np.ndarray]], formula: str) -> Design:
    request = {"formula": formula, "method": "ml"}
    return Design(name, simulate, "mixed-model", request, "lme4", f"lmer({formula}, d, REML = FALSE)")


DESIGNS = [
    _mixed("opposed slopes within and between groups", opposed_slopes, "y ~ x + (1 | g)"),
    _mixed("random slopes in seven small groups", few_small_groups, "y ~ x + (1 + x | g)"),
    Design(
        "rare events, crossed groups, a skewed predictor",
        rare_events_in_crossed_groups,
        "mixed-model",
        {"formula": "y ~ x + (1 | g) + (1 | r)", "family": "binomial"},
        "lme4",
        "glmer(y ~ x + (1 | g) + (1 | r), d, binomial)",
    ),
    Design(
        "counts, cubic in the calendar year",
        counts_over_years,
        "regression",
        {"formula": "y ~ x + I(x^2) + I(x^3)", "family": "poisson"},
        "stats",
        "glm(y ~ poly(x, 3), poisson, d)",
    ),
    Design("2PL on two unrelated clusters of items", two_clusters, "calibration", {}, "mirt", _MIRT),
    Design("2PL on 120 persons, some items reversed", small_class, "calibration", {}, "mirt", _MIRT),
    Design("graded ratings of a skewed trait", skewed_ratings, "calibration", {}, "mirt", _MIRT),
    Design(
        "three close factors in mixed units",
        close_factors,
        "calibration",
        {"model": "normal", "dimensions": _FACTORS},
        "lavaan",
        # lavaan needs columns of like size. Their SDs' logs are the Jacobian of that rescaling.
        f'as.numeric(logLik(cfa("{_LAVAAN_MODEL}", scale(d)))) - nrow(d) * sum(log(sapply(d, sd)))',
    ),
]


def compare(design: Design, count: int, folder: Path, services: Services) -> list[object]:
    kind: Any = find_analysis(design.analysis).code
    results = []
    for seed in range(count):
        frame = pl.DataFrame(design.simulate(np.random.default_rng(seed)))
        frame.write_csv(folder / f"{seed}.csv")
        request = kind.request.model_validate({"dataset": save_frame(frame, services), **design.request})
        results.append(kind.run(request, services, silent).result)
    code = f"""for (seed in 1:{count} - 1) {{
        d <- read.csv(paste0(seed, ".csv")); fit <- suppressWarnings(suppressMessages({design.call}))
        cat(sprintf("%.6f", if (is.numeric(fit)) fit else logLik(fit)), "") }}"""
    printed = run_r(design.package, code, folder)
    if printed is None:
        return [design.name, design.package, "absent", "", "", "", ""]
    gains = np.array([result.log_likelihood for result in results]) - np.array(printed.split(), float)
    is_unwarned = np.array([result.converged and not result.warnings for result in results])
    is_lower = gains < -SAME
    counts = [(np.abs(gains) <= SAME).sum(), (gains > SAME).sum(), is_lower.sum(), (is_lower & is_unwarned).sum()]
    return [design.name, design.package, *counts, f"{gains.min():+.2f} to {gains.max():+.2f}"]


def main(count: int, folder: Path) -> None:
    services = local_services(folder)
    header = ["design", "peer", "same", "higher", "lower", "lower, and unwarned", "Ogive's less the peer's"]
    rows = (compare(design, count, folder, services) for design in DESIGNS)
    report(f"Log-likelihoods of {count} data sets of each design", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else DATA_SETS, Path(scratch))
