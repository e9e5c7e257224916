"""The logit and normal families for eight responses at once, without a branch.

Logistic regression and the sampler spend most of their time here. F is the logistic function, and a score is a
derivative of log p(y). The tests hold each function to the family of the same name.
"""

from ogive.core.numerics import simd
from ogive.core.numerics.jit import inline
from ogive.core.numerics.simd import Lanes

# With s ≤ ⅓, the series of atanh s is exact to rounding at this power.
_LAST_ATANH_POWER = 31


@inline
def logistic(z: Lanes) -> tuple[Lanes, Lanes]:
    """F(z) and 1 − F(z), each to full relative accuracy."""
    odds = _smaller_odds(z)
    larger = 1.0 / (1.0 + odds)
    smaller = odds * larger
    return simd.where_positive(z, larger, smaller), simd.where_positive(z, smaller, larger)


@inline
def log_logistic(z: Lanes) -> tuple[Lanes, Lanes]:
    """log F(z) and log(1 − F(z))."""
    # log(1 + odds) = 2·atanh s, where s = odds/(2 + odds).
    odds = _smaller_odds(z)
    s = odds / (2.0 + odds)
    square = s * s
    series = simd.repeat(0.0)
    for power in range(_LAST_ATANH_POWER, 0, -2):
        series = simd.fma(series, square, 2.0 / power)
    log_larger = 0.0 - s * series
    return log_larger - simd.maximum(0.0, 0.0 - z), log_larger - simd.maximum(0.0, z)


@inline
def _smaller_odds(z: Lanes) -> Lanes:
    """exp(−|z|). Where both functions above are called, the compiler works it out once."""
    return simd.exp(simd.where_positive(z, 0.0 - z, z))


@inline
def binomial_terms(successes: Lanes, failures: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The log-likelihood without the binomial coefficient, and its first two derivatives in z."""
    cdf, survival = logistic(z)
    log_cdf, log_survival = log_logistic(z)
    value = successes * log_cdf + failures * log_survival
    first = successes * survival - failures * cdf
    return value, first, 0.0 - (successes + failures) * cdf * survival


@inline
def binary_probability(y: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    """P(y) and the score in z. A negative y is missing, and has the probability 1 and the score 0."""
    cdf, survival = logistic(z)
    probability = simd.where_positive(y, cdf, survival)
    score = simd.where_positive(y, survival, 0.0 - cdf)
    missing = 0.0 - y
    return simd.where_positive(missing, 1.0, probability), simd.where_positive(missing, 0.0, score)


@inline
def graded_factors(at_least: Lanes, above: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """What depends on z in a graded probability, and its log's derivatives in the two logits.

    With a the logit of P(Y ≥ y) and b that of P(Y > y), F(a) − F(b) = F(a)·(1 − F(b))·(1 − exp(b − a)). The last
    factor depends on the intercepts alone, and is left to the caller.
    """
    # One division serves all three. Since b < a, no more than one of these odds is large.
    odds_not_reached = simd.exp(0.0 - at_least)
    odds_passed = simd.exp(above)
    probability = 1.0 / ((1.0 + odds_not_reached) * (1.0 + odds_passed))
    not_reached = odds_not_reached * (1.0 + odds_passed) * probability
    passed = odds_passed * (1.0 + odds_not_reached) * probability
    return probability, not_reached, 0.0 - passed


@inline
def normal_terms(residual: Lanes, scale: float) -> tuple[Lanes, Lanes, Lanes]:
    """−½(residual/scale)², and its derivatives in z and in the scale. The term −log scale is left to the caller."""
    inverse_scale = 1.0 / scale
    standard = residual * inverse_scale
    square = standard * standard
    return -0.5 * square, standard * inverse_scale, square * inverse_scale
