"""Overdispersed counts y with mean μ and variance μ + μ²/k. The predictors are log μ and the log of the shape k.

The usual log-density is a difference of log-gamma terms, which leaves no digits when k or y is large. This is the
saddle-point form (Loader 2000), with R for what Stirling's formula leaves of log Γ:

    ℓ = k·log((y + k)/(μ + k)) − y·log(y(μ + k)/(μ(y + k)))        minus half the deviance
        + R(y + k) − R(k) − ½·log(1 + y/k)                         `_shape_terms`
        − R(y) − ½·log(2πy)                                        Poisson's ℓ at μ = y, which is 0 for y = 0

As k grows it goes smoothly into Poisson's.
"""

import math

import numpy as np
from scipy import special

from ogive.core.errors import Notice
from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.regression.responses.base import Moments, Observed, Start
from ogive.core.regression.responses.continuous import precision_start
from ogive.core.regression.responses.counts import Poisson

# These keep every product below finite. At the largest shape, the density is Poisson's to the last digit.
_LARGEST_LOG_MEAN = 200.0
_LARGEST_LOG_SHAPE = 100.0
# R(x) = Σ c/xᵖ over these powers p and coefficients c, which from `_SERIES_FROM` on is exact to rounding.
_STIRLING_SERIES = {1: 1 / 12, 3: -1 / 360, 5: 1 / 1260, 7: -1 / 1680, 9: 1 / 1188}
_SERIES_FROM = 15.0


class NegativeBinomial(Poisson):
    options = ("scale_formula",)
    second = "log_shape"
    limit = Notice(
        "not_overdispersed",
        "The counts of {response} are not overdispersed: the likelihood is highest at an infinite shape. This is the "
        "Poisson fit, and `log_shape` has no estimate.",
    )

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self._distinct, self._places = np.unique(self.y[:, 0], return_inverse=True)
        positive = np.maximum(self._distinct, 1.0)
        saturated = -_stirling_remainder(positive)[0] - 0.5 * np.log(2.0 * math.pi * positive)
        self._saturated = np.where(self._distinct > 0, saturated, 0.0)

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        y = self.y[rows, 0]
        places = self._places[rows]
        log_mean = np.clip(predictors[:, 0], -_LARGEST_LOG_MEAN, _LARGEST_LOG_MEAN)
        mean = np.exp(log_mean)
        shape = np.exp(np.clip(predictors[:, 1], -_LARGEST_LOG_SHAPE, _LARGEST_LOG_SHAPE))
        # Most models have one shape and few different counts, which spares nearly all the gamma functions.
        if len(self._distinct) < len(y) and shape.min() == shape.max():
            of_shape = _shape_terms(self._distinct, shape[:1]).take(places, axis=1)
        else:
            of_shape = _shape_terms(y, shape)

        residual = y - mean
        y_plus_shape = y + shape
        mean_plus_shape = mean + shape
        shape_part = shape * _log_ratio(y_plus_shape, mean_plus_shape, residual)
        # A count of 0 is taken as 1 within the log, which it multiplies by 0.
        count_part = y * _log_ratio(np.maximum(y, 1.0) * mean_plus_shape, mean * y_plus_shape, shape * residual)
        score = shape * residual / mean_plus_shape
        mean_share = mean / mean_plus_shape

        terms = Terms.empty(len(y), 2)
        terms.value[:] = shape_part - count_part + of_shape[0] + self._saturated[places]
        terms.value[:] += score * (predictors[:, 0] - log_mean)  # Past the largest log mean, ℓ is a straight line.
        terms.gradient[:, 0] = score
        terms.gradient[:, 1] = shape_part - score + of_shape[1]
        terms.hessian[:, 0, 0] = -mean_share * shape * y_plus_shape / mean_plus_shape
        terms.hessian[:, 0, 1] = terms.hessian[:, 1, 0] = mean_share * score
        terms.hessian[:, 1, 1] = shape_part - score + score * score / y_plus_shape + of_shape[2]
        return terms

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        mean = np.exp(predictors[:, :1])
        return Moments(self.y[rows], mean, mean + mean * mean * np.exp(-predictors[:, 1:]))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        """The variance of log y is about 1/μ + 1/k, so this shape errs low, away from the flat Poisson end."""
        return precision_start(float(np.average(np.square(self.guess() - predictors)[:, 0], weights=weights)))


def _log_ratio(above: Floats, below: Floats, difference: Floats) -> Floats:
    """log(above/below) to full precision, near 1 and far from it, given their exact `difference`."""
    return np.copysign(np.log1p(np.abs(difference) / np.minimum(above, below)), difference)


def _shape_terms(y: Floats, shape: Floats) -> Floats:
    """R(y + k) − R(k) − ½·log(1 + y/k) and its first two derivatives in log k, as rows (3, N)."""
    value, slope, curvature = _stirling_remainder(y + shape) - _stirling_remainder(shape)
    count_share = y / (y + shape)
    return np.array(
        [
            value - 0.5 * np.log1p(y / shape),
            shape * slope + 0.5 * count_share,
            shape * slope + shape * shape * curvature - 0.5 * count_share * shape / (y + shape),
        ]
    )


def _stirling_remainder(x: Floats) -> Floats:
    """R(x) = log Γ(x) − (x − ½)·log x + x − ½·log 2π and its first two derivatives, as rows (3, N)."""
    remainder = np.zeros((3, len(x)))
    inverse = 1.0 / np.maximum(x, _SERIES_FROM)
    for power, coefficient in _STIRLING_SERIES.items():
        term = coefficient * inverse**power
        remainder[0] += term
        remainder[1] -= power * term * inverse
        remainder[2] += power * (power + 1) * term * inverse * inverse

    is_small = x < _SERIES_FROM
    small = x[is_small]
    remainder[0, is_small] = special.gammaln(small) - (small - 0.5) * np.log(small) + small - 0.5 * math.log(math.tau)
    remainder[1, is_small] = special.digamma(small) - np.log(small) + 0.5 / small
    remainder[2, is_small] = special.zeta(2.0, small) - 1.0 / small - 0.5 / (small * small)
    return remainder
