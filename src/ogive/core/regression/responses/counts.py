"""Successes and counts."""

import numpy as np
from scipy import special

from ogive.core.families.links import LOGIT
from ogive.core.families.max_bernoulli import max_bernoulli_rows
from ogive.core.families.rows import Terms, binomial_rows, log_curve, table_rows
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.regression.responses.base import Moments, Observed, Response, Start, quantile

# Past this, log-gamma terms that cancel leave too few digits of the likelihood.
MAX_COUNT = 1e12


class _Counts(Response):
    support = f"a count is a whole number from 0 to {MAX_COUNT:g}"

    @staticmethod
    def allows(y: Floats) -> Bools:
        return (y >= 0) & (y <= MAX_COUNT) & (y == np.floor(y))


class Binomial(_Counts):
    """`y` holds successes and failures."""

    reads = "trials"
    options = ("link", "levels")

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        # The logit's kernel takes each column whole, and the other links' each row.
        self.y = np.asarray(self.y, order="F" if observed.link == LOGIT else "C")
        successes, failures = self.y.T
        # The log of each row's binomial coefficient, unless all are 1.
        self._log_choices = None
        if (successes * failures).any():
            self._log_choices = -special.betaln(successes + 1.0, failures + 1.0) - np.log1p(successes + failures)

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        terms = binomial_rows(self.observed.link, self.y[rows], predictors[:, 0])
        return terms if self._log_choices is None else terms._replace(value=terms.value + self._log_choices[rows])

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        trials = self.y[rows].sum(axis=1, keepdims=True)
        success, failure = (np.exp(log_curve(self.observed.link, predictors, side)) for side in (True, False))
        return Moments(self.y[rows, :1] / trials, success, success * failure / trials)

    def guess(self) -> Floats:
        # Half a success and half a failure keep the link finite.
        share = (self.y[:, 0].sum() + 0.5) / (self.y.sum() + 1.0)
        return quantile(self.observed.link, np.full((1, 1), share))


class Poisson(_Counts):
    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        # The family's parameters are (z, intercept), and the predictor fills z. It ignores the link.
        return table_rows("poisson", LOGIT, self.y[rows, 0], predictors, constants, weights, point=(0, 0), slots=(0,))

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        return Moments(self.y[rows], np.exp(predictors), np.exp(predictors))

    def guess(self) -> Floats:
        # Half a count keeps the log finite; where counts are rare, half their mean does.
        return np.log(self.y + 0.5 * np.clip(self.y.mean(), 1.0 / len(self.y), 1.0))


class MaxBernoulli(Response):
    """The larger of two independent logit Bernoulli responses: P(Y = 0) = (1 − p₁)(1 − p₂)."""

    reads = "binary"
    options = ("second_formula", "levels")
    second = "second"
    # Found by trial: either response explains most successes, both do alike, or one explains only a rare tail.
    restarts = ((0.7, -2.5), (-2.5, 0.7), (-1.0, -1.0), (0.7, -7.0), (-7.0, 0.7))

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        return max_bernoulli_rows(self.y[rows, 0], predictors)

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        log_neither = log_curve(LOGIT, predictors, success=False).sum(axis=1, keepdims=True)
        either = -np.expm1(log_neither)
        return Moments(self.y[rows], either, either * np.exp(log_neither))

    def guess(self) -> Floats:
        # The two start unequal, since equal logits with the same terms are a saddle.
        return np.full((1, 1), self._logit(0.6))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        return Start(second=self._logit(0.4))

    def _logit(self, share: float) -> float:
        """Of a response that accounts for this share of the log-probability of a 0."""
        return float(quantile(LOGIT, np.asarray(1.0 - (1.0 - self.y.mean()) ** share)))
