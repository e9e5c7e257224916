"""Derivatives of log Γ, scaled so that they stay finite as the argument falls to 0."""

import math

from ogive.core.numerics.jit import leaf


@leaf
def scaled_polygamma(x: float) -> tuple[float, float, float]:
    """x·ψ(x), x²·ψ′(x) and x³·ψ″(x), by recurrence up to 12 and then Stirling's series."""
    first, second, third, shifted = -1.0, 1.0, -2.0, x + 1.0
    while shifted < 12.0:
        ratio = x / shifted
        first, second, third, shifted = first - ratio, second + ratio * ratio, third - 2.0 * ratio**3, shifted + 1.0
    ratio, v = x / shifted, 1.0 / shifted
    w = v * v
    series = 1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w * (1 / 132 - w * 691 / 32760))))
    first += x * (math.log(shifted) - 0.5 * v - w * series)
    series = 1 / 6 - w * (1 / 30 - w * (1 / 42 - w * (1 / 30 - w * (5 / 66 - w * 691 / 2730))))
    second += x * ratio * (1.0 + 0.5 * v + w * series)
    series = 1 / 2 - w * (1 / 6 - w * (1 / 6 - w * (3 / 10 - w * (5 / 6 - w * 691 / 210))))
    return first, second, third - x * ratio * ratio * (1.0 + v + w * series)
