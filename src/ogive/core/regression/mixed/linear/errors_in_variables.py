"""Predictors measured with independent errors: the corrected likelihood of Zhong, Fung and Wei (2002).

The errors add Σ (V⁻¹)ᵢᵢ·sᵢ² to the mean of a predictor's entry in X′V⁻¹X. Taking that off leaves a function whose
mean over the errors is the likelihood of the true predictors, so β, σ and the variance components are all consistent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.mixed.linear.profile import CrossProducts, Profile
from ogive.core.regression.mixed.random_design import RandomDesign

_STEP = 2e-4


@dataclass(frozen=True, eq=False)
class PredictorErrors:
    """The columns `places` (E,) of X, called `names`, have errors with `variances` (N, E)."""

    names: tuple[str, ...]
    places: Ints
    variances: Floats


class Correction:
    """What the corrected likelihood needs of the rows: for each predictor, Σ w·s² and Z′W·diag(s²)·WZ."""

    def __init__(self, errors: PredictorErrors, design: RandomDesign, weights: Floats, basis: Floats) -> None:
        self.errors, self.design, self.weights = errors, design, weights
        # How each predictor's error enters the columns of C: (E, P + 1).
        self.directions = basis[errors.places]
        self.totals = weights @ errors.variances
        self.grams = np.array([design.gram(weights**2 * variances) for variances in errors.variances.T])
        self.largest = (weights[:, None] * errors.variances).max(axis=0)

    def added_variances(self, point: Profile) -> Floats:
        """What the errors add to the variance of each row's residual (N,)."""
        return self.errors.variances @ np.square(self.directions @ point.contrast)

    def covariance(self, point: Profile, columns: Floats) -> Floats:
        """The sandwich (P, P) for the coefficients of C's columns.

        The variance of the score comes from the model, with normal errors, since crossed factors leave no
        independent clusters. Its term in the errors' fourth moments takes V⁻²'s bound V⁻¹W, a little too large.
        """
        design, weights, size = self.design, self.weights, len(point.unmix) - 1
        fitted = design.times(point.layout.times(point.roots, point.modes(np.eye(size + 1, size))))
        scores = weights[:, None] * (columns[:, :-1] - fitted)
        meat = point.variance * point.reduced[:-1, :-1] + scores.T @ (scores * self.added_variances(point)[:, None])
        leverages = design.quadratic_forms(point.pattern.between([root.T for root in point.roots], point.inverse))
        pulls = self.errors.variances * (self.directions @ point.contrast) * weights[:, None]
        fourth = pulls.T @ (pulls * (1.0 - weights * leverages)[:, None])
        meat += self.directions[:, :-1].T @ fourth @ self.directions[:, :-1]
        bread = point.unmix[:-1, :-1] @ point.unmix[:-1, :-1].T
        return bread @ meat @ bread


class CorrectedProfile(Profile):
    def __init__(self, products: CrossProducts, correction: Correction, theta: Floats) -> None:
        self.correction = correction
        super().__init__(products, theta)

    def _corrected(self) -> Floats:
        correction = self.correction
        absorbed = [
            self.pattern.trace(self.pattern.between(self.roots, gram), self.inverse) for gram in correction.grams
        ]
        return self.reduced - correction.directions.T * (correction.totals - absorbed) @ correction.directions

    @cached_property
    def slopes(self) -> list[Floats]:
        """tr(M⁻¹Λ′AΛ) is the slope of log|M| as Z′WZ moves along A, so its gradient is a difference of log|M|'s."""
        correction, pattern = self.correction, self.pattern
        pulls = np.square(correction.directions @ self.moments(self.contrast)).sum(axis=1)
        slopes, step = super().slopes, _STEP / max(float(pulls @ correction.largest), 1e-12)
        for signed in (step, -step):
            gram = self.products.gram + signed * (pulls @ correction.grams)
            traces = pattern.trace_gradient(self.roots, gram, pattern.inverse(pattern.factorise(self.roots, gram)))
            slopes = [slope - trace / (2.0 * signed) for slope, trace in zip(slopes, traces, strict=True)]
        return slopes
