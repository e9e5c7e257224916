"""Inverse links F, accurate far into both tails."""

import math

from ogive.core.numerics.jit import inline, leaf

LINKS = ("logit", "probit", "cloglog", "loglog")
LOGIT, PROBIT, CLOGLOG, LOGLOG = range(4)

_ROOT_HALF = math.sqrt(0.5)
LOG_ROOT_TAU = 0.5 * math.log(math.tau)
# Past this exponent a doubly exponential tail goes on as a straight line, so that its square stays finite.
_STEEPEST = 200.0


@inline
def steep_exp(x: float) -> tuple[float, float]:
    """eˣ and its slope, going on as a straight line where its square would soon overflow."""
    slope = math.exp(min(x, _STEEPEST))
    return slope * (1.0 + max(x - _STEEPEST, 0.0)), slope


@inline
def mirror(link: int) -> int:
    """The link whose F(−z) is this link's 1 − F(z)."""
    return link if link < CLOGLOG else CLOGLOG + LOGLOG - link


@inline
def curve(link: int, z: float) -> tuple[float, float, float, float]:
    """F, 1 − F, the density f and f′/f at z, each to full relative accuracy until it underflows."""
    if link == LOGIT:
        odds = math.exp(-abs(z))
        large = 1.0 / (1.0 + odds)
        small = odds * large
        below, above = (large, small) if z >= 0 else (small, large)
        return below, above, large * small, above - below
    return _other_curve(link, z)


@leaf
def _other_curve(link: int, z: float) -> tuple[float, float, float, float]:
    if link == PROBIT:
        small = 0.5 * math.erfc(abs(z) * _ROOT_HALF)
        below, above = (1.0 - small, small) if z >= 0 else (small, 1.0 - small)
        return below, above, math.exp(-0.5 * z * z - LOG_ROOT_TAU), -z
    t = math.exp(min(z if link == CLOGLOG else -z, _STEEPEST))
    rest = math.exp(-t)
    if link == CLOGLOG:
        return -math.expm1(-t), rest, t * rest, 1.0 - t
    return rest, -math.expm1(-t), t * rest, t - 1.0


@leaf
def log_cdf(link: int, z: float) -> tuple[float, float, float]:
    """log F(z) and its first two derivatives, finite for every finite z."""
    if link == LOGIT:
        odds = math.exp(-abs(z))
        large = 1.0 / (1.0 + odds)
        return min(z, 0.0) - math.log1p(odds), odds * large if z >= 0 else large, -odds * large * large
    if link == LOGLOG:
        rise, slope = steep_exp(-z)
        return -rise, slope, -slope
    if z < -30.0:
        if link == CLOGLOG:
            half = 0.5 * math.exp(z)
            return z - half, 1.0 - half, -half
        # The asymptotic series of Mills's ratio: F/f = (1 + rest)/|z|.
        w = 1.0 / (z * z)
        rest = -w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w * (1 - 11 * w * (1 - 13 * w))))))
        first = -z / (1.0 + rest)
        return -0.5 * z * z - LOG_ROOT_TAU - math.log(first), first, first * first * rest
    below, above, density, bend = _other_curve(link, z)
    first = density / below
    return math.log1p(-above) if above < 0.5 else math.log(below), first, first * (bend - first)


@inline
def log_side(link: int, z: float, success: bool) -> tuple[float, float, float]:
    """`log_cdf` of F for a success, and of 1 − F for a failure."""
    value, first, second = log_cdf(link if success else mirror(link), z if success else -z)
    return value, first if success else -first, second
