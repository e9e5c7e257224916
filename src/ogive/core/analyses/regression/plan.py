"""A regression request, parsed and checked against its dataset's summary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from ogive.core.analyses.fitting.inference.checks import check_inference, smaller_formula
from ogive.core.analyses.fitting.measurement_error import check_errors, error_columns
from ogive.core.analyses.fitting.predictors import check_predictors, check_variable
from ogive.core.analyses.fitting.results import with_logicals
from ogive.core.analyses.regression import options
from ogive.core.analyses.regression.correlation import check_correlation
from ogive.core.analyses.regression.schema import ModelSpec, RegressionRequest
from ogive.core.analyses.regression.sharing import shared_terms
from ogive.core.analyses.regression.tables import check_id_columns
from ogive.core.analyses.sampling.data import Imputed, SurveyData
from ogive.core.analyses.sampling.design import DesignPlan, plan_design
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, TooLargeError, quoted
from ogive.core.formula import Formula, Node, Rows, complete_rows, parse_formula
from ogive.core.formula.arithmetic import evaluate
from ogive.core.formula.design import MAX_DESIGN_CELLS
from ogive.core.formula.functions import FACTOR
from ogive.core.formula.kinds import needs_summary
from ogive.core.numerics.covariance import StandardErrors
from ogive.core.regression.coordinates import Penalty
from ogive.core.regression.responses import RESPONSES, Response
from ogive.core.regression.responses.continuous import SquaredError

MAX_RESPONSE_COLUMNS = 30


@dataclass(frozen=True)
class Equation:
    """One response with its formulas. `at` points to it in the request.

    `weights` names the request's column of weights. An equation that is `alone` shares neither those nor any
    coefficient with another.
    """

    spec: ModelSpec
    kind: type[Response]
    formula: Formula
    second: Formula | None
    at: str
    weights: str | None = None
    alone: bool = True

    @property
    def name(self) -> str:
        labels = [node.label for node in self.formula.response]
        return labels[0] if len(labels) == 1 else f"cbind({', '.join(labels)})"

    @property
    def formulas(self) -> list[Formula]:
        return [self.formula, self.second] if self.second else [self.formula]


@dataclass(frozen=True)
class Plan:
    """`errors` is None under a penalty. `shared` holds terms as sets of variables.

    `smaller` is the formula of `compare`. The plan that fits it has the request's own as `larger`, whose rows it keeps.
    """

    request: RegressionRequest
    data: SurveyData
    equations: Sequence[Equation]
    shared: frozenset[frozenset[Node]]
    solver: str
    errors: StandardErrors | None
    penalty: Penalty
    design: DesignPlan | None
    smaller: Formula | None = None
    larger: Formula | None = None

    @property
    def dataset(self) -> Dataset:
        return self.data.dataset

    @property
    def imputed(self) -> Imputed:
        """The plausible values of the columns that are read."""
        return self.data.imputed_among(self.columns)

    @property
    def linear(self) -> bool:
        return self.equations[0].kind is SquaredError

    @property
    def case(self) -> str | None:
        return next((equation.spec.case for equation in self.equations if equation.spec.case), None)

    @property
    def columns(self) -> list[str]:
        """All that are read."""
        in_formulas = [name for formula in self._formulas for name in formula.columns]
        return list(dict.fromkeys([*in_formulas, *self._named_columns]))

    @property
    def _formulas(self) -> list[Formula]:
        own = [formula for equation in self.equations for formula in equation.formulas]
        return [*own, self.larger] if self.larger else own

    @property
    def _named_columns(self) -> list[str]:
        """Those that the request's other fields name."""
        request = self.request
        named = [name for equation in self.equations for name in (equation.spec.event, equation.spec.case)]
        named += [request.weights, request.cluster, request.covariance.group if request.covariance else None]
        return [*filter(None, named), *error_columns(request.measurement_error or {})]

    def usable(self, frame: pl.DataFrame, start: int = 0) -> Rows:
        """Leave out the rows with a missing value, no weight or no trials."""
        required = [name for formula in self._formulas for name in formula.required]
        frame = with_logicals(frame, self.dataset)
        rows = complete_rows(frame, dict.fromkeys([*required, *self._named_columns]), self.request.weights, start)
        response = self.equations[0].formula.response
        counted = len(self.equations) == 1 and self.equations[0].kind.reads == "trials" and len(response) == 2
        nodes = (node for side in response for node in side.walk())
        if counted and not any(needs_summary(node) or node.calls(*FACTOR) for node in nodes):
            rows = rows.where((evaluate(response[0], rows, {}) != 0) | (evaluate(response[1], rows, {}) != 0))
        return rows


