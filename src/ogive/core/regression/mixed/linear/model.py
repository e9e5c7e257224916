"""A linear mixed model's arrays, and the well-scaled form in which it is fitted.

In that form the weights average 1, and [X y] is replaced by C = [X y]·basis with C′WC = N·I. The last column of C is
the least-squares residual over its root mean square. So the search meets neither the units of y nor those of X.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_gram
from ogive.core.numerics.least_squares import least_squares
from ogive.core.regression.linear import EXACT_FIT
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
    """A model's `products`, over the columns of X that are `kept`. `scale` is the least-squares residuals' size."""

    def __init__(self, model: LinearModel, reml: bool) -> None:
        self.model = model
        self.mean_weight = 1.0 if model.weights is None else float(model.weights.mean())
        self._weights = None if model.weights is None else model.weights / self.mean_weight
        rows = len(model.y)

        ordinary = least_squares(model.x, model.y[:, None], self._weights)
        self.kept = ordinary.kept
        width = len(ordinary.factor) + 1
        basis = np.eye(width)
        basis[:-1] = np.hstack([ordinary.root * math.sqrt(rows), -ordinary.coefficients])
        # The same rows of the basis, with zeros for the columns of X that are aliased.
        self._x_basis = np.zeros((len(self.kept), width))
        self._x_basis[self.kept] = basis[:-1]

        self.design = design = RandomDesign(model.groupings, self._weights)
        shapes = [design.pattern.size, (design.layout.size, width), (width, width)]
        ztz, ztc, ctc = design.add_up(self._add_products, *shapes)
        self.scale = math.sqrt(ctc[-1, -1] / rows)
        if rows < width or self.scale <= EXACT_FIT * max(model.y.max(), -model.y.min()):
            detail = f"The fixed effects fit {quoted(model.name)} exactly, which leaves nothing to model."
            raise InvalidInputError(detail)
        for array in (basis, ztc, ctc, ctc.T):
            array[:, -1] /= self.scale
        self.products = CrossProducts(design.pattern, ztz, design.layout.from_levels(ztc), ctc, basis, rows, reml)

    @property
    def log_jacobian(self) -> float:
        """What turns the log-likelihood of the last column of C into that of y."""
        log_scales = np.log(np.diag(self.products.basis))
        total = self.products.df * log_scales[-1]
        if self.products.reml:
            total += log_scales[:-1].sum()
        if self._weights is not None:
            total += 0.5 * np.log(self._weights).sum()
        return float(total)

    @cached_property
    def weights(self) -> Floats:
        return np.ones(self.design.rows) if self._weights is None else self._weights

    @cached_property
    def columns(self) -> Floats:
        """C (N, P + 1), which the fits from cross-products alone never form."""
        columns = self._unscaled_columns(slice(None))
        columns[:, -1] /= self.scale
        return columns

    def _unscaled_columns(self, rows: slice) -> Floats:
        columns = self.model.x[rows] @ self._x_basis
        columns[:, -1] += self.model.y[rows]
        return columns

    def _add_products(self, block: RowBlock, ztz: Floats, ztc: Floats, ctc: Floats) -> None:
        columns = self._unscaled_columns(block.rows)
        given = None if self._weights is None else self._weights[block.rows]
        weights = block.ones if given is None else given
        block.add_gram(weights, ztz)
        block.add_sums(columns, weights, ztc)
        ctc += weighted_gram(np.asfortranarray(columns), slice(None), given)
