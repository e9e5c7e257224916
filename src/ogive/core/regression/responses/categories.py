"""Unordered and ordered categories, and rankings.

The first three reuse an item family of `families/table.py`. That is a function of a `point` (z, *parameters), and the
`slots` say which entries of the point are filled by the regression's predictors and then by its constants.
`y` (N, 1) holds each row's level, from 0 to K − 1.
"""

from abc import abstractmethod
from itertools import pairwise

import numpy as np
from scipy import special

from ogive.core.families.links import CLOGLOG, LOGIT, LOGLOG
from ogive.core.families.rank_logit import rank_logit_rows
from ogive.core.families.rows import Terms, log_curve, table_rows
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.regression.responses.base import Moments, Observed, Response, Start, quantile

# Added to each level's weight at the start, so that no log or quantile is infinite.
_EXTRA_WEIGHT = 0.01


class _Categories(Response):
    reads = "levels"

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.columns = observed.labels

    @abstractmethod
    def probabilities(self, predictors: Floats, constants: Floats) -> Floats:
        """Shape (N, K)."""

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        p = self.probabilities(predictors, constants)
        indicators = (self.y[rows] == np.arange(len(self.columns))).astype(np.float64)
        return Moments(indicators, p, p * (1.0 - p))

    def totals(self, weights: Floats | None = None) -> Floats:
        """Each level's weight, with a little more so that none is near 0."""
        levels = self.y[:, 0].astype(np.int64)
        return np.bincount(levels, weights, len(self.columns)).astype(np.float64) + _EXTRA_WEIGHT


class Multinomial(_Categories):
    """A nominal response at z = 0, whose intercepts are the logits."""

    options = ("levels",)

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.parts = observed.labels[1:]

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        # The family's parameters are z, the intercepts and the slopes. The predictors fill the intercepts.
        point = [0.0] * (2 * len(self.parts) + 1)
        slots = range(1, len(self.columns))
        return table_rows("nominal", LOGIT, self.y[rows, 0], predictors, constants, weights, point, slots)

    def probabilities(self, predictors: Floats, constants: Floats) -> Floats:
        return special.softmax(np.pad(predictors, ((0, 0), (1, 0))), axis=1)

    def guess(self) -> Floats:
        totals = self.totals()
        return np.log(totals[None, 1:] / totals[0])


class _Ordered(_Categories):
    """The constants are the family's intercepts, which are minus the thresholds."""

    options = ("link", "levels")
    intercept = "thresholds"
    family: str

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.link = observed.link
        self.constants = [f"{low}|{high}" for low, high in pairwise(observed.labels)]

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        # The predictor fills the family's z, and the constants its intercepts.
        point = [0.0] * len(self.columns)
        slots = range(len(self.columns))
        return table_rows(self.family, self.link, self.y[rows, 0], predictors, constants, weights, point, slots)

    def _reaching(self, weights: Floats) -> Floats:
        """The weight (K,) of the rows at each level or above."""
        return np.cumsum(self.totals(weights)[::-1])[::-1]

    @staticmethod
    def _between(above: Floats) -> Floats:
        """Probabilities (N, K), from those of passing each threshold."""
        return np.abs(np.diff(above, prepend=1.0, append=0.0))


class Graded(_Ordered):
    """P(Y ≤ k) = F(tₖ − xβ) (McCullagh 1980). The thresholds must rise."""

    family = "graded"

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        # Here the link gives P(Y ≤ k), and in the family P(Y ≥ k).
        self.link = {CLOGLOG: LOGLOG, LOGLOG: CLOGLOG}.get(observed.link, observed.link)

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        terms = super().terms(rows, predictors, constants, weights)
        if (np.diff(constants) < 0).all():
            return terms
        # Thresholds out of order are outside the model, and the search backs away from them.
        return terms._replace(value=np.full(len(predictors), -np.inf))

    def probabilities(self, predictors: Floats, constants: Floats) -> Floats:
        return self._between(np.exp(log_curve(self.link, predictors + constants)))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        reached = self._reaching(weights)
        return Start(constants=quantile(self.link, reached[1:] / reached[0]) - predictors.mean())


class Sequential(_Ordered):
    """P(Y > k given Y ≥ k) = F(xβ − tₖ) (Tutz 1990)."""

    family = "sequential"

    def probabilities(self, predictors: Floats, constants: Floats) -> Floats:
        return self._between(np.exp(log_curve(self.link, predictors + constants).cumsum(axis=1)))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        reached = self._reaching(weights)
        return Start(constants=quantile(self.link, reached[1:] / reached[:-1]) - predictors.mean())


class RankLogit(Response):
    """`rows` must hold whole choice sets. The fitted value is the probability of being ranked first."""

    reads = "ranks"
    options = ("case",)
    intercept = "cancels"
    support = "a rank is a whole number, 1 for the best and 0 for one that is not ranked"

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.cases = np.zeros(len(self.y), dtype=np.int64) if observed.cases is None else observed.cases
        # The rows of each choice set from the best to the unranked, and which of those places ends its set.
        self.order = np.lexsort((np.where(self.y[:, 0] > 0, self.y[:, 0], np.inf), self.cases))
        self.last = np.diff(self.cases, append=-1) != 0

    @staticmethod
    def allows(y: Floats) -> Bools:
        return (y >= 0) & (y == np.floor(y))

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        order = self.order[rows] - rows.start
        found = rank_logit_rows(self.y[rows, 0][order] > 0, self.last[rows], predictors[order, 0], weights[order])
        # The kernel took the rows in order of rank, and its results go back into the order of the data.
        back = np.argsort(order)
        coupling = found.coupling
        assert coupling is not None
        return Terms(
            found.value[back], found.gradient[back], found.hessian[back], coupling=lambda x: coupling(x[order])
        )

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        cases = self.cases[rows] - self.cases[rows.start]
        set_starts = np.flatnonzero(np.roll(self.last[rows], 1))
        p = np.exp(predictors - np.logaddexp.reduceat(predictors, set_starts)[cases])  # a softmax within each set
        best_rank = self.y[self.order[rows][set_starts]][cases]
        # A set in which nothing is ranked has no first choice to observe.
        is_first = np.where(best_rank > 0, self.y[rows] == best_rank, np.nan)
        return Moments(is_first, p, p * (1.0 - p))
