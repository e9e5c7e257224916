"""Telling a factor from a column of numbers that a stray word has made text."""

from collections.abc import Sequence

from ogive.core.operations.datasets import Dataset

# With no more levels than this, numbers and words together are a factor, as in 0, 1, 2, 3+ or K, 1, 2.
_FEW_LEVELS = 16


def refuse_stray_predictors(dataset: Dataset, names: Sequence[str], at: str) -> None:
    """Refuse a column that has too many different numbers to be meant as a factor."""
    for name in names:
        values = dataset.column(name, at).values
        if values is None or len(values) > _FEW_LEVELS:
            dataset.refuse_strays([name], at)
