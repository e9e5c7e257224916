"""A binomial or Poisson response's weighted terms, given the linear predictor."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.threads import run_blocks
from ogive.core.regression.responses import Response

_BLOCK = 32_768
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Counts:
    """The outcome called `name`, under its `family`. Case `weights` (N,) multiply the rows' terms."""

    name: str
    family: Response
    weights: Floats

    def terms(self, predictor: Floats) -> Floats:
        """Each row's log-likelihood, its slope, and minus its second derivative: shape (3, N)."""
        out = np.empty((3, len(predictor)))

        def fill(start: int, stop: int) -> None:
            rows = slice(start, stop)
            terms = self.family.terms(rows, predictor[rows, None], np.empty(0), self.weights[rows])
            for target, source in zip(out, (terms.value, terms.gradient[:, 0], -terms.hessian[:, 0, 0]), strict=True):
                np.multiply(source, self.weights[rows], out=target[rows])

        run_blocks(fill, len(predictor), _BLOCK)
        return out

    def curvature_slopes(self, predictor: Floats) -> Floats:
        """Minus the third derivatives (N,), which the families do not give: good to eight digits."""
        return (self.terms(predictor + _STEP)[2] - self.terms(predictor - _STEP)[2]) / (2.0 * _STEP)
