"""R's model formulas: parsed by our own grammar, never run as code, and turned into matrices.

    formula = parse_formula("y ~ x * sex")
    rows = complete_rows(frame, formula.required)
    design = Design.of(formula, rows)
    design.names, design.matrix(rows), design.response(rows)

Without data, `syntax` makes a tree, `terms` expands it, and `kinds` and `check` hold it to the table of `functions` and
to the columns' types. With data, `rows` chooses the rows, `survey` learns what depends on all of them, `arithmetic` and
`factors` give each variable's values, `curves` the columns of `poly()` and `ns()`, and `design` makes the matrix with
the `contrasts`.
"""

from ogive.core.formula.check import ColumnTypes, check_column, check_formula
from ogive.core.formula.design import INTERCEPT, Design
from ogive.core.formula.factors import Factor, Membership, grouping, membership
from ogive.core.formula.rows import Rows, complete_rows, number_values, require_rows, weight_values
from ogive.core.formula.syntax import Node
from ogive.core.formula.terms import Formula, RandomTerm, Term, parse_formula, term_label

__all__ = [
    "INTERCEPT",
    "ColumnTypes",
    "Design",
    "Factor",
    "Formula",
    "Membership",
    "Node",
    "RandomTerm",
    "Rows",
    "Term",
    "check_column",
    "check_formula",
    "complete_rows",
    "grouping",
    "membership",
    "number_values",
    "parse_formula",
    "require_rows",
    "term_label",
    "weight_values",
]
