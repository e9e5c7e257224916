"""The polynomial through eight equally spaced values, inside kernels.

Newton's forward form is p(t) = Σ cₖ·t(t − 1)…(t − k + 1), where cₖ is the k-th difference at t = 0 divided by k!.
"""

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline

POINTS = 8


@inline
def take_differences(values: Floats) -> None:
    """Turn the values at t = 0, …, 7 into the coefficients c."""
    for order in range(1, POINTS):
        for k in range(POINTS - 1, order - 1, -1):
            values[k] = (values[k] - values[k - 1]) * (1.0 / order)


@inline
def interpolate(coefficients: Floats, t: float) -> tuple[float, float, float]:
    """p(t), p′(t), and the size of the last term, which overstates the error for a smooth function."""
    value = last_term = coefficients[POINTS - 1]
    slope = 0.0
    for k in range(POINTS - 2, -1, -1):
        slope = value + slope * (t - k)
        value = coefficients[k] + value * (t - k)
        last_term *= t - k
    return value, slope, abs(last_term)
