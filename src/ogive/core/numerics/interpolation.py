"""The polynomial through eight equally spaced values, in Newton's forward form, inside kernels."""

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline


@inline
def take_differences(values: Floats) -> None:
    """Turn the values at t = 0, …, 7 into the polynomial's coefficients."""
    for order in range(1, 8):
        for k in range(7, order - 1, -1):
            values[k] = (values[k] - values[k - 1]) * (1.0 / order)


@inline
def interpolate(coefficients: Floats, t: float) -> tuple[float, float, float]:
    """The value and slope at t, and the size of the last term, which overstates the error for a smooth function."""
    value, slope, last = coefficients[7], 0.0, coefficients[7]
    for k in range(6, -1, -1):
        value, slope, last = coefficients[k] + value * (t - k), value + slope * (t - k), last * (t - k)
    return value, slope, abs(last)
