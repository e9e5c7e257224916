"""Inference after a mixed model, beside lmerTest, emmeans and lme4's `confint`. Every time includes the fit."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import report, timed
from benchmarks.r import run_r
from ogive.core.analyses.mixed_model.run import fit_frame
from ogive.core.analyses.mixed_model.schema import MixedModelRequest
from ogive.core.store.services import local_services

ROWS, SCHOOLS = 2_000, 50
FORMULA = "y ~ arm * sex + x + (1 | school)"

# Each prints its CPU seconds, and one number to compare. The first call of emmeans loads its code, and is not timed.
_R_MEANS = f"""
suppressMessages(library(lmerTest)); d <- read.csv('pupils.csv', stringsAsFactors = TRUE)
work <- function() {{
  m <- lmer({FORMULA}, d); anova(m)
  e <- suppressMessages(emmeans(m, ~arm, lmer.df = 'satterthwaite')); summary(pairs(e)); summary(e)$upper.CL[1]
}}
limit <- work(); cat(sum(system.time(work())[1:2]), limit)
"""
_R_PROFILE = f"""
d <- read.csv('pupils.csv', stringsAsFactors = TRUE)
time <- system.time(limits <- confint(lmer({FORMULA}, d), quiet = TRUE)); cat(sum(time[1:2]), limits[1, 2])
"""


def pupils() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    school, arm, sex = (rng.integers(levels, size=ROWS) for levels in (SCHOOLS, 4, 2))
    x = rng.normal(size=ROWS)
    y = 0.1 * arm + 0.5 * x + rng.normal(0, 0.5, SCHOOLS)[school] + rng.normal(size=ROWS)
    factors = {"arm": np.array(list("abcd"))[arm], "sex": np.array(list("fm"))[sex]}
    return pl.DataFrame({"y": y, "x": x, "school": school, **factors})


def main() -> None:
    frame = pupils()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frame.write_csv(folder / "pupils.csv")
        services = local_services(folder / "data")

        def fit(**options: Any) -> Any:
            return fit_frame(MixedModelRequest(dataset="-", formula=FORMULA, **options), frame, services).result

        works = {
            "type III tests, 4 means and their Tukey pairs": (
                lambda: fit(anova=True, means=[{"factor": "arm"}]).means[0].cells[0].upper,
                "emmeans",
                _R_MEANS,
            ),
            "profile limits of 9 coefficients and 2 SDs": (
                lambda: fit(intervals="profile").variance_components[0].sd_intervals[0][1],
                "lme4",
                _R_PROFILE,
            ),
        }
        rows = []
        for title, (work, package, code) in works.items():
            seconds, limit = timed(work)
            row = [title, f"{seconds:.3f}", "", "", ""]
            if printed := run_r(package, code, folder):
                peer_seconds, peer_limit = map(float, printed.split())
                row[2:] = (
                    f"{package} {peer_seconds:.2f}",
                    f"{peer_seconds / seconds:.1f}×",
                    f"{abs(limit - peer_limit):.0e}",
                )
            rows.append(row)
    report(f"{ROWS:,} pupils in {SCHOOLS} schools", ["work", "Ogive", "peer", "ratio", "a limit differs by"], rows)


if __name__ == "__main__":
    main()
