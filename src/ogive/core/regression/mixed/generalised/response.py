"""A binomial or Poisson response's weighted log-likelihoods and their derivatives in the linear predictor η."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.responses import Response

# A central difference over this step in η is good to about eight digits.
_STEP = 1e-4
_NO_CONSTANTS = np.empty(0)


@dataclass(frozen=True, eq=False)
class Counts:
    """The outcome called `name`, under its `family`. Case `weights` (N,) multiply the rows' log-likelihoods."""

    name: str
    family: Response
    weights: Floats

    def log_likelihoods(self, rows: slice, predictor: Floats, scores: Floats, information: Floats) -> Floats:
        """Each row's ℓ at its `predictor` (N,). Writes ∂ℓ/∂η to `scores`, and −∂²ℓ/∂η² to `information`."""
        weights = self.weights[rows]
        terms = self.family.terms(rows, predictor[:, None], _NO_CONSTANTS, weights)
        np.multiply(terms.gradient[:, 0], weights, out=scores)
        np.multiply(terms.hessian[:, 0, 0], weights, out=information)
        np.negative(information, out=information)
        return terms.value * weights

    def row_information(self, predictor: Floats) -> Floats:
        """−∂²ℓ/∂η² (N,) for all rows."""
        scores, information = np.empty((2, len(predictor)))
        self.log_likelihoods(slice(0, len(predictor)), predictor, scores, information)
        return np.maximum(information, 0.0)

    def information_slopes(self, rows: slice, predictor: Floats) -> Floats:
        """−∂³ℓ/∂η³ (N,), by differences, since the families give only two derivatives."""
        weights = self.weights[rows]
        below = self.family.terms(rows, predictor[:, None] - _STEP, _NO_CONSTANTS, weights).hessian
        above = self.family.terms(rows, predictor[:, None] + _STEP, _NO_CONSTANTS, weights).hessian
        return (below - above)[:, 0, 0] * weights / (2.0 * _STEP)
