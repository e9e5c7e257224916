"""Whether a dataset's columns can be a formula's predictors."""

from ogive.core.datasets.storage import Dataset
from ogive.core.formula import Formula
from ogive.core.formula.functions import FACTOR
from ogive.core.formula.kinds import numeric_columns
from ogive.core.formula.syntax import Node

# With no more levels than this, numbers and words together are a factor, as in 0, 1, 2, 3+ or K, 1, 2.
_FEW_LEVELS = 16


def check_predictors(formula: Formula, dataset: Dataset, at: str) -> None:
    """Refuse text where numbers are needed, naming its row."""
    slopes = (node for term in formula.random for node in term.effects.variables)
    for node in (*formula.variables, *slopes, *formula.offsets):
        check_variable(node, dataset, at, numeric=node in formula.offsets)


def check_variable(node: Node, dataset: Dataset, at: str, numeric: bool) -> None:
    """A plain column may be text, unless it only seems so for a stray word. In `factor()` any column may."""
    columns = [dataset.column(name, at) for name in node.columns]
    dataset.require_numbers(numeric_columns(node, numeric=numeric and not node.calls(*FACTOR)), at)
    if node.kind == "column" and (columns[0].values is None or len(columns[0].values) > _FEW_LEVELS):
        dataset.refuse_strays([node.text], at)
