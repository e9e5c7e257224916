"""The job behind `/v1/mixed-models`."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy import sparse

from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.measurement_error import error_columns, error_variances
from ogive.core.analyses.mixed_model.plan import check, merged_levels
from ogive.core.analyses.mixed_model.random_terms import RandomFactor, effect_frames, random_factors
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult, VarianceComponent
from ogive.core.analyses.regression.plan import Equation
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.schema import ModelSpec
from ogive.core.errors import Notice, listed
from ogive.core.formula import Design, Formula, Rows, complete_rows, parse_formula, weight_values
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.progress import Progress, silent
from ogive.core.regression.mixed.checks import check_varies
from ogive.core.regression.mixed.fit import MixedFit
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.generalised.solve import fit_generalised
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.linear.errors_in_variables import PredictorErrors
from ogive.core.regression.mixed.linear.henderson import Spectrum, spectrum
from ogive.core.regression.mixed.linear.model import LinearModel
from ogive.core.regression.mixed.linear.solve import fit_linear
from ogive.core.regression.responses import RESPONSES
from ogive.core.store.services import Services


def run(request: MixedModelRequest, services: Services, progress: Progress) -> Outcome:
    dataset, formula, columns = check(request, services)
    frame = fits.with_logicals(dataset.frame(columns), dataset)
    return fit_frame(request, frame, services, progress, list(merged_levels(dataset, formula, frame)))


def fit_frame(
    request: MixedModelRequest,
    frame: pl.DataFrame,
    services: Services,
    progress: Progress = silent,
    notices: Sequence[Notice] = (),
) -> Outcome:
    """Fit a checked request to a table in memory."""
    formula = parse_formula(request.formula, random=True)
    rows = complete_rows(frame, [*formula.required, *error_columns(request.measurement_error)], request.weights)
    if len(formula.response) == 2 and len(rows):
        # A row without trials says nothing.
        rows = rows.where(np.count_nonzero(Design.of(formula, rows).response(rows), axis=1) > 0)
    design = Design.of(formula, rows)
    factors = random_factors(formula.random, rows, design.summaries)
    groupings, cache = [factor.grouping for factor in factors], _SpectrumCache(services)
    reader = None
    if request.family == "gaussian":
        model = _linear_model(request, design, rows, groupings)
        fit = fit_linear(model, request.method != "ml", request.solver, request.seed, cache, progress)
    else:
        counts, reader = _counts(request, formula, rows)
        fit = fit_generalised(
            counts, design.matrix(rows, "F"), design.offset(rows), groupings, request.points, progress
        )
    result = _result(request, design, rows, factors, fit, [*notices, *(reader.notices if reader else [])])
    result.cache_hit, result.levels = cache.hit, reader.levels or None if reader else None
    return Outcome(result, {"random_effects": effect_frames(factors, fit.components)})


def _linear_model(request: MixedModelRequest, design: Design, rows: Rows, groupings: list[Grouping]) -> LinearModel:
    x, y, errors = design.matrix(rows, "F"), design.response(rows)[:, 0], None
    weights = None if request.weights is None else weight_values(rows, request.weights)
    if request.measurement_error:
        places, variances = error_variances(request.measurement_error, design, rows, x, weights, pooled=True)
        errors = PredictorErrors(tuple(request.measurement_error), places, variances)
    if design.formula.offsets:
        y = y - design.offset(rows)
    check_varies(design.formula.response[0].label, y)
    return LinearModel(design.formula.response[0].label, y, x, groupings, weights, errors)


def _counts(request: MixedModelRequest, formula: Formula, rows: Rows) -> tuple[Counts, Reader]:
    spec = ModelSpec(formula=request.formula, family=request.family, link=request.link, levels=request.levels)
    equation = Equation(spec, RESPONSES[request.family], formula, None, "")
    reader = Reader.over(equation, lambda: [rows], rows)
    family = equation.kind(reader.observed(rows))
    reader.require_variation()
    return Counts(equation.name, family, weight_values(rows, request.weights)), reader


class _SpectrumCache:
    """`spectrum` through the array cache, keyed by Z′WZ itself, so that any outcome or dataset that shares it hits."""

    def __init__(self, services: Services) -> None:
        self._arrays = services.arrays
        self.hit: bool | None = None

    def __call__(self, gram: sparse.coo_array) -> Spectrum:
        arrays, self.hit = self._arrays.get("spectrum", [*gram.coords, gram.data], lambda: spectrum(gram))
        return Spectrum(*arrays)


def _result(
    request: MixedModelRequest,
    design: Design,
    rows: Rows,
    factors: list[RandomFactor],
    fit: MixedFit,
    doubts: list[Notice],
) -> MixedModelResult:
    estimates, variances = (fits.spread(values, fit.kept) for values in (fit.coefficients, np.diag(fit.covariance)))
    df = None if fit.df is None else fits.spread(fit.df, fit.kept)
    notices = [*doubts, *design.notices, *(notice for factor in factors for notice in factor.notices)]
    notices += [*fits.aliased_notices(design.names, fit.kept), *fit.notices, *fits.convergence_notices(fit.optimum)]
    notices += fits.several_maxima_notices([node.label for node in design.formula.response[:1]], fit.lead)
    if fit.separated:
        names = listed([design.names[column] for column in fit.separated], 20)
        message = (
            f"There is separation: some rows are predicted perfectly, so the coefficients of {names} grow without "
            "bound. They are held where the search stopped, and have no standard errors. Leave out or merge them."
        )
        notices.append(Notice("separation", message))
    return MixedModelResult(
        converged=fit.optimum.converged and not fit.separated,
        iterations=fit.optimum.iterations,
        observations=len(rows),
        dropped=rows.dropped,
        **fits.likelihood_fields(fit.log_likelihood, fit.parameter_count, len(rows)),
        optimiser=fits.optimiser_record(fit.optimum),
        warnings=fits.result_warnings(notices),
        family=request.family,
        method=request.method or ("reml" if request.family == "gaussian" else "ml"),
        solver=request.solver,
        coefficients=fits.coefficients("mean", design.names, estimates, variances, df),
        sigma=fit.sigma,
        singular=fit.singular,
        variance_components=[
            VarianceComponent(
                group=own.label, terms=list(own.names), covariance=part.covariance.tolist(), levels=own.levels
            )
            for (own, _, _), part in zip(factors, fit.components, strict=True)
        ],
    )
