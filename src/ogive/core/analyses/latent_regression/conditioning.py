"""A background questionnaire as a few principal components, to condition plausible values on (Mislevy, 1991)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.analyses.latent_regression.schema import DEFAULT_SHARE, Conditioning
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, TooLargeError, quoted
from ogive.core.formula import Rows
from ogive.core.formula.design import MAX_DESIGN_CELLS
from ogive.core.numerics.arrays import Floats
from ogive.core.tables.names import refuse_repeats

MAX_VARIABLES = 5_000

_AT = "/conditioning/columns"
# The variables of this many cells are held at once.
_BLOCK_CELLS = 4_000_000
# An eigenvalue below this share of the largest is rounding, and so is a shortfall of this much in a `share`.
_ROUNDING = 1e-10


class _Variable(NamedTuple):
    """A number or an indicator, as an expression in one column."""

    column: str
    expression: pl.Expr


def check_conditioning(spec: Conditioning, dataset: Dataset) -> None:
    names = [dataset.column(name, _AT).name for name in spec.columns]
    refuse_repeats(names, "The list repeats column", _AT)
    many_valued = [name for name in names if dataset.column(name).values is None]
    dataset.refuse_strays(many_valued, _AT)
    if dataset.rows * len(names) > MAX_DESIGN_CELLS:
        raise TooLargeError(f"Conditioning reads at most {MAX_DESIGN_CELLS:,} rows × columns.", _AT)


def principal_components(spec: Conditioning, dataset: Dataset, rows: Rows) -> dict[str, Floats]:
    """Each component's scores (N,) in the rows used, by its name."""
    frame = dataset.frame(spec.columns)[rows.positions]
    variables = [variable for j, cells in enumerate(frame) for variable in _variables(cells, pl.nth(j))]
    if not variables:
        raise InvalidInputError("None of the columns to condition on varies in the rows used.", _AT)
    if len(variables) > MAX_VARIABLES:
        widest, count = pl.Series([each.column for each in variables]).value_counts(sort=True).row(0)
        raise TooLargeError(
            f"The columns make {len(variables):,} variables, of which {quoted(widest)} makes {count:,}; the limit is "
            f"{MAX_VARIABLES:,}.",
            _AT,
        )
    expressions = [variable.expression.cast(pl.Float64).alias(str(j)) for j, variable in enumerate(variables)]
    means = frame.select(expression.mean() for expression in expressions).to_numpy()

    def centred_blocks() -> Iterator[Floats]:
        for block in frame.iter_slices(_BLOCK_CELLS // len(variables)):
            yield block.select(expressions).to_numpy() - means

    covariance = np.zeros((len(variables), len(variables)))
    for block in centred_blocks():
        covariance += block.T @ block / (frame.height - 1)
    sds = np.sqrt(np.diag(covariance))
    loadings = _leading_axes(covariance / np.outer(sds, sds), spec) / sds[:, None]
    scores = np.vstack([block @ loadings for block in centred_blocks()])
    return {f"pc{k + 1}": column for k, column in enumerate(scores.T)}


def _variables(cells: pl.Series, column: pl.Expr) -> Iterator[_Variable]:
    """Those that vary."""
    values = cells.drop_nulls().unique()
    has_gaps = cells.has_nulls() and len(values) > 0
    if cells.dtype != pl.String and len(values) > 1:
        yield _Variable(cells.name, column.cast(pl.Float64).fill_null(cells.mean()))
    if cells.dtype == pl.String and (len(values) > 1 or has_gaps):
        for value in values.sort().head(MAX_VARIABLES + 1):
            yield _Variable(cells.name, column.eq_missing(value))
    if has_gaps:
        yield _Variable(cells.name, column.is_null())


def _leading_axes(correlation: Floats, spec: Conditioning) -> Floats:
    """(variables, components). An axis has no direction of its own, so its largest entry is made positive."""
    variances, axes = np.linalg.eigh(correlation)
    variances, axes = variances[::-1], axes[:, ::-1]
    rank = int((variances > _ROUNDING * variances[0]).sum())
    if spec.count is not None and spec.count > rank:
        raise InvalidInputError(f"The columns have only {rank:,} principal component(s).", "/conditioning/count")
    shares = np.cumsum(variances) / variances.sum()
    count = spec.count or min(int(np.searchsorted(shares, (spec.share or DEFAULT_SHARE) - _ROUNDING)) + 1, rank)
    axes = axes[:, :count]
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
