"""The Gaussian likelihood at one θ, with β and σ profiled out, from cross-products alone (Bates et al. 2015, §3.4).

y has covariance σ²V, where V = W⁻¹ + ZΛΛ′Z′. C (N, P + 1) is [X y] made orthonormal. If LL′ = C′V⁻¹C, then

    σ² = L[P, P]² / df                       df is N, or N − P under REML
    −2ℓ = log|M| + df·(1 + log 2πσ²)         plus 2·Σ log L[j, j] over j < P under REML

The paper searches without derivatives. Here the gradient is exact, from the entries of M⁻¹ on the pattern of Z′WZ.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import cross_product, tall_product
from ogive.core.regression.mixed.information import quadratic_information, theta_steps, working_variates
from ogive.core.regression.mixed.pattern import Pattern
from ogive.core.regression.mixed.restarts import WorkingModel

# The first start gives each effect, and the residual, at least these shares of the variance. Both were found by trial.
_LEAST_EFFECT_SHARE = 0.003
_LEAST_RESIDUAL_SHARE = 0.2
# A level whose sum of squares for an effect is below this says nothing of that effect.
_EMPTY_LEVEL = 1e-9
# The residual sum of squares is a difference, good to about a hundredth of what `rounding` allows a long sum.
_CANCELLATION = 0.01


@dataclass(frozen=True, eq=False)
class CrossProducts:
    """Z′WZ on the `pattern`, Z′WC (Q, P + 1) and C′WC, for C = [X y]·`basis` (P + 1, P + 1)."""

    pattern: Pattern
    ztz: Floats
    ztc: Floats
    ctc: Floats
    basis: Floats
    rows: int
    reml: bool

    @property
    def df(self) -> int:
        coefficients = len(self.ctc) - 1
        return self.rows - coefficients if self.reml else self.rows

    def start(self) -> Floats:
        """A θ from an analysis of variance of the least-squares residuals, for each effect taken alone."""
        layout = self.pattern.layout
        shares = []
        for factor, blocks in enumerate(self.pattern.diagonal_blocks(self.ztz)):
            sizes = np.einsum("lkk->lk", blocks)
            residual_sums = layout.by_level(self.ztc, factor)[:, :, -1]
            occupied = sizes > _EMPTY_LEVEL
            levels = occupied.sum(axis=0)
            between_squares = (np.square(residual_sums) / np.where(occupied, sizes, np.inf)).sum(axis=0)
            # The residuals have variance 1, so chance alone gives each level a square of 1.
            share = (between_squares - levels) / np.maximum(sizes.sum(axis=0) - levels, 1.0)
            shares.append(np.clip(share, _LEAST_EFFECT_SHARE, 1.0))
        residual_share = max(1.0 - np.concatenate(shares).sum(), _LEAST_RESIDUAL_SHARE)
        return layout.pack([np.diag(np.sqrt(share / residual_share)) for share in shares])


class _Predictions(NamedTuple):
    """For some responses r: the conditional `modes` of u, and the `scores` Z′V⁻¹r. Both are (Q, R)."""

    modes: Floats
    scores: Floats


class Profile:
    """A `search.Point`. Making one raises `LinAlgError` where rounding leaves no residual."""

    def __init__(self, products: CrossProducts, theta: Floats) -> None:
        self.products = products
        self.pattern = products.pattern
        self.layout = products.pattern.layout
        self.theta = theta
        self.roots = self.layout.unpack(theta)
        self.factor = self.pattern.factorise(self.roots, products.ztz)

        # Woodbury's identity: C′V⁻¹C = C′WC − C′WZΛM⁻¹Λ′Z′WC.
        self.whitened = self.factor.whiten(self.layout.times(self.roots, products.ztc, transposed=True))
        self.gls_products = products.ctc - cross_product(self.whitened, self.whitened)
        lower = np.linalg.cholesky(self._corrected_products())
        # The last column of L⁻ᵀ is (−β, 1) over the residual's length; the others are a root of (X′V⁻¹X)⁻¹.
        self.inverse_root = solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False).T

        self.variance = float(lower[-1, -1]) ** 2 / products.df
        deviance = self.factor.log_determinant + products.df * (1.0 + math.log(math.tau * self.variance))
        if products.reml:
            deviance += 2.0 * float(np.log(np.diag(lower)[:-1]).sum())
        self.value = -0.5 * deviance
        self.magnitude = _CANCELLATION * products.df / self.variance

    def _corrected_products(self) -> Floats:
        """C′V⁻¹C as it would be without measurement error, of which this class has none."""
        return self.gls_products

    @property
    def contrast(self) -> Floats:
        """(−β, 1), which makes residuals of the columns of C: shape (P + 1,)."""
        return self.inverse_root[:, -1] / self.inverse_root[-1, -1]

    def contrast_root(self, contrast: Floats) -> Floats:
        """A root (P + 1, R) of the mean of contrast·contrast′/σ². β is random under REML, which adds its covariance."""
        standardised = contrast[:, None] / math.sqrt(self.variance)
        return np.hstack([self.inverse_root[:, :-1], standardised]) if self.products.reml else standardised

    def modes(self, combinations: Floats) -> Floats:
        """The conditional means of u (Q, R) for the responses C·`combinations` (P + 1, R)."""
        return self.factor.finish(tall_product(self.whitened, combinations))

    @cached_property
    def inverse(self) -> Floats:
        """M⁻¹ on the pattern: the conditional covariance of u over σ²."""
        return self.pattern.inverse(self.factor)

    @cached_property
    def predictions(self) -> _Predictions:
        """Those for the responses C·`contrast_root`, of which the last is the residual over σ."""
        combinations = self.contrast_root(self.contrast)
        modes = self.modes(combinations)
        scores = tall_product(self.products.ztc, combinations)
        scores -= self.pattern.times(self.products.ztz, self.layout.times(self.roots, modes))
        return _Predictions(modes, scores)

    @cached_property
    def root_gradients(self) -> list[Floats]:
        """The gradient in each factor's whole block of Λ: Σ scores·modes′, less half the gradient of log|M|."""
        of_fit = self.layout.outer(self.predictions.scores, self.predictions.modes)
        of_determinant = self.pattern.trace_gradient(self.roots, self.products.ztz, self.inverse)
        return [fit - determinant for fit, determinant in zip(of_fit, of_determinant, strict=True)]

    @property
    def gradient(self) -> Floats:
        return self.layout.pack(self.root_gradients)

    @cached_property
    def average_information(self) -> Floats:
        """Shape (T, T). Projecting C out of the working variates allows for β and σ being profiled."""
        scores = np.ascontiguousarray(self.predictions.scores[:, -1:])
        working = working_variates(self.pattern, self.roots, self.factor, self.products.ztz, scores)
        with_c = cross_product(self.products.ztc, working.variates) - cross_product(self.whitened, working.whitened)
        profiled = working.products - with_c.T @ np.linalg.solve(self.gls_products, with_c)
        return 0.5 * profiled + quadratic_information(self.layout, self.roots, self.root_gradients)

    @property
    def difference_steps(self) -> Floats:
        return theta_steps(self.theta)

    @property
    def covariance_root(self) -> Floats:
        """A root (P, P) of the coefficients' covariance, up to a constant."""
        return math.sqrt(self.variance) * self.products.basis[:-1, :-1] @ self.inverse_root[:-1, :-1]

    @property
    def log_variances(self) -> Floats:
        """The log of each coefficient's variance (P,), up to a constant."""
        return np.log(np.square(self.covariance_root).sum(axis=1))

    def working_model(self) -> WorkingModel:
        products = self.products
        scores = np.ascontiguousarray(self.predictions.scores[:, -1:])
        return WorkingModel(self.pattern, products.ztz, products.ztc[:, :-1], products.ctc[:-1, :-1], scores)
