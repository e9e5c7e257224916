"""A response's weighted log-likelihoods ℓ and their derivatives in the linear predictor η.

A family may have a second predictor s, such as the negative binomial's log shape. It is the same in all rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.regression.responses import Response

# A central difference over this step in η is good to about eight digits.
_STEP = 1e-4
_NO_CONSTANTS = np.empty(0)


class SecondSlopes(NamedTuple):
    """The derivatives in s of each row's ℓ, of its score ∂ℓ/∂η, and of its information −∂²ℓ/∂η². All are (N,)."""

    value: Floats
    score: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Counts:
    """The outcome called `name`, under its `family`. Case `weights` (N,) multiply the rows' log-likelihoods."""

    name: str
    family: Response
    weights: Floats
    # The value of s, if the family has one.
    second: float | None = None

    def log_likelihoods(
        self, rows: slice, predictor: Floats, scores: Floats, information: Floats, second_scores: Floats | None = None
    ) -> Floats:
        """Each row's ℓ at its `predictor` (N,). Writes ∂ℓ/∂η, −∂²ℓ/∂η² and ∂ℓ/∂s to the other arrays, in that order."""
        weights = self.weights[rows]
        terms = self._terms(rows, predictor)
        if second_scores is not None:
            np.multiply(terms.gradient[:, 1], weights, out=second_scores)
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
        return -self._hessian_change(rows, predictor)[:, 0, 0] * self.weights[rows] / (2.0 * _STEP)

    def second_slopes(self, rows: slice, predictor: Floats) -> SecondSlopes:
        weights = self.weights[rows]
        terms = self._terms(rows, predictor)
        return SecondSlopes(
            value=terms.gradient[:, 1] * weights,
            score=terms.hessian[:, 0, 1] * weights,
            information=-self._hessian_change(rows, predictor)[:, 0, 1] * weights / (2.0 * _STEP),
        )

    def _hessian_change(self, rows: slice, predictor: Floats) -> Floats:
        """From a `_STEP` below η to one above it."""
        return self._terms(rows, predictor + _STEP).hessian - self._terms(rows, predictor - _STEP).hessian

    def _terms(self, rows: slice, predictor: Floats) -> Terms:
        predictors = predictor[:, None]
        if self.second is not None:
            predictors = np.stack([predictor, np.full(len(predictor), self.second)]).T
        return self.family.terms(rows, predictors, _NO_CONSTANTS, self.weights[rows])
