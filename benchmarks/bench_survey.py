"""Survey summaries and regressions: their speed beside R's survey, and the coverage of their intervals."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy import linalg, special

from benchmarks.harness import report, timed, verdict
from benchmarks.r import run_r
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

PUPILS, REPLICATES, VALUES = 50_000, 80, 10
SAMPLES = 400
FAY = {"method": "brr", "fay": 0.5, "replicates": "rw"}
PREDICTORS = "x1 + x2 + x3 + x4 + x5"

_R = """
d <- read.csv('pupils.csv')
s <- svrepdesign(data = d, weights = ~w, repweights = '^rw[0-9]', type = 'Fay', rho = 0.5, mse = TRUE, degf = 79)
time <- system.time(fits <- lapply(paste0('pv', 1:10), function(pv) {call}))
estimates <- sapply(fits, function(fit) coef(fit)[2])
variances <- sapply(fits, function(fit) SE(fit)[2]^2)
cat(sum(time[1:2]), format(sqrt(mean(variances) + 1.1 * var(estimates)), digits = 12))
"""


def fit(name: str, request: dict, services: Services) -> dict:
    code = find_analysis(name).code
    return code.run(code.request.model_validate(request), services, silent).result.model_dump()


def fay_weights(weights: np.ndarray, strata: np.ndarray, halves: np.ndarray, signs: np.ndarray) -> dict:
    """`signs` is (replicates, strata)."""
    return {f"rw{r + 1}": weights * (1 + 0.5 * row[strata] * (2 * halves - 1)) for r, row in enumerate(signs)}


def speed(services: Services, folder: Path) -> None:
    rng = np.random.default_rng(0)
    school = np.arange(PUPILS) // 25
    x = rng.normal(size=(5, PUPILS))
    theta = 0.3 * x.sum(axis=0) + rng.normal(0, 0.5, PUPILS // 25)[school] + rng.normal(size=PUPILS)
    weights = rng.uniform(1, 50, PUPILS)
    columns = {"country": school // 200, "w": weights} | {f"x{k + 1}": row for k, row in enumerate(x)}
    columns |= {f"pv{m + 1}": theta + rng.normal(0, 0.3, PUPILS) for m in range(VALUES)}
    columns |= fay_weights(weights, school // 2 % REPLICATES, school % 2, rng.choice([-1, 1], (REPLICATES, REPLICATES)))
    frame = pl.DataFrame(columns).with_columns(pl.selectors.float().round(5))
    frame.write_csv(folder / "pupils.csv")
    shared = {"dataset": save_frame(frame, services), "weights": "w", "design": FAY}
    shared["plausible_values"] = {"maths": [f"pv{m + 1}" for m in range(VALUES)]}

    summary_seconds, summary = timed(lambda: fit("summary", shared | {"variable": "maths", "by": "country"}, services))
    model_seconds, model = timed(lambda: fit("regression", shared | {"formula": f"maths ~ {PREDICTORS}"}, services))
    country_se = next(row["se"] for row in summary["statistics"] if row["group"] == "1")
    works = [
        ("means in 10 countries", summary_seconds, country_se, "svyby(reformulate(pv), ~country, s, svymean)", 50),
        (
            "a regression on 5 predictors",
            model_seconds,
            model["coefficients"][1]["se"],
            f"svyglm(reformulate('{PREDICTORS}', pv), s)",
            100,
        ),
    ]
    rows = []
    for work, seconds, se, call, target in works:
        row = [work, f"{seconds:.3f}", "absent", "", ""]
        if printed := run_r("survey", _R.format(call=call), folder):
            their_seconds, their_se = map(float, printed.split())
            row[2:] = [
                f"{their_seconds:.1f}",
                verdict(their_seconds / seconds, target),
                f"{abs(se / their_se - 1):.0e}",
            ]
        rows.append(row)
    header = ["work", "CPU seconds", "R's survey", "ratio", "relative difference of an error"]
    report(f"{PUPILS:,} pupils, {REPLICATES} Fay weights, {VALUES} plausible values", header, rows)


def draw_sample(rng: np.random.Generator) -> pl.DataFrame:
    """63 strata of two schools with 15 pupils each. Pupils with a low outcome are oversampled, and weighted down.

    In the population x ~ N(0, 1), and y = 0.5·x + a school's effect + a residual, so y has mean 0.
    """
    strata, pupils, roll = 63, 15, 60
    school = np.repeat(np.arange(2 * strata), roll)
    x = np.sqrt(0.3) * rng.normal(size=2 * strata)[school] + np.sqrt(0.7) * rng.normal(size=len(school))
    y = 0.5 * x + rng.normal(0, 0.5, 2 * strata)[school] + rng.normal(size=len(school))
    passed = rng.random(len(school)) < special.expit(x)
    chance = pupils / roll * np.where(y < 0, 1.4, 0.6)
    columns = {"stratum": school // 2, "school": school % 2, "w": 1 / chance, "x": x, "y": y, "passed": passed * 1}
    columns |= fay_weights(1 / chance, school // 2, school % 2, linalg.hadamard(64)[:, 1:])
    return pl.DataFrame(columns).filter(rng.random(len(school)) < chance)


def coverage(services: Services) -> None:
    designs = {
        "taylor": {"method": "taylor", "strata": "stratum", "psu": "school"},
        "jk2": {"method": "jk2", "zone": "stratum", "half": "school"},
        "brr": FAY,
        "weights alone": {"method": "taylor"},
    }
    truth = np.array([0.0, 0.5, 1.0])
    hits = {name: np.zeros(3) for name in designs}
    rng = np.random.default_rng(1)
    for _ in range(SAMPLES):
        dataset = save_frame(draw_sample(rng), services)
        for name, design in designs.items():
            shared = {"dataset": dataset, "weights": "w", "design": design}
            found = [
                fit("summary", shared | {"variable": "y"}, services)["statistics"][0],
                fit("regression", shared | {"formula": "y ~ x"}, services)["coefficients"][1],
                fit("regression", shared | {"formula": "passed ~ x", "family": "binomial"}, services)["coefficients"][
                    1
                ],
            ]
            estimates, errors = np.array([[row["estimate"], row["se"]] for row in found]).T
            hits[name] += np.abs(estimates - truth) <= special.ndtri(0.975) * errors
    rows = [[name, *(f"{count / SAMPLES:.1%}" for count in counts)] for name, counts in hits.items()]
    report(f"Coverage of 95% intervals in {SAMPLES} samples", ["design", "mean", "slope", "logit slope"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speed(local_services(Path(scratch)), Path(scratch))
        coverage(local_services(Path(scratch)))
