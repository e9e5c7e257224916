"""Tests of several combinations at once, of nested models, and of all pairs among some means.

The hypothesis Lβ = 0, where L (Q, P) has full rank, has the Wald statistic W = (Lβ)′(LVL′)⁻¹Lβ. It is referred to χ² on
Q degrees of freedom, or W/Q to F. Where each combination has degrees of freedom of its own, those of F's denominator
are Fai and Cornelius's (1996).
"""

import math
import warnings
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ogive.core.inference.estimates import Combined, Estimates, t_statistics, two_sided_p
from ogive.core.numerics.arrays import Floats

Adjustment = Literal["tukey", "bonferroni", "none"]

# LVL′ is singular if, scaled to a unit diagonal, it has an eigenvalue below this: with too few clusters, for one.
_LEAST_EIGENVALUE = 1e-11
# SciPy's studentised range is good to about 1e-11. Below this, Bonferroni's bound is the better value.
_LEAST_TUKEY_P = 1e-10


class Significance(NamedTuple):
    """An F test, or a χ² test if `denominator_df` is infinite. NaN stands for what is unknown."""

    statistic: float
    df: int
    denominator_df: float = math.nan
    p_value: float = math.nan


def wald_test(estimates: Estimates, hypothesis: Floats) -> Significance:
    rank = len(hypothesis)
    if np.isnan(hypothesis).any():
        return Significance(math.nan, rank)
    combined = estimates.combine(hypothesis)
    if not (combined.se > 0).all():
        return Significance(math.nan, rank)
    used, of_used = estimates.used_by(hypothesis)
    covariance = used @ of_used @ used.T
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(combined.se, combined.se))
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        return Significance(math.nan, rank)
    wald = float((np.square(t_statistics(combined) @ eigenvectors) / eigenvalues).sum())
    if not callable(estimates.df):
        return _referred(wald, rank, estimates.df)
    independent = np.linalg.eigh(covariance).eigenvectors.T @ hypothesis
    return _referred(wald, rank, _denominator_df(estimates.df(independent)))


def _denominator_df(each_df: Floats) -> float:
    """Those of the F that has the same mean as the average of independent t² on `each_df`."""
    if len(each_df) == 1:
        return float(each_df[0])
    if (each_df <= 2).any():
        return 2.0
    expectation = float((each_df / (each_df - 2.0)).sum())
    return 2.0 * expectation / (expectation - len(each_df))


def _referred(chi_square: float, df: int, denominator_df: float) -> Significance:
    if math.isinf(denominator_df):
        return Significance(chi_square, df, denominator_df, float(special.chdtrc(df, chi_square)))
    return Significance(chi_square / df, df, denominator_df, float(special.fdtrc(df, denominator_df, chi_square / df)))


def likelihood_ratio_test(gain: float, df: int) -> Significance:
    """`df` more parameters have raised the log-likelihood by `gain`."""
    return _referred(2.0 * gain, df, math.inf)


def extra_squares_test(gain: float, df: int, rows: int, residual_df: int) -> Significance:
    """The F test for least squares, where the ratio of the residual sums of squares is exp(2·gain/rows)."""
    return _referred(residual_df * float(np.expm1(2.0 * gain / rows)), df, residual_df)


def adjusted_p(pairs: Combined, means: int, adjustment: Adjustment) -> Floats:
    """The p-values (M,) of all M differences among so many `means`."""
    plain = two_sided_p(pairs)
    bonferroni = np.minimum(math.comb(means, 2) * plain, 1.0)
    if adjustment == "none" or means == 2:
        return plain
    if adjustment == "bonferroni":
        return bonferroni
    from scipy import integrate, stats  # They take longer to import than most fits take.

    tukey = bonferroni.copy()
    wanted = bonferroni > _LEAST_TUKEY_P
    ranges = math.sqrt(2.0) * np.abs(t_statistics(pairs))
    with warnings.catch_warnings(action="ignore", category=integrate.IntegrationWarning):
        tukey[wanted] = stats.studentized_range.sf(ranges[wanted], means, pairs.df[wanted])
    return np.clip(tukey, plain, bonferroni)
