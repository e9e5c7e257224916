"""Priors on item parameters, which turn the estimates into posterior modes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ogive.core.numerics.arrays import Floats


class LogDensity(NamedTuple):
    """A log-density up to a constant, with its first and second derivatives, at each of some values."""

    value: Floats
    gradient: Floats
    curvature: Floats


@dataclass(frozen=True)
class ItemPrior:
    """`first` and `second` are the mean and SD of a normal density, or a beta's two shapes.

    `logit_normal` is a normal density on the logit, with no Jacobian; the others are densities of the parameter.
    """

    distribution: str
    first: float
    second: float

    @property
    def centre(self) -> float:
        """A typical value, to start from."""
        if self.distribution == "beta":
            return self.first / (self.first + self.second)
        return float({"normal": np.positive, "lognormal": np.exp, "logit_normal": expit}[self.distribution](self.first))

    @property
    def is_symmetric(self) -> bool:
        """Whether a value and its negative are equally likely."""
        return self.distribution == "normal" and self.first == 0.0

    @np.errstate(all="ignore")
    def log_density(self, v: Floats) -> LogDensity:
        """NaN outside the distribution's support."""
        if self.distribution == "beta":
            a = self.first - 1.0
            b = self.second - 1.0
            rest = 1.0 - v
            return LogDensity(a * np.log(v) + b * np.log(rest), a / v - b / rest, -a / v**2 - b / rest**2)

        precision = self.second**-2
        if self.distribution == "normal":
            deviation = v - self.first
            return LogDensity(-0.5 * precision * deviation**2, -precision * deviation, np.full(len(v), -precision))

        if self.distribution == "lognormal":
            deviation = np.log(v) - self.first
            gradient_in_log = -precision * deviation - 1.0
            value = -0.5 * precision * deviation**2 - np.log(v)
            return LogDensity(value, gradient_in_log / v, -(gradient_in_log + precision) / v**2)

        deviation = logit(v) - self.first
        logit_slope = 1.0 / (v * (1.0 - v))
        curvature = precision * logit_slope**2 * (deviation * (1 - 2 * v) - 1.0)
        return LogDensity(-0.5 * precision * deviation**2, -precision * deviation * logit_slope, curvature)
