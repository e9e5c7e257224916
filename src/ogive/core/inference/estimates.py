"""Estimates β (P,) with their covariance V, and their linear combinations l′β, whose variance is l′Vl.

If columns of the model matrix X are aliased, l′β is determined only where l is orthogonal to every n with Xn = 0
(Searle, 1971, section 5.4). Any solution then gives the same value, so the aliased coefficients are taken as 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ogive.core.numerics.arrays import Bools, Floats

DEFAULT_CONFIDENCE = 0.95
# A cosine below this is the rounding of a right angle. R's package estimability allows a thousand times as much.
_LEAST_COSINE = 1e-7


@dataclass(frozen=True, eq=False)
class Aliasing:
    """`null_space` (P, U) has unit vectors n with Xn = 0, once X's columns are divided by their `sizes` (P,)."""

    null_space: Floats
    sizes: Floats

    @classmethod
    def of(cls, factor: Floats, kept: Bools) -> "Aliasing":
        """`factor` (P, P) has the same cross-products as X/√N."""
        lengths = np.linalg.norm(factor, axis=0)
        sizes = np.where(lengths > 0, lengths, 1.0)
        scaled = factor / sizes
        null_space = np.eye(len(kept))[:, ~kept]
        null_space[kept] = -np.linalg.lstsq(scaled[:, kept], scaled[:, ~kept])[0]
        return cls(null_space / np.linalg.norm(null_space, axis=0), sizes)

    def undetermined(self, combinations: Floats) -> Bools:
        scaled = combinations / self.sizes
        return np.linalg.norm(scaled @ self.null_space, axis=1) > _LEAST_COSINE * np.linalg.norm(scaled, axis=1)


class Combined(NamedTuple):
    """Each is (C,). NaN stands for what is unknown, and an infinite `df` for a normal distribution."""

    values: Floats
    se: Floats
    df: Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """`values` (P,) and their `covariance` (P, P), with NaN for what is unknown.

    `df` is one number for all combinations, or a function from combinations (C, P) to theirs (C,).
    """

    values: Floats
    covariance: Floats
    df: float | Callable[[Floats], Floats] = np.inf
    aliasing: Aliasing | None = None

    @property
    def se(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def combine(self, combinations: Floats) -> Combined:
        """Each row of `combinations` (C, P) is an l. One that gives any weight to an unknown is itself unknown."""
        is_used = combinations != 0
        no_value = is_used[:, np.isnan(self.values)].any(axis=1)
        if self.aliasing is not None:
            no_value |= self.aliasing.undetermined(combinations)
        no_error = no_value | is_used[:, np.isnan(np.diag(self.covariance))].any(axis=1)

        values = combinations @ np.nan_to_num(self.values)
        used, covariance = self.used_by(combinations)
        variances = (used @ covariance * used).sum(axis=1)
        df = self.df(combinations) if callable(self.df) else self.df
        return Combined(
            values=np.where(no_value, np.nan, values),
            se=np.where(no_error, np.nan, np.sqrt(np.maximum(variances, 0.0))),
            df=np.where(no_error, np.nan, df),
        )

    def used_by(self, combinations: Floats) -> tuple[Floats, Floats]:
        """The columns of `combinations` that are not all 0, and their block of the covariance with 0 for NaN."""
        places = np.flatnonzero(combinations.any(axis=0))
        return combinations[:, places], np.nan_to_num(self.covariance[np.ix_(places, places)])


def wald_limits(combined: Combined, confidence: float) -> Floats:
    """The lower and upper limits (C, 2): the value ∓ a quantile of t times the standard error."""
    quantiles = -special.stdtrit(combined.df, 0.5 * (1.0 - confidence))
    half_widths = np.where(combined.se == 0, 0.0, quantiles * combined.se)
    return np.column_stack([combined.values - half_widths, combined.values + half_widths])


def t_statistics(combined: Combined) -> Floats:
    return combined.values / np.where(combined.se > 0, combined.se, np.nan)


def two_sided_p(combined: Combined) -> Floats:
    return 2.0 * special.stdtr(combined.df, -np.abs(t_statistics(combined)))
