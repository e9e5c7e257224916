"""Quick checks of a request against a table's column names and types, before any row is read."""

from collections.abc import Mapping

from ogive.core.errors import InvalidInputError, listed, quoted, suggestion
from ogive.core.formula.kinds import numeric_columns
from ogive.core.formula.terms import Formula

# Each column's type by its name. All but "text" are numbers.
ColumnTypes = Mapping[str, str]


def check_column(name: str | None, types: ColumnTypes, pointer: str, *, numeric: bool = False) -> None:
    """Refuse a column that the table lacks, or that is text where numbers are needed. None passes."""
    if name is None:
        return
    if name not in types:
        hint = suggestion(name, types) or f" Its columns are {listed(list(types), 20)}."
        raise InvalidInputError(f"The dataset has no column {quoted(name)}.{hint}", pointer)
    if numeric and types[name] == "text":
        raise InvalidInputError(f"Column {quoted(name)} must hold numbers, but is text.", pointer)


def check_formula(formula: Formula, types: ColumnTypes, pointer: str = "/formula") -> None:
    """`check_column` for all that a formula reads. A plain column may be text, even as the response."""
    for expression in formula.expressions():
        numbers = numeric_columns(expression, numeric=expression in formula.offsets)
        for name in expression.columns:
            check_column(name, types, pointer, numeric=name in numbers)
