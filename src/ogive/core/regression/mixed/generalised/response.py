"""A binomial or Poisson response's weighted terms, given the linear predictor."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.responses import Response

_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Counts:
    """The outcome called `name`, under its `family`. Case `weights` (N,) multiply the rows' terms."""

    name: str
    family: Response
    weights: Floats

    def terms(self, rows: slice, predictor: Floats, slopes: Floats, curvatures: Floats) -> Floats:
        """Each row's log-likelihood at its `predictor` (N,). Writes its slope, and minus its second derivative."""
        weights = self.weights[rows]
        terms = self.family.terms(rows, predictor[:, None], np.empty(0), weights)
        np.multiply(terms.gradient[:, 0], weights, out=slopes)
        np.negative(np.multiply(terms.hessian[:, 0, 0], weights, out=curvatures), out=curvatures)
        return terms.value * weights

    def curvature_slopes(self, rows: slice, predictor: Floats) -> Floats:
        """Minus the third derivatives (N,), which the families do not give: good to eight digits."""
        weights = self.weights[rows]
        below, above = (
            self.family.terms(rows, predictor[:, None] + step, np.empty(0), weights).hessian for step in (-_STEP, _STEP)
        )
        return (below - above)[:, 0, 0] * weights / (2.0 * _STEP)
