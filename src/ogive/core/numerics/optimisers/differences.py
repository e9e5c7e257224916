"""Derivatives by central differences, for parameters whose natural scale is about 1. NaN at a domain's edge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ogive.core.numerics.arrays import Floats

# The steps that balance truncation against rounding: about ε^⅓ and ε^¼.
FIRST_STEP = 2.0**-17
SECOND_STEP = 2.0**-13


def _steps(x: Floats, size: float) -> Floats:
    return np.diag((x + size * np.maximum(1.0, np.abs(x))) - x)


@np.errstate(invalid="ignore")
def jacobian(function: Callable[[Floats], Any], x: Floats) -> Floats:
    """Shape (P, *the function's shape): the gradient of a number, or the Hessian from a gradient."""
    steps = _steps(x, FIRST_STEP)
    return np.array([(np.array(function(x + step)) - function(x - step)) / (2.0 * step.sum()) for step in steps])


@np.errstate(invalid="ignore")
def second_differences(function: Callable[[Floats], Any], x: Floats) -> Floats:
    """The Hessian (P, P, *the function's shape), from P² + P + 1 values."""
    steps, centre = _steps(x, SECOND_STEP), np.array(function(x))

    def bend(step: Floats) -> Floats:
        return (function(x + step) - centre) + (function(x - step) - centre)

    bends = [bend(step) for step in steps]
    hessian = np.empty((len(x), len(x), *centre.shape))
    for j, step in enumerate(steps):
        hessian[j, j] = bends[j] / step[j] ** 2
        for k, other in enumerate(steps[:j]):
            hessian[j, k] = hessian[k, j] = (bend(step + other) - bends[j] - bends[k]) / (2.0 * step[j] * other[k])
    return hessian
