"""A formula fitted to some rows, by the method of its family."""

from collections.abc import Sequence
from dataclasses import dataclass

from scipy import sparse

from ogive.core.analyses.fitting.measurement_error import error_variances
from ogive.core.analyses.mixed_model.random_terms import RandomFactor, random_factors
from ogive.core.analyses.mixed_model.schema import MixedModelRequest
from ogive.core.analyses.regression.plan import Equation
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.schema import ModelSpec
from ogive.core.errors import Notice
from ogive.core.formula import Design, Formula, Rows, weight_values
from ogive.core.numerics.progress import Progress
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


@dataclass(frozen=True, eq=False)
class FittedModel:
    """`notices` and `levels` come from reading the response, and `cache_hit` from the solver `henderson`."""

    design: Design
    rows: Rows
    factors: list[RandomFactor]
    fit: MixedFit
    notices: Sequence[Notice] = ()
    levels: list[str] | None = None
    cache_hit: bool | None = None


def fit_rows(
    request: MixedModelRequest, formula: Formula, rows: Rows, services: Services, progress: Progress
) -> FittedModel:
    design = Design.of(formula, rows)
    factors = random_factors(formula.random, rows, design.summaries)
    groupings = [factor.grouping for factor in factors]
    if request.family == "gaussian":
        cache = _SpectrumCache(services)
        fit = _fit_gaussian(request, design, rows, groupings, cache, progress)
        return FittedModel(design, rows, factors, fit, cache_hit=cache.hit)
    counts, reader = _counts(request, formula, rows)
    fit = fit_generalised(counts, design.matrix(rows, "F"), design.offset(rows), groupings, request.points, progress)
    return FittedModel(design, rows, factors, fit, reader.notices, reader.levels or None)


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
