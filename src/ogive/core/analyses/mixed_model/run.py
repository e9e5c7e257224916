"""The job behind `/v1/mixed-models`."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import polars as pl
from scipy import sparse

from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.measurement_error import error_columns, error_variances
from ogive.core.analyses.mixed_model.plan import check, merged_levels
from ogive.core.analyses.mixed_model.random_terms import random_factors
from ogive.core.analyses.mixed_model.report import effect_frames, report
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.analyses.regression.plan import Equation
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.schema import ModelSpec
from ogive.core.errors import Notice
from ogive.core.formula import Design, Formula, Rows, complete_rows, parse_formula, weight_values
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.progress import Progress, silent
from ogive.core.regression.linear import response_origin
from ogive.core.regression.mixed.checks import check_varies
from ogive.core.regression.mixed.fit import MixedFit
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.generalised.solve import fit_generalised
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.linear.errors_in_variables import PredictorErrors
from ogive.core.regression.mixed.linear.henderson import Decompose, Spectrum, spectrum
from ogive.core.regression.mixed.linear.model import LinearModel
from ogive.core.regression.mixed.linear.solve import fit_linear
from ogive.core.regression.responses import RESPONSES
from ogive.core.store.services import Services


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
    rows = _usable_rows(request, formula, frame)
    design = Design.of(formula, rows)
    factors = random_factors(formula.random, rows, design.summaries)
    groupings = [factor.grouping for factor in factors]
    if request.family == "gaussian":
        cache = _SpectrumCache(services)
        fit = _fit_gaussian(request, design, rows, groupings, cache, progress)
        result = report(request, design, rows, factors, fit, notices)
        result.cache_hit = cache.hit
    else:
        counts, reader = _counts(request, formula, rows)
        x = design.matrix(rows, "F")
        fit = fit_generalised(counts, x, design.offset(rows), groupings, request.points, progress)
        result = report(request, design, rows, factors, fit, [*notices, *reader.notices])
        result.levels = reader.levels or None
    return Outcome(result, {"random_effects": effect_frames(factors, fit.components)})


def _usable_rows(request: MixedModelRequest, formula: Formula, frame: pl.DataFrame) -> Rows:
    """Leave out the rows with a missing value, no weight or no trials."""
    rows = complete_rows(frame, [*formula.required, *error_columns(request.measurement_error)], request.weights)
    if len(formula.response) == 2 and len(rows):
        return rows.where(np.count_nonzero(Design.of(formula, rows).response(rows), axis=1) > 0)
    return rows


def _fit_gaussian(
    request: MixedModelRequest,
    design: Design,
    rows: Rows,
    groupings: list[Grouping],
    decompose: Decompose,
    progress: Progress,
) -> MixedFit:
    name = design.formula.response[0].label
    x = design.matrix(rows, "F")
    y = design.response(rows)[:, 0]
    weights = None if request.weights is None else weight_values(rows, request.weights)
    errors = None
    if request.measurement_error:
        places, variances = error_variances(request.measurement_error, design, rows, x, weights, pooled=True)
        errors = PredictorErrors(tuple(request.measurement_error), places, variances)
    if design.formula.offsets:
        y = y - design.offset(rows)
    check_varies(name, y)
    origin = response_origin(y[:, None]).item() if design.formula.intercept else 0.0
    model = LinearModel(name, y - origin if origin else y, x, groupings, weights, errors)
    fit = fit_linear(model, request.method != "ml", request.solver, request.seed, decompose, progress)
    if origin:
        fit.coefficients[0] += origin
    return fit


def _counts(request: MixedModelRequest, formula: Formula, rows: Rows) -> tuple[Counts, Reader]:
    """Read successes or counts as a regression does."""
    spec = ModelSpec(formula=request.formula, family=request.family, link=request.link, levels=request.levels)
    equation = Equation(spec, RESPONSES[request.family], formula, second=None, at="", weights=request.weights)
    reader = Reader(equation, lambda: [rows], rows)
    family = equation.kind(reader.observed(rows))
    reader.require_variation()
    return Counts(equation.name, family, reader.weights(rows)), reader


class _SpectrumCache:
    """`spectrum` through the array cache, keyed by Z′WZ itself, so that any outcome or dataset that shares it hits."""

    def __init__(self, services: Services) -> None:
        self._arrays = services.arrays
        self.hit: bool | None = None

    def __call__(self, gram: sparse.coo_array) -> Spectrum:
        arrays, self.hit = self._arrays.get("spectrum", [*gram.coords, gram.data], lambda: spectrum(gram))
        return Spectrum(*arrays)
