"""The Gaussian likelihood with β and σ as parameters beside θ, as profile limits need it.

In the terms of `profile`, with the contrast c = (−β, 1) and r = c′·C′V⁻¹C·c,

    −2ℓ = log|M| + N·log 2πσ² + r/σ²

The parameters are x = (θ, β/σ̂, log(σ/σ̂)), which are of natural size however small the residual is.
"""

import math
from functools import partial

import numpy as np

from ogive.core.inference.profile import Peak
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers import Objective
from ogive.core.regression.mixed.limits import MixedPeak
from ogive.core.regression.mixed.linear.model import Standardised
from ogive.core.regression.mixed.linear.profile import Profile


class _Unprofiled(Profile):
    """Its `gradient` is that in θ, with β and σ held."""

    def __init__(self, maximum: Profile, x: Floats) -> None:
        count = len(maximum.theta)
        super().__init__(maximum.products, x[:count])
        self._contrast = np.append(-math.sqrt(maximum.variance) * x[count:-1], 1.0)
        self.variance = maximum.variance * np.exp(2.0 * x[-1])

    @property
    def contrast(self) -> Floats:
        return self._contrast


def _value_and_gradient(maximum: Profile, x: Floats) -> tuple[float, Floats]:
    try:
        point = _Unprofiled(maximum, x)
    except np.linalg.LinAlgError:
        return -math.inf, np.zeros(len(x))
    rows = point.products.rows
    with_residual = point.gls_products @ point.contrast / point.variance
    squares = float(point.contrast @ with_residual)
    deviance = point.factor.log_determinant + rows * float(np.log(math.tau * point.variance)) + squares
    in_beta = math.sqrt(maximum.variance) * with_residual[:-1]
    return -0.5 * deviance, np.concatenate([point.gradient, in_beta, [squares - rows]])


def unprofiled_peak(data: Standardised, maximum: Profile) -> MixedPeak:
    """`maximum` is that of the likelihood, and not of REML's."""
    objective = Objective.joint(partial(_value_and_gradient, maximum))
    sd = math.sqrt(maximum.variance)
    x = np.concatenate([maximum.theta, -maximum.contrast[:-1] / sd, [0.0]])
    sigma = data.scale * sd
    slopes = np.pad(sigma * data.products.basis[:-1, :-1], ((0, 0), (len(maximum.theta), 1)))
    return MixedPeak(Peak(objective, x, objective.information_at(x)), data.design, slopes, sigma)
