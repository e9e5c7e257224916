"""How a fit's coefficients answer to its rows' weights, which is all that a sampling design asks of it.

`WeightedLeastSquares` and `WeightedMaximum` are each a `survey.variance.WeightedFit`, for N rows, P coefficients and R
replicates.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.covariance import inverse_information
from ogive.core.numerics.optimisers import maximise
from ogive.core.regression.degeneracy import faint_directions
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.surface import Surface, UnboundedError

# A replicate has lost a direction if it keeps less than this share of the full sample's information there.
_LEAST_INFORMATION_SHARE = 1e-10
# The products of pairs of columns are held for this many cells at once, which the cache holds.
_BLOCK_CELLS = 200_000
# From the full estimate, Newton's method needs three or four.
_MOST_STEPS = 50


class Predictors:
    """`x` (N, P) is multiplied by the weights' roots. root·root′ = (X′X)⁻¹ over the `kept` columns."""

    def __init__(self, x: Floats, kept: Bools, root: Floats) -> None:
        self.x = x
        self.kept = kept
        self.root = root
        self._ratios: Floats | None = None
        self._information = np.empty(0)

    @cached_property
    def z(self) -> Floats:
        """X·root (N, Q), which is orthonormal."""
        return (self.root.T @ self.x.T[self.kept]).T

    def information(self, ratios: Floats) -> Floats:
        """Z′·diag(u)·Z (R, Q, Q) for each column u of `ratios`. It is kept for the next fit that asks."""
        if ratios is not self._ratios:
            self._information = _weighted_products(self.z, ratios)
            self._ratios = ratios
        return self._information


@dataclass(frozen=True, eq=False)
class WeightedLeastSquares:
    """`y` (N,) is multiplied by the weights' roots, as the `predictors` are.

    With e the residuals, multiplying the weights by u moves the coefficients by root·(Z′·diag(u)·Z)⁻¹·Z′·diag(u)·e.
    """

    predictors: Predictors
    y: Floats
    beta: Floats

    def sharing(self, earlier: "WeightedLeastSquares") -> "WeightedLeastSquares":
        """The same fit. Where only the outcome differs, as with its plausible values, it reuses the `earlier` work."""
        is_same = np.array_equal(self.predictors.x, earlier.predictors.x)
        return replace(self, predictors=earlier.predictors) if is_same else self

    def influences(self) -> Floats:
        return self._as_coefficients(self._scores())

    def shifts(self, ratios: Floats) -> Floats:
        information = self.predictors.information(ratios)
        scores = ratios.T @ self._scores()
        is_sound = np.linalg.eigvalsh(information)[:, 0] > _LEAST_INFORMATION_SHARE
        steps = np.full(scores.shape, np.nan)
        steps[is_sound] = np.linalg.solve(information[is_sound], scores[is_sound, :, None])[:, :, 0]
        return self._as_coefficients(steps)

    def _scores(self) -> Floats:
        """Each row's z·e: (N, Q)."""
        residuals = self.y - self.predictors.x @ self.beta
        return self.predictors.z * residuals[:, None]

    def _as_coefficients(self, steps: Floats) -> Floats:
        changes = np.zeros((len(steps), len(self.beta)))
        changes[:, self.predictors.kept] = steps @ self.predictors.root.T
        return changes


@dataclass(frozen=True, eq=False)
class WeightedMaximum:
    """The maximum `theta` of a `surface` whose model is in memory. Only the `reported` coefficients are given."""

    surface: Surface
    theta: Floats
    reported: Bools

    @property
    def model(self) -> Likelihood:
        return cast(Likelihood, self.surface.model)

    def influences(self) -> Floats:
        coordinates = self.surface.coordinates
        scores = self.model.weighted_scores(coordinates.gamma(self.theta), coordinates.directions)
        bread = np.nan_to_num(inverse_information(-self.surface.hessian(self.theta)))
        return scores @ (bread @ coordinates.axes[self.reported].T)

    def shifts(self, ratios: Floats) -> Floats:
        steps = np.array([self._refit(column) - self.theta for column in ratios.T])
        return steps @ self.surface.coordinates.axes[self.reported].T

    def _refit(self, ratios: Floats) -> Floats:
        """The maximum under other weights, or NaN if there is no proper one."""
        weights = ratios.copy() if self.model.weights is None else ratios * self.model.weights
        surface = Surface(replace(self.model, weights=weights), self.surface.coordinates)
        try:
            optimum = maximise(surface.objective(self.theta, order=2), self.theta, max_iterations=_MOST_STEPS)
        except UnboundedError:
            return np.full(len(self.theta), np.nan)
        is_proper = optimum.converged and not faint_directions(surface, optimum.x).size
        return optimum.x if is_proper else np.full(len(self.theta), np.nan)


def _weighted_products(columns: Floats, weights: Floats) -> Floats:
    """(R, C, C): the sums of products of `columns` (N, C), under each column of `weights` (N, R)."""
    count, width = columns.shape
    replicates = weights.shape[1]
    if width > replicates:
        return np.array([(columns.T * each) @ columns for each in weights.T])
    # Few columns have few pairs, and then all replicates are one matrix product.
    first, second = np.triu_indices(width)
    by_column = np.ascontiguousarray(columns.T)
    sums = np.zeros((len(first), replicates))
    step = max(_BLOCK_CELLS // len(first), width)
    for start in range(0, count, step):
        block = by_column[:, start : start + step]
        pairs = np.empty((len(first), block.shape[1]))
        for pair, i, j in zip(pairs, first, second, strict=True):
            np.multiply(block[i], block[j], out=pair)
        sums += pairs @ weights[start : start + step]
    products = np.empty((replicates, width, width))
    products[:, first, second] = products[:, second, first] = sums.T
    return products
