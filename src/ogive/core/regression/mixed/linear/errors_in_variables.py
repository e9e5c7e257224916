"""Predictors measured with independent errors: the corrected likelihood of Zhong, Fung and Wei (2002).

Errors with variances sᵢ² add Σ (V⁻¹)ᵢᵢ·sᵢ² to the mean of a predictor's entry in X′V⁻¹X. Taking that off leaves a
function whose mean over the errors is the likelihood of the true predictors, so β, σ and the variance components are
all consistent. By Woodbury's identity the sum is Σ wᵢsᵢ² − tr(M⁻¹Λ′AΛ), where A = Z′W·diag(s²)·WZ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.mixed.fit import SphericalEffects
from ogive.core.regression.mixed.linear.profile import CrossProducts, Profile
from ogive.core.regression.mixed.random_design import RandomDesign

# The central difference in `root_gradients` changes no row's weight by more than this share.
_RELATIVE_STEP = 2e-4


@dataclass(frozen=True, eq=False)
class PredictorErrors:
    """The columns `places` (E,) of X, called `names`, have errors with `variances` (N, E)."""

    names: tuple[str, ...]
    places: Ints
    variances: Floats


class Correction:
    """What the corrected likelihood needs of the rows, for each of the E predictors that have errors."""

    def __init__(self, errors: PredictorErrors, design: RandomDesign, weights: Floats, basis: Floats) -> None:
        self.errors = errors
        self.design = design
        self.weights = weights
        # How each predictor's error enters the columns of C: (E, P + 1).
        self.directions = basis[errors.places]
        # Σ w·s², the largest w·s², and A on the pattern.
        self.totals = weights @ errors.variances
        self.largest = (weights[:, None] * errors.variances).max(axis=0)
        self.grams = np.array([design.gram(weights**2 * variances) for variances in errors.variances.T])

    def added_variances(self, point: Profile) -> Floats:
        """What the errors add to the variance of each row's residual (N,): Σ β²s²."""
        return self.errors.variances @ np.square(self.directions @ point.contrast)

    def effects(self, point: Profile, columns: Floats) -> SphericalEffects:
        """The effects are predicted from residuals that hold the predictors' errors too, and so weigh less."""
        design, pattern = self.design, self.design.pattern
        weights = 1.0 / (1.0 / self.weights + self.added_variances(point) / point.variance)
        factor = pattern.factorise(point.roots, design.gram(weights))
        residual_sums = design.sums(columns @ point.contrast[:, None], weights)
        modes = factor.solve(design.layout.times(point.roots, residual_sums, transposed=True))
        return SphericalEffects(modes, pattern.diagonal_blocks(pattern.inverse(factor)))

    def covariance(self, point: Profile, columns: Floats) -> Floats:
        """The sandwich (P, P) for the coefficients of the `columns` of C.

        The variance of the score comes from the model, with normal errors, since crossed factors leave no
        independent clusters. Its term in the errors' fourth moments takes V⁻²'s bound V⁻¹W, a little too large.
        """
        design, weights = self.design, self.weights
        width = len(point.inverse_root) - 1
        predicted = design.times(point.layout.times(point.roots, point.modes(np.eye(width + 1, width))))
        v_inverse_x = weights[:, None] * (columns[:, :-1] - predicted)
        meat = point.variance * point.gls_products[:-1, :-1]
        meat += v_inverse_x.T @ (v_inverse_x * self.added_variances(point)[:, None])

        # (V⁻¹)ᵢᵢ = wᵢ(1 − wᵢhᵢ), with hᵢ = zᵢ′ΛM⁻¹Λ′zᵢ.
        leverages = design.quadratic_forms(point.pattern.between([root.T for root in point.roots], point.inverse))
        biases = self.errors.variances * (self.directions @ point.contrast) * weights[:, None]
        fourth_moments = biases.T @ (biases * (1.0 - weights * leverages)[:, None])
        meat += self.directions[:, :-1].T @ fourth_moments @ self.directions[:, :-1]

        bread = point.inverse_root[:-1, :-1] @ point.inverse_root[:-1, :-1].T
        return bread @ meat @ bread


class CorrectedProfile(Profile):
    """The profiled likelihood with the errors' share taken off C′V⁻¹C."""

    def __init__(self, products: CrossProducts, correction: Correction, theta: Floats) -> None:
        self.correction = correction
        super().__init__(products, theta)

    def _corrected_products(self) -> Floats:
        correction, pattern = self.correction, self.pattern
        absorbed = [pattern.trace(pattern.between(self.roots, gram), self.inverse) for gram in correction.grams]
        return self.gls_products - correction.directions.T * (correction.totals - absorbed) @ correction.directions

    @cached_property
    def root_gradients(self) -> list[Floats]:
        """tr(M⁻¹Λ′AΛ) is the slope of log|M| as Z′WZ moves along A, so its gradient is a difference of log|M|'s."""
        correction, pattern = self.correction, self.pattern
        # Each predictor's β²/σ², which weighs its A.
        multipliers = np.square(correction.directions @ self.contrast_root(self.contrast)).sum(axis=1)
        size = _RELATIVE_STEP / max(float(multipliers @ correction.largest), 1e-12)
        gradients = super().root_gradients
        for step in (size, -size):
            ztz = self.products.ztz + step * (multipliers @ correction.grams)
            inverse = pattern.inverse(pattern.factorise(self.roots, ztz))
            traces = pattern.trace_gradient(self.roots, ztz, inverse)
            gradients = [gradient - trace / (2.0 * step) for gradient, trace in zip(gradients, traces, strict=True)]
        return gradients
