"""The Gaussian likelihood at one θ, with β and σ profiled out, from cross-products alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import cross_product, tall_product
from ogive.core.regression.mixed.information import bend, working_variates
from ogive.core.regression.mixed.pattern import Pattern


@dataclass(frozen=True, eq=False)
class CrossProducts:
    """For C = [X y]·`basis` (P + 1, P + 1), whose columns are orthonormal: Z′WZ, Z′WC (Q, P + 1) and C′WC."""

    pattern: Pattern
    gram: Floats
    mixed: Floats
    fixed: Floats
    basis: Floats
    rows: int
    reml: bool

    @property
    def freedom(self) -> int:
        return self.rows - self.reml * (len(self.fixed) - 1)

    def start(self) -> Floats:
        """A θ from each effect's between-level sum of squares, taken alone."""
        layout, shares = self.pattern.layout, []
        for factor, blocks in enumerate(self.pattern.diagonal_blocks(self.gram)):
            sizes, sums = np.einsum("lkk->lk", blocks), layout.by_level(self.mixed, factor)[:, :, -1]
            held = sizes > 1e-9
            between = (np.square(sums) / np.where(held, sizes, np.inf)).sum(axis=0) - held.sum(axis=0)
            shares.append(np.clip(between / np.maximum(sizes.sum(axis=0) - held.sum(axis=0), 1.0), 0.003, 1.0))
        residual = max(1.0 - np.concatenate(shares).sum(), 0.2)
        return layout.pack([np.diag(np.sqrt(share / residual)) for share in shares])


class Profile:
    """Raises `LinAlgError` where rounding leaves no residual. V = W⁻¹ + ZΛΛ′Z′ is the covariance of y over σ²."""

    def __init__(self, products: CrossProducts, theta: Floats) -> None:
        self.products, self.pattern, self.layout = products, products.pattern, products.pattern.layout
        self.theta, self.roots = theta, self.layout.unpack(theta)
        self.factor = self.pattern.factorise(self.roots, products.gram)
        self.whitened = self.factor.whiten(self.layout.times(self.roots, products.mixed, transposed=True))
        # C′V⁻¹C, by Woodbury's identity.
        self.reduced = products.fixed - cross_product(self.whitened, self.whitened)
        lower = np.linalg.cholesky(self._corrected())
        # Its last column is (−β, 1) over the residual's length; the others are a root of (X′V⁻¹X)⁻¹.
        self.unmix = solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False).T
        self.variance = float(lower[-1, -1]) ** 2 / products.freedom
        self.magnitude = 0.01 * products.freedom / self.variance
        deviance = self.factor.log_determinant + products.freedom * (1.0 + math.log(math.tau * self.variance))
        self.value = -0.5 * deviance - products.reml * float(np.log(np.diag(lower)[:-1]).sum())

    def _corrected(self) -> Floats:
        return self.reduced

    @property
    def contrast(self) -> Floats:
        """(−β, 1), which makes residuals of the columns of C: shape (P + 1,)."""
        return self.unmix[:, -1] / self.unmix[-1, -1]

    def moments(self, contrast: Floats) -> Floats:
        """A root (P + 1, R) of the mean of contrast·contrast′/σ², in which β is random under REML only."""
        return np.column_stack([self.unmix[:, : -1 if self.products.reml else 0], contrast / math.sqrt(self.variance)])

    def modes(self, combinations: Floats) -> Floats:
        """The conditional means of u (Q, R) for the responses C·`combinations` (P + 1, R)."""
        return self.factor.finish(tall_product(self.whitened, combinations))

    @cached_property
    def inverse(self) -> Floats:
        """M⁻¹ on the pattern: the conditional covariance of u over σ²."""
        return self.pattern.inverse(self.factor)

    @cached_property
    def effects(self) -> tuple[Floats, Floats]:
        """The `modes` of the `moments`, and Z′V⁻¹ times the same responses: both (Q, R)."""
        moments = self.moments(self.contrast)
        modes = self.modes(moments)
        scores = tall_product(self.products.mixed, moments)
        scores -= self.pattern.times(self.products.gram, self.layout.times(self.roots, modes))
        return modes, scores

    @cached_property
    def slopes(self) -> list[Floats]:
        """The gradient in each factor's whole block of Λ."""
        modes, scores = self.effects
        traces = self.pattern.trace_gradient(self.roots, self.products.gram, self.inverse)
        return [fit - trace for fit, trace in zip(self.layout.outer(scores, modes), traces, strict=True)]

    @property
    def gradient(self) -> Floats:
        return self.layout.pack(self.slopes)

    @cached_property
    def guess(self) -> Floats:
        """The average information (T, T)."""
        scores = np.ascontiguousarray(self.effects[1][:, -1:])
        variates, whitened, inner = working_variates(self.pattern, self.roots, self.factor, self.products.gram, scores)
        across = cross_product(self.products.mixed, variates) - cross_product(self.whitened, whitened)
        profiled = inner - across.T @ np.linalg.solve(self.reduced, across)
        return 0.5 * profiled + bend(self.layout, self.roots, self.slopes)

    @property
    def watched(self) -> Floats:
        """The log of each coefficient's variance (P,), up to a constant: Satterthwaite's method needs its slope."""
        root = self.products.basis[:-1, :-1] @ self.unmix[:-1, :-1]
        return np.log(self.variance * np.square(root).sum(axis=1))
