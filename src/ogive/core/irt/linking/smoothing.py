"""Log-linear presmoothing of a table of counts (Holland and Thayer, 2000), and the delta method's variance.

With X the total and V the anchor score, the Poisson model of degree d is

    log m = β₀ + Σᵢ βᵢ·Xⁱ + Σᵢ γᵢ·Vⁱ + δ·X·V,    for i from 1 to d.

Its fit m keeps the first d moments of each score, and their covariance. Legendre polynomials stand in for the powers,
since they span the same space and are far better conditioned.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import orth

from ogive.core.numerics.arrays import Floats

_MOST_STEPS = 500
_MOST_HALVINGS = 60
# The search ends after a step that moves log m by less than this, as a root mean square over the persons.
_LAST_STEP = 1e-8
# A step may seem to lower the log-likelihood by this much a person, through rounding alone.
_ROUNDING = 1e-12


class FittedTable(NamedTuple):
    counts: Floats
    design: Floats | None = None
    """(cells, terms) of the model, or None if the counts are those observed."""

    def variance(self, derivatives: Floats) -> Floats:
        """Σ m·(∂y/∂n)² over the cells, for R quantities y with the `derivatives` (R, *shape) in the fitted counts.

        The fit has ∂m/∂n = M·B·(BᵀMB)⁻¹·Bᵀ, for M = diag(m) and the design B. So the sum is the squared length of
        √M·∂y/∂m, projected on the columns of √M·B.
        """
        root_counts = np.sqrt(self.counts.ravel())
        scaled = derivatives.reshape(len(derivatives), -1) * root_counts
        if self.design is not None:
            scaled = scaled @ orth(root_counts[:, None] * self.design)
        return np.square(scaled).sum(axis=1)


def smoothed(counts: Floats, degree: int) -> FittedTable | None:
    """The maximum likelihood fit, by Newton's method with halved steps. None if that does not end."""
    design = _design(counts.shape[0], counts.shape[1], degree)
    shares = counts.ravel() / counts.sum()
    log_fit = np.full(len(shares), -np.log(len(shares)))
    for _ in range(_MOST_STEPS):
        fit = np.exp(log_fit)
        # With √M·B = U·S·Vᵀ, Newton's step for the coefficients is V·S⁻²·Vᵀ·Bᵀ(n − m).
        _, strengths, axes = np.linalg.svd(np.sqrt(fit)[:, None] * design, full_matrices=False)
        is_determined = strengths > np.finfo(float).eps * len(shares) * strengths[0]
        axes, strengths = axes[is_determined], strengths[is_determined]
        step = design @ (axes.T @ (axes @ (design.T @ (shares - fit)) / strengths**2))
        log_fit = _uphill(shares, log_fit, step)
        if fit @ np.square(step) < _LAST_STEP**2:
            return FittedTable(counts.sum() * np.exp(log_fit).reshape(counts.shape), design)
    return None


def _design(totals: int, anchor_scores: int, degree: int) -> Floats:
    """A score with K values has no powers beyond K − 1 that add anything."""
    total, anchor = np.meshgrid(np.linspace(-1, 1, totals), np.linspace(-1, 1, anchor_scores), indexing="ij")
    columns = [legvander(total.ravel(), min(degree, totals - 1))]
    if anchor_scores > 1:
        columns.append(legvander(anchor.ravel(), min(degree, anchor_scores - 1))[:, 1:])
        columns.append((total * anchor).reshape(-1, 1))
    return np.hstack(columns)


def _uphill(shares: Floats, log_fit: Floats, step: Floats) -> Floats:
    """The longest of the step's halvings that does not lower the log-likelihood."""
    floor = shares @ log_fit - np.exp(log_fit).sum() - _ROUNDING
    for halvings in range(_MOST_HALVINGS):
        trial = log_fit + step / 2**halvings
        with np.errstate(over="ignore"):
            if shares @ trial - np.exp(trial).sum() >= floor:
                return trial
    return log_fit
