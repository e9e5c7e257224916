"""A fit's linear predictor, which is all that tests, means and predictions need to know of it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ogive.core.families.links import LINKS
from ogive.core.families.rows import log_curve
from ogive.core.formula import Design
from ogive.core.formula.survey import Batches
from ogive.core.inference.estimates import Aliasing, Estimates
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import qr_factor, stack_factor
from ogive.core.regression.responses import RESPONSES

_INVERSE_LINKS: dict[str, Callable[[Floats], Floats]] = {
    **dict.fromkeys(("poisson", "negative_binomial", "gamma", "lognormal"), np.exp),
    "beta": special.expit,
}


@dataclass(frozen=True, eq=False)
class Predictor:
    """`estimates` has a coefficient for each column of the `design`, and `batches` passes over the rows used."""

    design: Design
    batches: Batches
    estimates: Estimates
    family: str
    link: str | None
    # The residual SD, if a new response has a prediction interval.
    sigma: float | None

    def inverse_link(self, values: Floats) -> Floats:
        """NaN for ordered categories and rankings, where the predictor alone gives no response."""
        if self.family == "gaussian" or RESPONSES[self.family].location:
            return values
        with np.errstate(all="ignore"):
            if self.family == "binomial":
                chances = np.exp(log_curve(LINKS.index(self.link or "logit"), np.nan_to_num(values)))
                return np.where(np.isnan(values), np.nan, chances)
            if self.family in _INVERSE_LINKS:
                return _INVERSE_LINKS[self.family](values)
        return np.full(len(values), np.nan)


def estimates_of(
    values: Floats,
    covariance: Floats,
    df: float | Callable[[Floats], Floats],
    matrices: Iterable[Floats],
    converged: bool,
) -> Estimates:
    """From a fit's coefficients, which are NaN where aliased. Only then are the model `matrices` (N, P) read."""
    kept = ~np.isnan(values)
    values = np.where(kept, values, 0.0)
    covariance = np.where(np.outer(kept, kept), covariance, 0.0)
    if not converged:  # Under separation, a coefficient without an error is only where the search stopped.
        values[np.isnan(np.diag(covariance))] = np.nan
    aliasing = None if kept.all() else Aliasing.of(mean_square_factor(matrices, len(kept)), kept)
    return Estimates(values, covariance, df, aliasing)


def mean_square_factor(matrices: Iterable[Floats], width: int) -> Floats:
    """The triangular R (P, P) with R′R = X′X/N, where X is the `matrices` one below the other."""
    factor = np.zeros((width, width))
    count = 0
    for x in matrices:
        factor = stack_factor(factor, qr_factor(x, np.empty((len(x), 0))))
        count += len(x)
    return factor / math.sqrt(count)
