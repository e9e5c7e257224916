"""The job behind `/v1/mixed-models`."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import polars as pl

from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.measurement_error import error_columns
from ogive.core.analyses.mixed_model.fit import fit_rows
from ogive.core.analyses.mixed_model.inference import add_inference
from ogive.core.analyses.mixed_model.plan import check, merged_levels
from ogive.core.analyses.mixed_model.report import effect_frames, report
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.errors import Notice
from ogive.core.formula import Design, Formula, Rows, complete_rows, parse_formula
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.progress import Progress, silent
from ogive.core.store.services import Services

# The progress that is reported while further fits and limits are found.
_AFTER_THE_FIT = 0.99


def run(request: MixedModelRequest, services: Services, progress: Progress) -> Outcome:
    dataset, formula, columns = check(request, services)
    frame = fits.with_logicals(dataset.frame(columns), dataset)
    outcome = fit_frame(request, frame, services, progress, list(merged_levels(dataset, formula, frame)))
    cast(MixedModelResult, outcome.result).dropped += len(dataset.empty_rows)
    return outcome


def fit_frame(
    request: MixedModelRequest,
    frame: pl.DataFrame,
    services: Services,
    progress: Progress = silent,
    notices: Sequence[Notice] = (),
) -> Outcome:
    """Fit a checked request to a table in memory."""
    formula = parse_formula(request.formula, random=True)
    model = fit_rows(request, formula, _usable_rows(request, formula, frame), services, progress)
    result = report(request, model, notices)
    add_inference(result, request, model, services, lambda _, message: progress(_AFTER_THE_FIT, message))
    return Outcome(result, {"random_effects": effect_frames(model.factors, model.fit.components)})


def _usable_rows(request: MixedModelRequest, formula: Formula, frame: pl.DataFrame) -> Rows:
    """Leave out the rows with a missing value, no weight or no trials."""
    rows = complete_rows(frame, [*formula.required, *error_columns(request.measurement_error)], request.weights)
    if len(formula.response) == 2 and len(rows):
        return rows.where(np.count_nonzero(Design.of(formula, rows).response(rows), axis=1) > 0)
    return rows
