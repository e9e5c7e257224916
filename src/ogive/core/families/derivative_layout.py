"""Helpers for the gradient and Hessian that a family writes: z first, then its parameters."""

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline


@inline
def clear(size: int, gradient: Floats, hessian: Floats) -> None:
    """Zero the first `size` entries, rows and columns."""
    for row in range(size):
        gradient[row] = 0.0
        for column in range(size):
            hessian[row, column] = 0.0


@inline
def shift_with_z(size: int, gradient: Floats, hessian: Floats) -> None:
    """Fill in the cleared entries of z, for a family in which z is added to every parameter."""
    for row in range(1, size):
        gradient[0] += gradient[row]
        for column in range(1, size):
            hessian[row, 0] += hessian[row, column]
        hessian[0, row] = hessian[row, 0]
        hessian[0, 0] += hessian[row, 0]


@inline
def with_intercept(gradient: Floats, hessian: Floats) -> None:
    """Complete the derivatives of (z, intercept, one more), given the upper triangle for the last two."""
    gradient[0] = gradient[1]
    hessian[0, 0] = hessian[0, 1] = hessian[1, 0] = hessian[1, 1]
    hessian[0, 2] = hessian[2, 0] = hessian[2, 1] = hessian[1, 2]
