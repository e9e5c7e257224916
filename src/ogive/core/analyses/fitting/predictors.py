"""Whether a dataset's columns can be a formula's predictors."""

from ogive.core.datasets.storage import Dataset
from ogive.core.formula import Formula
from ogive.core.formula.arithmetic import FACTOR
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
    inner = node.parts[0] if node.calls(*FACTOR) else node
    if numeric or inner.kind != "column":
        dataset.require_numbers(inner.columns, at)
        return
    values = dataset.column(inner.text, at).values
    if inner is node and (values is None or len(values) > _FEW_LEVELS):
        dataset.refuse_strays([inner.text], at)
