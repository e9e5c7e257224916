"""Real responses with a location and a log scale, shape or precision."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from ogive.core.families.links import LOGIT
from ogive.core.families.location_scale import CENSORED
from ogive.core.families.rows import Terms, table_rows
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.regression.responses.base import Moments, Observed, Response, Start

# A scale under this share of the response's SD, or a shape or precision over this, is taken for a point mass.
_NARROWEST = 1e-9
LARGEST_LOG_PRECISION = math.log(1e10)
# Nor can a scale be told from 0 when it is under this share of the largest response.
_ROUNDING = 1e-14
# At the start, no residual is more than this many scales out in a Gumbel's doubly exponential tail.
_FARTHEST_GUMBEL_RESIDUAL = 10.0
# A shape or precision starts at no less than the inverse of this.
_LARGEST_DISPERSION = 4.0


class SquaredError(Response):
    """The loss of least squares, for the iterative solvers. The `variance` only sets their yardstick."""

    location = True

    def __init__(self, observed: Observed, variance: float = 1.0) -> None:
        super().__init__(observed)
        self.variance = variance

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        residual = self.y[rows] - predictors
        slope = residual / self.variance
        return Terms(-0.5 * (residual * slope)[:, 0], slope, np.full((len(slope), 1, 1), -1.0 / self.variance))

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        return Moments(self.y[rows], predictors, np.full(predictors.shape, self.variance))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        return Start(units=math.sqrt(self.variance))


class _Continuous(Response):
    """A family of the table whose parameters are an intercept and one that is positive."""

    family: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ("scale_formula",)

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        events = self.observed.events
        links = LOGIT if events is None else np.where(events[rows], LOGIT, CENSORED)
        # The family's parameters are (z, intercept, scale). The predictors fill z and the log of the scale.
        y = self.y[rows, 0]
        return table_rows(
            self.family, links, y, predictors, constants, weights, point=(0, 0, 1), slots=(0, 2), logged=1
        )

    def collapsed(self, predictors: Floats) -> bool:
        return bool(predictors[:, 1].max() > LARGEST_LOG_PRECISION)


class _LocationScale(_Continuous):
    options = ("scale_formula", "event")
    second = "log_scale"
    location = True
    # The mean and SD at location 0 and scale 1.
    centre: ClassVar[float] = 0.0
    spread: ClassVar[float] = 1.0

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        scale = np.exp(predictors[:, 1:])
        return Moments(self._exact(rows), predictors[:, :1] + self.centre * scale, np.square(self.spread * scale))

    def guess(self) -> Floats:
        return self.y

    def start(self, predictors: Floats, weights: Floats) -> Start:
        residual = (self.guess() - predictors)[:, 0]
        scale = math.sqrt(np.average(np.square(residual), weights=weights)) / self.spread
        is_gumbel = self.centre != 0
        if is_gumbel:
            # An outlier in the doubly exponential tail would outweigh all other rows.
            scale = max(scale, np.abs(residual).max() / _FARTHEST_GUMBEL_RESIDUAL)
        scale = max(scale, 0.5 * self._narrowest)
        return Start(math.log(scale), units=np.array([scale, 1.0]))

    def collapsed(self, predictors: Floats) -> bool:
        return bool(predictors[:, 1].min() < math.log(self._narrowest))

    @cached_property
    def _narrowest(self) -> float:
        return narrowest_scale(self.guess())

    def _exact(self, rows: slice) -> Floats:
        """The responses, with NaN for those that are censored."""
        events = self.observed.events
        return self.y[rows] if events is None else np.where(events[rows, None], self.y[rows], np.nan)


class Normal(_LocationScale):
    family = "normal"


class Logistic(_LocationScale):
    family = "logistic"
    spread = math.pi / math.sqrt(3.0)


class GumbelMin(_LocationScale):
    family = "gumbel_min"
    centre = -np.euler_gamma
    spread = math.pi / math.sqrt(6.0)


class GumbelMax(_LocationScale):
    family = "gumbel_max"
    centre = np.euler_gamma
    spread = math.pi / math.sqrt(6.0)


class _Positive(Response):
    support = "this family needs a positive number"

    @staticmethod
    def allows(y: Floats) -> Bools:
        return y > 0

    def guess(self) -> Floats:
        return np.log(self.y)


class Lognormal(_Positive, _LocationScale):
    family = "lognormal"
    location = False

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        variance = np.exp(2.0 * predictors[:, 1:])
        mean = np.exp(predictors[:, :1] + 0.5 * variance)
        return Moments(self._exact(rows), mean, mean * mean * np.expm1(variance))


class Gamma(_Positive, _Continuous):
    """The predictors are the log mean and the log shape; the variance is mean²/shape."""

    family = "gamma"
    second = "log_shape"

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        return Moments(self.y[rows], np.exp(predictors[:, :1]), np.exp(2.0 * predictors[:, :1] - predictors[:, 1:]))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        # The variance of log y is about 1/shape.
        return precision_start(float(np.average(np.square(self.guess() - predictors)[:, 0], weights=weights)))


class Beta(_Continuous):
    """The predictors are the logit of the mean μ and the log precision φ; the variance is μ(1 − μ)/(1 + φ)."""

    family = "beta"
    second = "log_precision"
    support = "a beta response lies strictly between 0 and 1"

    @staticmethod
    def allows(y: Floats) -> Bools:
        return (y > 0) & (y < 1)

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        mean = special.expit(predictors[:, :1])
        return Moments(self.y[rows], mean, mean * special.expit(-predictors[:, :1]) * special.expit(-predictors[:, 1:]))

    def guess(self) -> Floats:
        return special.logit(self.y)

    def start(self, predictors: Floats, weights: Floats) -> Start:
        # The squared residuals over μ(1 − μ) estimate 1/(1 + φ).
        mean = special.expit(predictors)
        squares = np.average(np.square(self.y - mean)[:, 0], weights=weights)
        return precision_start(float(squares / np.average((mean * (1.0 - mean))[:, 0], weights=weights)))


def narrowest_scale(y: Floats) -> float:
    """The least residual SD that is not the rounding of an exact fit to `y`."""
    return max(_NARROWEST * float(y.std()), _ROUNDING * float(np.abs(y).max()), 1e-100)


def precision_start(dispersion: float) -> Start:
    """For a shape or precision of about 1/`dispersion`, which makes the mean's natural step √dispersion."""
    dispersion = min(max(dispersion, 0.5 * math.exp(-LARGEST_LOG_PRECISION)), _LARGEST_DISPERSION)
    return Start(-math.log(dispersion), units=np.array([math.sqrt(dispersion), 1.0]))
