"""Priors on item parameters, which turn the estimates into posterior modes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ogive.core.numerics.arrays import Floats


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
        return self.distribution == "normal" and self.first == 0.0

    def terms(self, v: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-density up to a constant, and its two derivatives; NaN outside its support."""
        with np.errstate(all="ignore"):
            if self.distribution == "beta":
                a, b, rest = self.first - 1.0, self.second - 1.0, 1.0 - v
                return a * np.log(v) + b * np.log(rest), a / v - b / rest, -a / v**2 - b / rest**2
            precision = self.second**-2
            if self.distribution == "normal":
                return (
                    -0.5 * precision * (v - self.first) ** 2,
                    precision * (self.first - v),
                    np.full(len(v), -precision),
                )
            if self.distribution == "lognormal":
                gap = np.log(v) - self.first
                pull = precision * gap + 1.0
                return -0.5 * precision * gap**2 - np.log(v), -pull / v, (pull - precision) / v**2
            gap, rate = logit(v) - self.first, 1.0 / (v * (1.0 - v))
            return -0.5 * precision * gap**2, -precision * gap * rate, precision * rate**2 * (gap * (1 - 2 * v) - 1.0)
