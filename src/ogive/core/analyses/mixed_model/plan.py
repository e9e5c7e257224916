"""A mixed model's request, checked against its dataset before any fit."""

from collections.abc import Iterator
from typing import NoReturn

import polars as pl

from ogive.core.analyses.fitting.inference.checks import check_inference, smaller_formula
from ogive.core.analyses.fitting.measurement_error import check_errors, error_columns
from ogive.core.analyses.fitting.predictors import check_predictors, check_variable
from ogive.core.analyses.mixed_model.schema import MixedModelRequest
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, pointer, quoted
from ogive.core.formula import Formula, check_formula, parse_formula
from ogive.core.formula.design import MAX_DESIGN_CELLS
from ogive.core.store.services import Services


def check(request: MixedModelRequest, services: Services) -> tuple[Dataset, Formula, list[str]]:
    """The dataset, the formula, and the columns to read."""
    formula = parse_formula(request.formula, random=True)
    _check_options(request, formula)
    dataset = open_dataset(request.dataset, services)
    weights = [request.weights] if request.weights else []
    errors = error_columns(request.measurement_error)
    dataset.require_numbers(weights, "/weights")
    dataset.require_numbers(errors, "/measurement_error")
    for node in formula.response:
        check_variable(node, dataset, "/formula", numeric=request.family != "binomial" or len(formula.response) > 1)
    check_predictors(formula, dataset, "/formula")
    compared = [] if request.compare is None else smaller_formula(request.compare, formula, dataset).columns
    types = {name: dataset.column(name, "/formula").type for name in (*formula.columns, *weights, *errors, *compared)}
    check_inference(request, formula, dataset)
    check_formula(formula, types)
    check_errors(request.measurement_error, formula, types)
    if dataset.rows * len(types) > MAX_DESIGN_CELLS:
        size = f"{dataset.rows:,} rows × {len(types):,} columns"
        raise TooLargeError(f"The model reads {size}; the limit is {MAX_DESIGN_CELLS:,} cells.")
    return dataset, formula, list(types)


def _check_options(request: MixedModelRequest, formula: Formula) -> None:
    gaussian = request.family == "gaussian"
    binomial = request.family == "binomial"
    if not formula.random:
        _refuse("formula", "The formula has no random term, such as (1 | school). Use /v1/regressions.")
    if len(formula.response) > (2 if binomial else 1):
        _refuse("formula", "Give one response, or for `binomial` cbind(yes, no).")
    if request.link and not binomial:
        _refuse("link", "Only the `binomial` family takes a `link`.")
    if request.levels and (not binomial or len(formula.response) > 1):
        _refuse("levels", "`levels` is for a binary response.")
    if gaussian and request.points > 1:
        _refuse("points", "A `gaussian` likelihood is exact, so it takes no `points`.")
    if not gaussian and request.method == "reml":
        _refuse("method", f"A `{request.family}` model is fitted by `ml` only.")
    if not gaussian and request.measurement_error:
        _refuse("measurement_error", "Measurement error can be corrected for in `gaussian` models only.")
    for field in request.likelihood_fields if request.measurement_error else ():
        _refuse(field, f"`{field}` needs a likelihood, and a fit with `measurement_error` has none. Use Wald's tests.")
    if request.solver != "auto" and (not gaussian or request.measurement_error):
        detail = f"The solver `{request.solver}` fits only `gaussian` models without measurement error. Use `auto`."
        _refuse("solver", detail)


def _refuse(field: str, detail: str) -> NoReturn:
    raise InvalidInputError(detail, pointer(field))


def merged_levels(dataset: Dataset, formula: Formula, frame: pl.DataFrame) -> Iterator[Notice]:
    """Warn of ids such as 1.1 and 1.10, which are one number."""
    for name in dict.fromkeys(node.text for term in formula.random for node in term.groups if node.kind == "column"):
        if dataset.column(name).type == "number":
            typed = dataset.frame([name], verbatim=True).to_series().cast(pl.String).str.strip_chars()
            pairs = pl.DataFrame({"value": frame.get_column(name), "typed": typed}).drop_nulls().unique()
            merged = pairs.filter(pl.col("value").is_duplicated()).sort("value", "typed")["typed"]
            if len(merged):
                message = f"In {quoted(name)}, {quoted(merged[0])} and {quoted(merged[1])} are taken for one level."
                yield Notice("merged_levels", f"{message} If they differ, upload the file with that column in `text`.")
