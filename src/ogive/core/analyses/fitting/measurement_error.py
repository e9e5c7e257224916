"""A request's `measurement_error` as error variances of a model matrix's columns."""

from collections.abc import Mapping

import numpy as np

from ogive.core.analyses.fitting.schema import MeasurementError
from ogive.core.errors import InvalidInputError, pointer, quoted, suggestion
from ogive.core.formula import ColumnTypes, Design, Formula, Node, Rows, check_column, number_values
from ogive.core.formula.functions import CURVES, FACTOR
from ogive.core.numerics.arrays import Floats, Ints

Errors = Mapping[str, MeasurementError]


def error_columns(errors: Errors) -> list[str]:
    """The columns that a row needs beside the formula's."""
    return [error.se_column for error in errors.values() if error.se_column]


def check_errors(errors: Errors, formula: Formula, types: ColumnTypes) -> None:
    """The correction holds only for a number that enters the model once, as a term of its own."""
    for name, error in errors.items():
        place = pointer("measurement_error", name)
        variable = _variable(name, formula)
        check_column(error.se_column, types, place + "/se_column", numeric=True)
        if variable.calls(*FACTOR) or any(types[column] == "text" for column in variable.columns):
            raise InvalidInputError(f"{quoted(name)} is a factor, so it cannot have a measurement error.", place)
        if variable.calls(*CURVES):
            raise InvalidInputError(f"{quoted(name)} is a curve, so it cannot have a measurement error.", place)
        others = [node for term in formula.terms if term != (variable,) for node in term]
        others += [*formula.response, *formula.offsets]
        others += [node for term in formula.random for node in (*term.effects.variables, *term.groups)]
        if any(set(node.columns) & set(variable.columns) for node in others):
            reason = "has a measurement error, so it may enter the formula only once, as a term of its own."
            raise InvalidInputError(f"{quoted(name)} {reason}", place)


def error_variances(
    errors: Errors, design: Design, rows: Rows, x: Floats, weights: Floats | None = None, *, pooled: bool = False
) -> tuple[Ints, Floats]:
    """The places (E,) of the error-prone columns of `x`, and each row's share (N, E) of their error.

    S is the weighted sum of the shares. Under a reliability a share is (1 − r)(x − x̄)², which lets a sandwich see
    that S is estimated; `pooled` gives every row their mean instead, which is its error variance.
    """
    places = np.empty(len(errors), dtype=np.int64)
    shares = np.empty((len(x), len(errors)))
    for number, (name, error) in enumerate(errors.items()):
        variable = _variable(name, design.formula)
        if variable in design.levels:
            raise InvalidInputError(f"{quoted(name)} is a factor, so it cannot have a measurement error.")
        places[number] = design.terms.index((variable,))
        if error.se_column is not None:
            se = number_values(rows, error.se_column)
            rows.require(se >= 0, error.se_column, se, "a standard error cannot be negative")
            shares[:, number] = se * se
        elif error.reliability is not None:
            column = x[:, places[number]]
            share = (1.0 - error.reliability) * np.square(column - np.average(column, weights=weights))
            shares[:, number] = np.average(share, weights=weights) if pooled else share
        else:
            shares[:, number] = error.variance
    return places, shares


def _variable(name: str, formula: Formula) -> Node:
    known = {term[0].label: term[0] for term in formula.terms if len(term) == 1}
    if name not in known:
        detail = f"{quoted(name)} has a measurement error, but is not a term of the formula.{suggestion(name, known)}"
        raise InvalidInputError(detail, pointer("measurement_error", name))
    return known[name]
