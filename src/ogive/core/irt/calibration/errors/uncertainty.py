"""Standard errors of what is reported, by the delta method: Var f(x) ≈ f′ Cov(x) f′ᵀ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import Model, parameter_places
from ogive.core.numerics.arrays import Bools, Floats

_STEP = 1e-5
# A difference quotient under this share of its number is rounding error, and the number is fixed.
_ROUNDING = 1e-9
_ROWS_AT_A_TIME = 512


class Covariance(NamedTuple):
    """Cov(x) = `matrix` + Σ_r `sizes[r]` · `directions[r]`′`directions[r]`. A large model's `matrix` is sparse."""

    matrix: Floats | sparse.csr_array  # (P, P), with zeros for what is taken as known
    unknown: Bools  # (P,) the coordinates that have no error, and spoil that of whatever depends on them
    directions: Floats  # (R, P)
    sizes: Floats  # (R,)

    @classmethod
    def dense(cls, matrix: Floats) -> "Covariance":
        """From a matrix with NaN for what is unknown."""
        return cls(np.nan_to_num(matrix), np.isnan(np.diag(matrix)), np.zeros((0, len(matrix))), np.zeros(0))

    def errors(self, derivatives: sparse.csr_array) -> Floats:
        """Of n numbers with these `derivatives` (n, P) in x. An error that does not exist is NaN."""
        variances = np.square(derivatives @ self.directions.T) @ self.sizes
        for start in range(0, len(variances), _ROWS_AT_A_TIME):
            rows = derivatives[start : start + _ROWS_AT_A_TIME]
            variances[start : start + _ROWS_AT_A_TIME] += rows.multiply(rows @ self.matrix).sum(axis=1)
        spoilt = abs(derivatives) @ self.unknown > 0
        return np.sqrt(np.where((variances > 0) & ~spoilt, variances, np.nan))


def derivatives_of(parameters: Parameters, x: Floats, function: Callable[[Model], Floats]) -> sparse.csr_array:
    """The derivatives (n, P) in x of any function of the model."""
    columns = [_difference(parameters, x, function, parameters.among(p)) for p in range(len(x))]
    return sparse.csr_array(np.column_stack(columns))


def derivatives_of_model(parameters: Parameters, x: Floats, convert: Callable[[Model], Model]) -> sparse.csr_array:
    """The derivatives (n, P) in x of a converted model's `vector`, where no item depends on another's own numbers.

    So one difference serves the same slot of all items at once (Curtis, Powell and Reid 1974).
    """
    items = parameters.base.items
    slope_owner = np.repeat(np.arange(len(items.size)), items.slopes.shape[1])
    owner = np.concatenate((slope_owner, parameter_places(items)[0]))
    count = len(parameters.column)
    # For each difference, the place in x to which the change in each number of the vector is due, or −1.
    causes = [np.append(slot[owner], np.full(count - len(owner), -1)) for slot in parameters.own_columns.T]
    causes += [np.broadcast_to(p, count) for p in np.flatnonzero(parameters.shared)]

    entries = []
    for cause in causes:
        change = _difference(parameters, x, lambda model: convert(model).vector, parameters.among(cause))
        rows = np.flatnonzero((change != 0) & (cause >= 0))
        entries.append((change[rows], rows, cause[rows]))
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), (count, len(x)))


def _difference(parameters: Parameters, x: Floats, function: Callable[[Model], Floats], moved: Bools) -> Floats:
    """The central difference quotient, when the `moved` coordinates change together."""
    above, below = (function(parameters.model(np.where(moved, x + step, x))) for step in (_STEP, -_STEP))
    quotient = (above - below) / (2.0 * _STEP)
    return np.where(np.abs(quotient) > _ROUNDING * np.minimum(np.abs(above), 1.0), quotient, 0.0)
