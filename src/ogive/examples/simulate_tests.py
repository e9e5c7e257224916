"""Makes the simulated tests in this folder: `python -m ogive.examples.simulate_tests [FOLDER]`.

maths-items.csv, maths-responses.csv    24 binary and 2 graded items, 1,000 pupils
wellbeing.csv                           10 ratings from 1 to 5 on two dimensions, 600 people
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit

from ogive.core.numerics.arrays import Floats

PROBLEMS = [
    {"id": "problem1", "model": "graded", "a": 1.5, "b1": -0.8, "b2": 0.7},
    {"id": "problem2", "model": "graded", "a": 1.8, "b1": 0.1, "b2": 1.4},
]
# A rating scale's thresholds, which each item shifts by an amount of its own.
RATING_THRESHOLDS = np.array([-1.6, -0.6, 0.4, 1.4])


def _graded(rng: np.random.Generator, theta: Floats, a: float, b: Floats) -> Floats:
    return (rng.random((len(theta), 1)) < expit(a * (theta[:, None] - b))).sum(axis=1)


def _with_gaps(rng: np.random.Generator, responses: Floats, share: float) -> pl.Series:
    return pl.Series(responses).scatter(np.flatnonzero(rng.random(len(responses)) < share), None)


def maths() -> tuple[pl.DataFrame, pl.DataFrame]:
    """Item parameters and responses. One item barely discriminates, so that a calibration has something to flag."""
    rng = np.random.default_rng(1)
    persons = 1000
    schools = 25
    school = rng.integers(schools, size=persons)
    hours = rng.gamma(shape=4, scale=0.75, size=persons).round(1)
    # The three parts of θ have variances that add up to about 1.
    school_effect = rng.normal(0, 0.4, schools)[school]
    study_effect = 0.25 * (hours - 3)
    theta = school_effect + study_effect + rng.normal(0, 0.83, persons)

    names = [f"{area}{k}" for area in ("number", "algebra", "geometry") for k in range(1, 9)]
    drawn_slopes = (1.3 * rng.lognormal(0, 0.25, len(names))).round(2)
    slopes = dict(zip(names, drawn_slopes, strict=True)) | {"geometry6": 0.2}
    items = [{"id": name, "model": "2pl", "a": a, "b": round(rng.normal(), 2)} for name, a in slopes.items()]
    items += PROBLEMS
    pupils = {"pupil": [f"{i + 1:04}" for i in range(persons)], "school": [f"S{s + 1:02}" for s in school]}
    responses = {}
    for item in items:
        thresholds = np.array([item[name] for name in ("b", "b1", "b2") if name in item])
        responses[str(item["id"])] = _with_gaps(rng, _graded(rng, theta, float(item["a"]), thresholds), 0.02)
    return pl.DataFrame(items), pl.DataFrame({**pupils, "study_hours": hours, **responses})


def wellbeing() -> pl.DataFrame:
    """Two dimensions that correlate at 0.5."""
    rng = np.random.default_rng(2)
    persons = 600
    calm = rng.normal(size=persons)
    theta = {"calm": calm, "energy": 0.5 * calm + np.sqrt(0.75) * rng.normal(size=persons)}
    columns = {"respondent": pl.Series([f"R{i + 1:03}" for i in range(persons)])}
    for name, values in theta.items():
        for k in range(1, 6):
            thresholds = RATING_THRESHOLDS + rng.normal(0, 0.35)
            slope = rng.uniform(1.3, 2.3)
            ratings = 1 + _graded(rng, values, slope, thresholds)
            columns[f"{name}{k}"] = _with_gaps(rng, ratings, share=0.01)
    return pl.DataFrame(columns)


def main(folder: Path) -> None:
    items, responses = maths()
    items.write_csv(folder / "maths-items.csv")
    responses.write_csv(folder / "maths-responses.csv")
    wellbeing().write_csv(folder / "wellbeing.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
