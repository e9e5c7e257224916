"""A linear mixed model's arrays, and the well-scaled form in which it is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.least_squares import block_rows, least_squares
from ogive.core.numerics.threads import map_blocks
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.linear.errors_in_variables import PredictorErrors
from ogive.core.regression.mixed.linear.profile import CrossProducts
from ogive.core.regression.mixed.random_design import RandomDesign


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The outcome `y` (N,), called `name`, on `x` (N, P) and `groupings`. `weights` (N,) are positive precisions."""

    name: str
    y: Floats
    x: Floats
    groupings: Sequence[Grouping]
    weights: Floats | None = None
    errors: PredictorErrors | None = None


class Standardised:
    """A model with weights that average 1 and orthonormal `columns` C, the last being the least-squares residual."""

    def __init__(self, model: LinearModel, reml: bool) -> None:
        self.weight = 1.0 if model.weights is None else float(model.weights.mean())
        weights = None if model.weights is None else model.weights / self.weight
        self.kept, basis, self.columns, fixed = _orthonormal(model, weights)
        self.scale = 1.0 / float(basis[-1, -1])
        self.design = design = RandomDesign(model.groupings, weights)
        self.weights = design.ones if weights is None else weights
        gram, mixed = design.gram(self.weights), design.sums(self.columns, weights)
        self.products = CrossProducts(design.pattern, gram, mixed, fixed, basis, len(model.y), reml)
        # What turns the likelihood of the last column into that of y.
        logs = np.log(np.diag(basis))
        self.constant = self.products.freedom * logs[-1] + reml * logs[:-1].sum()
        self.constant += 0.0 if weights is None else 0.5 * np.log(weights).sum()


def _orthonormal(model: LinearModel, weights: Floats | None) -> tuple[Bools, Floats, Floats, Floats]:
    """The columns of X that are kept, the basis (P + 1, P + 1), C (N, P + 1), whose mean squares are 1, and C′WC."""
    rows, plain = len(model.y), least_squares(model.x, model.y[:, None], weights)
    size = len(plain.factor) + 1
    basis, wide, columns = np.eye(size), np.zeros((len(plain.kept), size)), np.empty((rows, size))
    basis[:-1] = wide[plain.kept] = np.hstack([plain.root * math.sqrt(rows), -plain.coefficients])

    def fill(start: int, stop: int) -> Floats:
        block = np.matmul(model.x[start:stop], wide, out=columns[start:stop])
        block[:, -1] += model.y[start:stop]
        # A copy, because BLAS multiplies a thin matrix by itself at half the speed.
        return block.T @ (block.copy() if weights is None else block * weights[start:stop, None])

    fixed = sum(map_blocks(fill, rows, block_rows(size)), np.zeros((size, size)))
    scale = math.sqrt(fixed[-1, -1] / rows)
    if rows < size or scale <= 1e-13 * max(model.y.max(), -model.y.min()):
        raise InvalidInputError(f"The fixed effects fit {quoted(model.name)} exactly, which leaves nothing to model.")
    for array in (basis, columns, fixed, fixed.T):
        array[:, -1] /= scale
    return plain.kept, basis, columns, fixed
