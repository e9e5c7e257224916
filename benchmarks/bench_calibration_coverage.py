"""How often the 95% intervals of calibrations and latent regressions hold the truth, on ordinary and awkward designs.

Give a number of data sets for each design as the argument; it is 200 by default.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.harness import report
from ogive.core.analyses.calibration.run import run as calibrate
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.latent_regression.run import run as regress
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

Generator = np.random.Generator
PERSONS = 500
SLOPES = np.tile([0.9, 1.2, 1.5, 1.8], 4)
DIFFICULTIES = np.tile([-1.0, 0.5, -0.3, 1.0, 0.0], 4)[:16]


class Trial(NamedTuple):
    """One data set, a request, and the truth about each item's field or each dimension's last coefficient."""

    columns: dict[str, np.ndarray]
    request: dict[str, Any]
    field: str
    truth: np.ndarray | float


def named(responses: np.ndarray) -> dict[str, np.ndarray]:
    return {f"q{j}": column for j, column in enumerate(responses.T)}


def binary(theta: np.ndarray, rng: Generator) -> dict[str, np.ndarray]:
    """Responses to the 16 items, shared out in order among the columns of `theta`."""
    z = SLOPES * (np.repeat(theta, 16 // theta.shape[1], axis=1) - DIFFICULTIES)
    return named((z > rng.logistic(size=z.shape)).astype(int))


def bank(count: int, origin: float = 0.0, unit: float = 1.0) -> list[dict[str, Any]]:
    return [
        {"id": f"q{j}", "model": "2pl", "a": SLOPES[j] / unit, "b": origin + unit * DIFFICULTIES[j]}
        for j in range(count)
    ]


def equicorrelated(rng: Generator, dimensions: int, correlation: float) -> np.ndarray:
    return rng.multivariate_normal(np.zeros(dimensions), correlation + (1 - correlation) * np.eye(dimensions), PERSONS)


def ordinary(rng: Generator) -> Trial:
    return Trial(binary(rng.normal(size=(PERSONS, 1)), rng), {}, "a", SLOPES)


def reporting_scale(rng: Generator) -> Trial:
    request = {"anchors": {"items": bank(6, 500, 100)}}
    return Trial(binary(rng.normal(size=(PERSONS, 1)), rng), request, "b", 500 + 100 * DIFFICULTIES[6:])


def close_factors(rng: Generator) -> Trial:
    responses = 0.75 * np.repeat(equicorrelated(rng, 3, 0.97), 4, axis=1) + 0.65 * rng.normal(size=(PERSONS, 12))
    dimensions = {f"F{d}": [f"q{4 * d + j}" for j in range(4)] for d in range(3)}
    return Trial(named(responses), {"model": "normal", "dimensions": dimensions}, "a", 0.75)


def precise_instruments(rng: Generator) -> Trial:
    responses = rng.normal(size=(PERSONS, 1)) + 0.01 * rng.normal(size=(PERSONS, 4))
    return Trial(named(responses), {"model": "normal"}, "scale", 0.01)


def trend_in_years(rng: Generator) -> Trial:
    year = rng.integers(2000, 2021, PERSONS)
    theta = 0.3 - 0.008 * (year - 2010) ** 2 + rng.normal(size=PERSONS)
    request = {"bank": {"items": bank(16)}, "formula": "~ year + I(year^2)"}
    return Trial(binary(theta[:, None], rng) | {"year": year}, request, "estimate", -0.008)


def close_subscales(rng: Generator) -> Trial:
    x = np.arange(PERSONS) % 2
    items = [item | {"dimension": f"F{j // 4}"} for j, item in enumerate(bank(16))]
    request = {"bank": {"items": items, "dimensions": [f"F{d}" for d in range(4)]}, "formula": "~ x"}
    return Trial(binary(equicorrelated(rng, 4, 0.93) + 0.4 * x[:, None], rng) | {"x": x}, request, "estimate", 0.4)


DESIGNS = {
    "2PL: slopes": ordinary,
    "anchors on a 500/100 scale: new items' b": reporting_scale,
    "three factors at 0.97: loadings": close_factors,
    "residual SDs of 1%: those SDs": precise_instruments,
    "a quadratic trend in the year: its coefficient": trend_in_years,
    "four subscales at 0.93: coefficients": close_subscales,
}


def fitted(trial: Trial, services: Services) -> tuple[Any, np.ndarray]:
    """The result, and each estimate's distance from the truth in its reported errors; NaN where there is no error."""
    request = {"dataset": save_frame(pl.DataFrame(trial.columns), services), **trial.request}
    result: Any
    if trial.field == "estimate":
        result = regress(LatentRegressionRequest(**request, plausible_values=0), services, silent).result
        pairs = list({row.part: (row.estimate, row.se) for row in result.coefficients}.values())
    else:
        result = calibrate(CalibrationRequest(**request), services, silent).result
        pairs = [(getattr(item, trial.field), getattr(item.se, trial.field)) for item in result.items if item.se]
    estimates, errors = np.array(pairs, float).T
    return result, (estimates - trial.truth) / errors


def summary(design: Callable[[Generator], Trial], count: int, services: Services) -> list[object]:
    results, distances = zip(
        *(fitted(design(np.random.default_rng(seed)), services) for seed in range(count)), strict=True
    )
    z = np.concatenate(distances)
    known = z[np.isfinite(z)]
    warnings = Counter(warning.code for result in results for warning in result.warnings)
    return [
        f"{sum(result.converged for result in results)} of {count}",
        f"{len(known)} of {len(z)}",
        f"{np.mean(np.abs(known) < 1.96):.1%}",
        f"{np.sqrt(np.mean(known**2)):.2f}",
        ", ".join(f"`{code}` {times}" for code, times in warnings.items()),
    ]


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        services = local_services(Path(folder))
        header = ["design", "converged", "with an error", "covered", "RMS of z", "warnings"]
        rows = ([name, *summary(design, count, services)] for name, design in DESIGNS.items())
        report(f"Coverage of 95% intervals, {PERSONS} persons", header, rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
