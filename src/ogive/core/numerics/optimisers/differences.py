"""Derivatives by central differences, for parameters whose natural scale is about 1. NaN at a domain's edge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ogive.core.numerics.arrays import Floats

# The steps that balance truncation against rounding: about ε^⅓ and ε^¼.
FIRST_STEP = 2.0**-17
SECOND_STEP = 2.0**-13


def _steps(x: Floats, size: float) -> Floats:
    """A step (P, P) along each axis, rounded so that x + step is exact."""
    return np.diag((x + size * np.maximum(1.0, np.abs(x))) - x)


@np.errstate(invalid="ignore")
def jacobian(function: Callable[[Floats], Any], x: Floats) -> Floats:
    """Shape (P, *the function's shape): the gradient of a number, or the Hessian from a gradient."""
    steps = _steps(x, FIRST_STEP)
    derivatives = []
    for j, step in enumerate(steps):
        # The first value is copied, since the function may write the second into the same array.
        above = np.array(function(x + step))
        derivatives.append((above - function(x - step)) / (2.0 * step[j]))
    return np.array(derivatives)


@np.errstate(invalid="ignore")
def second_differences(function: Callable[[Floats], Any], x: Floats) -> Floats:
    """The Hessian (P, P, *the function's shape), from P² + P + 1 values."""
    steps = _steps(x, SECOND_STEP)
    centre = np.array(function(x))

    def second_difference(step: Floats) -> Floats:
        """About step′·H·step."""
        return (function(x + step) - centre) + (function(x - step) - centre)

    along_axes = [second_difference(step) for step in steps]
    hessian = np.empty((len(x), len(x), *centre.shape))
    for j, step in enumerate(steps):
        hessian[j, j] = along_axes[j] / step[j] ** 2
        for k, other in enumerate(steps[:j]):
            # (a + b)′H(a + b) − a′Ha − b′Hb = 2a′Hb
            mixed = second_difference(step + other) - along_axes[j] - along_axes[k]
            hessian[j, k] = hessian[k, j] = mixed / (2.0 * step[j] * other[k])
    return hessian
