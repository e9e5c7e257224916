"""A linear mixed model's arrays, and the well-scaled form in which it is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_gram
from ogive.core.numerics.least_squares import least_squares
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.linear.errors_in_variables import PredictorErrors
from ogive.core.regression.mixed.linear.profile import CrossProducts
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.row_block import RowBlock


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
    """A model with weights that average 1 and orthonormal columns C, the last being the least-squares residual."""

    def __init__(self, model: LinearModel, reml: bool) -> None:
        self.model, self.weight = model, 1.0 if model.weights is None else float(model.weights.mean())
        self._weights = weights = None if model.weights is None else model.weights / self.weight
        plain, rows = least_squares(model.x, model.y[:, None], weights), len(model.y)
        self.kept, size = plain.kept, len(plain.factor) + 1
        # C = [X y]·basis, for the columns of X that are kept; `_loadings` has rows of zeros for the others.
        basis, self._loadings = np.eye(size), np.zeros((len(plain.kept), size))
        basis[:-1] = self._loadings[plain.kept] = np.hstack([plain.root * math.sqrt(rows), -plain.coefficients])
        self.design = design = RandomDesign(model.groupings, weights)
        gram, mixed, fixed = design.add_up(self._add, design.pattern.size, (design.layout.size, size), (size, size))
        self.scale = math.sqrt(fixed[-1, -1] / rows)
        if rows < size or self.scale <= 1e-13 * max(model.y.max(), -model.y.min()):
            detail = f"The fixed effects fit {quoted(model.name)} exactly, which leaves nothing to model."
            raise InvalidInputError(detail)
        for array in (basis, mixed, fixed, fixed.T):
            array[:, -1] /= self.scale
        self.products = CrossProducts(design.pattern, gram, design.layout.from_levels(mixed), fixed, basis, rows, reml)
        # What turns the likelihood of the last column into that of y.
        logs = np.log(np.diag(basis))
        self.constant = self.products.freedom * logs[-1] + reml * logs[:-1].sum()
        self.constant += 0.0 if weights is None else 0.5 * np.log(weights).sum()

    @cached_property
    def weights(self) -> Floats:
        return np.ones(self.design.rows) if self._weights is None else self._weights

    @cached_property
    def columns(self) -> Floats:
        """C (N, P + 1), which the fits from cross-products alone never form."""
        columns = self._unscaled(slice(None))
        columns[:, -1] /= self.scale
        return columns

    def _unscaled(self, rows: slice) -> Floats:
        columns = self.model.x[rows] @ self._loadings
        columns[:, -1] += self.model.y[rows]
        return columns

    def _add(self, block: RowBlock, gram: Floats, mixed: Floats, fixed: Floats) -> None:
        columns, weights = (
            self._unscaled(block.rows),
            block.ones if self._weights is None else self._weights[block.rows],
        )
        block.add_gram(weights, gram)
        block.add_sums(columns, weights, mixed)
        fixed += weighted_gram(np.asfortranarray(columns), slice(None), None if self._weights is None else weights)
