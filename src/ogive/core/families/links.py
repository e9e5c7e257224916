"""Inverse links F, accurate far into both tails.

logit     F(z) = 1/(1 + e⁻ᶻ)
probit    F(z) = Φ(z)
cloglog   F(z) = 1 − exp(−eᶻ)
loglog    F(z) = exp(−e⁻ᶻ)
"""

import math

from ogive.core.numerics.jit import inline, leaf

LINKS = ("logit", "probit", "cloglog", "loglog")
LOGIT, PROBIT, CLOGLOG, LOGLOG = range(4)

LOG_ROOT_TAU = 0.5 * math.log(math.tau)  # log √(2π)
_ROOT_HALF = math.sqrt(0.5)
# Past this exponent a doubly exponential tail goes on as a straight line, so that its square stays finite.
_LARGEST_EXPONENT = 200.0
# Below this z, series take over from F itself, which underflows near −38 under the probit link.
_FAR_TAIL = -30.0
_LAST_MILLS_FACTOR = 13


@inline
def steep_exp(x: float) -> tuple[float, float]:
    """eˣ and its slope, going on as a straight line where its square would soon overflow."""
    slope = math.exp(min(x, _LARGEST_EXPONENT))
    return slope * (1.0 + max(x - _LARGEST_EXPONENT, 0.0)), slope


@inline
def mirror(link: int) -> int:
    """The link whose F(−z) is this link's 1 − F(z)."""
    if link == CLOGLOG:
        return LOGLOG
    if link == LOGLOG:
        return CLOGLOG
    return link


@inline
def curve(link: int, z: float) -> tuple[float, float, float, float]:
    """F, 1 − F, the density f and its log's slope f′/f at z, each to full relative accuracy until it underflows."""
    if link == LOGIT:
        odds = math.exp(-abs(z))
        larger = 1.0 / (1.0 + odds)
        smaller = odds * larger
        cdf, survival = (larger, smaller) if z >= 0 else (smaller, larger)
        return cdf, survival, larger * smaller, survival - cdf
    return _other_curve(link, z)


@leaf
def _other_curve(link: int, z: float) -> tuple[float, float, float, float]:
    """`curve` for the rarer links, kept apart so that the logit's stays small enough to merge into its callers."""
    if link == PROBIT:
        smaller = 0.5 * math.erfc(abs(z) * _ROOT_HALF)
        larger = 1.0 - smaller
        cdf, survival = (larger, smaller) if z >= 0 else (smaller, larger)
        return cdf, survival, math.exp(-0.5 * z * z - LOG_ROOT_TAU), -z
    hazard = math.exp(min(z if link == CLOGLOG else -z, _LARGEST_EXPONENT))
    tail = math.exp(-hazard)
    if link == CLOGLOG:
        return -math.expm1(-hazard), tail, hazard * tail, 1.0 - hazard
    return tail, -math.expm1(-hazard), hazard * tail, hazard - 1.0


@leaf
def log_cdf(link: int, z: float) -> tuple[float, float, float]:
    """log F(z) and its first two derivatives, finite for every finite z."""
    if link == LOGIT:
        odds = math.exp(-abs(z))
        larger = 1.0 / (1.0 + odds)
        survival = odds * larger if z >= 0 else larger
        return min(z, 0.0) - math.log1p(odds), survival, -odds * larger * larger
    if link == LOGLOG:
        hazard, slope = steep_exp(-z)
        return -hazard, slope, -slope
    if z < _FAR_TAIL:
        return _far_log_cdf(link, z)
    cdf, survival, density, log_density_slope = _other_curve(link, z)
    value = math.log1p(-survival) if survival < 0.5 else math.log(cdf)
    first = density / cdf
    return value, first, first * (log_density_slope - first)


@inline
def _far_log_cdf(link: int, z: float) -> tuple[float, float, float]:
    if link == CLOGLOG:
        half_hazard = 0.5 * math.exp(z)
        return z - half_hazard, 1.0 - half_hazard, -half_hazard
    # The asymptotic series of Mills's ratio: F/f = (1 + remainder)/|z|, with remainder = −w + 3w² − 15w³ + …
    w = 1.0 / (z * z)
    remainder = 0.0
    for odd in range(_LAST_MILLS_FACTOR, 0, -2):
        remainder = -odd * w * (1.0 + remainder)
    first = -z / (1.0 + remainder)
    return -0.5 * z * z - LOG_ROOT_TAU - math.log(first), first, first * first * remainder


@inline
def log_side(link: int, z: float, success: bool) -> tuple[float, float, float]:
    """log F(z) for a success and log(1 − F(z)) for a failure, with two derivatives in z."""
    value, first, second = log_cdf(link if success else mirror(link), z if success else -z)
    return value, first if success else -first, second
