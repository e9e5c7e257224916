"""A request's `covariance` as a whitening of the rows used."""

import numpy as np

from ogive.core.analyses.regression.schema import ErrorCorrelation
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, quoted
from ogive.core.formula import Rows, complete_rows, grouping
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression import whitening
from ogive.core.regression.nesting import parents_of

_MATRIX = "/covariance/matrix"
# An entry may differ from its mirror image by this much, as a correlation.
_ASYMMETRY = 1e-8


def check_correlation(spec: ErrorCorrelation, dataset: Dataset) -> None:
    if spec.group:
        dataset.column(spec.group, "/covariance/group")
    if spec.matrix is None:
        return
    if any(len(row) != len(spec.matrix) for row in spec.matrix):
        raise InvalidInputError("The `matrix` must be square.", _MATRIX)
    if len(spec.matrix) > dataset.rows:
        raise InvalidInputError(
            f"The `matrix` has {len(spec.matrix):,} rows, and the dataset {dataset.rows:,}.", _MATRIX
        )
    matrix = np.array(spec.matrix)
    if not (np.abs(matrix).max() <= 1e60 and np.diag(matrix).min() >= 1e-60):
        raise InvalidInputError("The `matrix` needs a positive diagonal, and entries within ±1e60.", _MATRIX)
    sd = np.sqrt(np.diag(matrix))
    uneven = np.argwhere(np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(sd, sd))
    if len(uneven):
        row, column = uneven[0] + 1
        raise InvalidInputError(f"The `matrix` is not symmetric: see row {row}, column {column}.", _MATRIX)


def whitening_of(spec: ErrorCorrelation, rows: Rows, clusters: Ints | None) -> whitening.Whitening:
    """Whitening mixes the rows that correlate, so they must not lie in different `clusters`."""
    if spec.rho is None:
        matrix = _used(np.array(spec.matrix), rows)
        _require_nested(clusters is None or not matrix[clusters != clusters[:, None]].any())
        try:
            return whitening.general(matrix)
        except np.linalg.LinAlgError:
            raise InvalidInputError("The `matrix` is not positive definite.", _MATRIX) from None
    groups = _groups(rows, spec.group)
    _require_nested(clusters is None or parents_of(groups, clusters, int(groups.max()) + 1) is not None)
    if spec.structure == "ar1":
        return whitening.autoregressive(spec.rho, groups, _times(rows, spec.group))
    largest = int(np.bincount(groups).max())
    if 1.0 + (largest - 1) * spec.rho <= 1e-12:
        where = f"A group of {quoted(spec.group)} has" if spec.group else "There are"
        detail = f"{where} {largest:,} rows, so an exchangeable `rho` must exceed {-1 / (largest - 1):.4g}."
        raise InvalidInputError(detail, "/covariance/rho")
    return whitening.exchangeable(spec.rho, groups)


def _groups(rows: Rows, column: str | None) -> Ints:
    return np.zeros(len(rows), dtype=np.int64) if column is None else grouping(rows, column).codes


def _times(rows: Rows, column: str | None) -> Ints:
    """Each row's place among its group's rows in the file. One that is left out still counts, and leaves a gap."""
    grouped = complete_rows(rows.source, [column])
    times = np.zeros(rows.source.height, dtype=np.int64)
    times[grouped.positions[np.argsort(_groups(grouped, column), kind="stable")]] = np.arange(len(grouped))
    return times[rows.positions]


def _used(matrix: Floats, rows: Rows) -> Floats:
    if len(matrix) == rows.source.height:
        return matrix[np.ix_(rows.positions, rows.positions)]
    if len(matrix) != len(rows):
        sizes = f"the dataset has {rows.source.height:,}, of which {len(rows):,} are used"
        raise InvalidInputError(f"The `matrix` has {len(matrix):,} rows, but {sizes}.", _MATRIX)
    return matrix


def _require_nested(nested: bool) -> None:
    if not nested:
        raise InvalidInputError(
            "Rows that `covariance` says are correlated must lie in the same `cluster`.", "/cluster"
        )