def make_plan(request: RegressionRequest, data: SurveyData) -> Plan:
    dataset = data.dataset
    options.check_structure(request)
    specs = {f"/components/{n}": spec for n, spec in enumerate(request.components or [])} or {"": request}
    equations = [
        replace(_equation(spec, at, dataset), weights=request.weights, alone=len(specs) == 1)
        for at, spec in specs.items()
    ]
    _check_together(equations)
    shared = shared_terms(request.shared or [], [equation.formula for equation in equations])
    solver = options.choose_solver(request)
    errors = options.choose_errors(request)
    design = plan_design(request.design, request.weights, dataset) if request.design else None
    plan = Plan(request, data, equations, shared, solver, errors, options.penalty_of(request), design)
    dataset.require_numbers([request.weights] if request.weights else [], "/weights")
    if request.cluster:
        dataset.column(request.cluster, "/cluster")
    if request.covariance:
        check_correlation(request.covariance, dataset)
    if request.measurement_error:
        dataset.require_numbers(error_columns(request.measurement_error), "/measurement_error")
        types = {name: dataset.column(name).type for name in plan.columns}
        check_errors(request.measurement_error, equations[0].formula, types)
    check_id_columns(request.id_columns or [], dataset)
    options.check_survey(request, solver, is_pooled=bool(plan.imputed))
    options.check_inference(request, errors, is_pooled=bool(plan.imputed))
    check_inference(request, equations[0].formula, dataset)
    if request.compare is not None:
        smaller = smaller_formula(request.compare, equations[0].formula, dataset)
        plan = replace(plan, smaller=_with_implied_intercept(smaller, equations[0].kind))
    if solver != "sgd" and dataset.rows * len(plan.columns) > MAX_DESIGN_CELLS:
        size = f"{dataset.rows:,} rows × {len(plan.columns):,} columns"
        raise TooLargeError(
            f"The model reads {size}; the limit is {MAX_DESIGN_CELLS:,} cells. The solver 'sgd' has none."
        )
    return plan


def _equation(spec: ModelSpec, at: str, dataset: Dataset) -> Equation:
    if spec.formula is None:
        raise InvalidInputError("A regression needs a `formula`, or `components` that each have one.", f"{at}/formula")
    # Least squares has no likelihood to add to another's until its variance is a parameter.
    family = "normal" if at and spec.family == "gaussian" else spec.family
    options.check_family(spec, family, at)
    kind = RESPONSES.get(family, SquaredError)
    formula = _with_implied_intercept(parse_formula(spec.formula, f"{at}/formula"), kind)
    _check_response(formula, kind, family, dataset, f"{at}/formula")
    check_predictors(formula, dataset, f"{at}/formula")
    second = _second_formula(spec, kind, formula, at, dataset) if kind.second else None
    dataset.require_numbers([spec.event] if spec.event else [], f"{at}/event")
    if spec.case:
        dataset.column(spec.case, f"{at}/case")
    if spec.levels and len(formula.response) > 1:
        raise InvalidInputError("Counts of successes and failures have no `levels`.", f"{at}/levels")
    return Equation(spec, kind, formula, second, at)


def _with_implied_intercept(formula: Formula, kind: type[Response]) -> Formula:
    """A family without an intercept of its own codes its factors as if there were one, whatever the formula says."""
    return formula if kind.intercept == "own" else replace(formula, intercept=True)


def _second_formula(spec: ModelSpec, kind: type[Response], first: Formula, at: str, dataset: Dataset) -> Formula:
    field = "second_formula" if "second_formula" in kind.options else "scale_formula"
    text = getattr(spec, field)
    second = parse_formula("~ 1" if text is None else text, f"{at}/{field}", response=False)
    check_predictors(second, dataset, f"{at}/{field}")
    for node in first.response:
        if node in second.variables:
            raise InvalidInputError(f"The response {quoted(node.label)} cannot predict itself.", f"{at}/{field}")
    return second


def _check_response(formula: Formula, kind: type[Response], family: str, dataset: Dataset, at: str) -> None:
    count = len(formula.response)
    if kind.reads == "columns" and count > MAX_RESPONSE_COLUMNS:
        raise TooLargeError(f"The response has {count:,} columns; the limit is {MAX_RESPONSE_COLUMNS}.", at)
    if kind.reads == "columns" and len(set(formula.response)) < max(count, 2):
        raise InvalidInputError(f"Family {quoted(family)} needs cbind() of two or more different columns.", at)
    if kind.reads != "columns" and count > (2 if kind.reads == "trials" else 1):
        hint = "cbind(successes, failures) or one column" if kind.reads == "trials" else "one response column"
        raise InvalidInputError(f"Family {quoted(family)} takes {hint}. For more, see 'multivariate_normal'.", at)
    for node in formula.response:
        check_variable(node, dataset, at, numeric=count > 1 or kind.reads not in ("levels", "binary", "trials"))


def _check_together(equations: Sequence[Equation]) -> None:
    names = [equation.name for equation in equations]
    for place, equation in enumerate(equations):
        if equation.name in names[:place]:
            raise InvalidInputError(f"Two components have the response {quoted(equation.name)}.", equation.at)
    if len({equation.spec.case for equation in equations} - {None}) > 1:
        raise InvalidInputError("The components that have a `case` must have the same one.", "/components")
