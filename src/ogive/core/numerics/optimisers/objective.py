"""What an optimiser is given, and what it gives back."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.differences import jacobian, second_differences

Method = Literal["newton", "louis", "bfgs", "conjugate_gradient", "gradient"]
Derivative = Callable[[Floats], Floats]
# Takes the steps made so far, the value, and the distance left.
Report = Callable[[int, float, float], None]

# The relative error of a long sum: some hundreds of times that of one double.
_SUM_ROUNDING = 1e-13
# A gain of distance²/2 is too small to be seen while distance² is within this many times the rounding.
_UNSEEN_GAIN = 10.0


@dataclass(frozen=True)
class Objective:
    """A function of x (P,) to maximise; −inf or NaN outside its domain. A missing derivative is taken by differences.

    `outer` is the sum of the outer products of the rows' scores (P, P), which only `louis` cannot do without.
    `magnitude` is the size of terms that cancel within the value, whose rounding can hide a gain.
    """

    value: Callable[[Floats], float]
    gradient: Derivative | None = None
    hessian: Derivative | None = None
    outer: Derivative | None = None
    magnitude: float = 0.0

    @classmethod
    def joint(
        cls,
        evaluate: Callable[[Floats], tuple[float, Floats]],
        hessian: Derivative | None = None,
        outer: Derivative | None = None,
    ) -> "Objective":
        """For a value and gradient that come from one computation, which is then made once at each point."""
        recent = functools.lru_cache(2)(lambda key: evaluate(np.frombuffer(key).copy()))
        return cls(lambda x: recent(x.tobytes())[0], lambda x: recent(x.tobytes())[1], hessian, outer)

    def size(self, value: float) -> float:
        """How large a value counts as, for its `rounding`."""
        return abs(value) + self.magnitude

    def value_at(self, x: Floats) -> float:
        with np.errstate(all="ignore"):
            value = float(self.value(x))
        return value if math.isfinite(value) else -math.inf

    def gradient_at(self, x: Floats) -> Floats:
        return self.gradient(x) if self.gradient else jacobian(self.value, x)

    def information_at(self, x: Floats) -> Floats:
        """Minus the Hessian."""
        if self.hessian:
            return -self.hessian(x)
        hessian = jacobian(self.gradient, x) if self.gradient else second_differences(self.value, x)
        return -0.5 * (hessian + hessian.T)


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. `distance` is √(g′I⁻¹g): for a log-likelihood, the standard errors left to go."""

    x: Floats
    value: float
    gradient: Floats
    distance: float
    method: str
    iterations: int
    converged: bool


def rounding(value: float) -> float:
    """The change in a value that rounding in a long sum can hide."""
    return _SUM_ROUNDING * (1.0 + abs(value))


def near_enough(distance: float, value: float, tolerance: float) -> bool:
    """Whether the gradient is within tolerance, or promises a gain too small to be seen."""
    return distance <= tolerance or distance * distance <= _UNSEEN_GAIN * rounding(value)
