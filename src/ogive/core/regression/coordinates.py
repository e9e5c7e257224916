"""The coordinates θ in which a search runs, and the penalty in them.

In θ a unit step moves the predictors by about their natural size, whatever the columns' units. Shared coefficients
are one coordinate, and aliased ones none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.least_squares import ALIASED, least_squares


@dataclass(frozen=True)
class Penalty:
    """l1·‖β‖₁ + l2/2·‖β‖², for each row."""

    l1: float = 0.0
    l2: float = 0.0

    def __bool__(self) -> bool:
        return self.l1 > 0 or self.l2 > 0

    def times(self, factor: float) -> "Penalty":
        return Penalty(self.l1 * factor, self.l2 * factor)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """β = `origin` + `axes`·θ, with `axes` (P, R), and γ = `factor`·β. Coefficients that are not `kept` stay 0.

    The `ridge` (P,) weighs each ½β², and the `thresholds` (R,) each |θ|; both are for all rows together.
    """

    factor: Floats
    units: Floats
    axes: Floats
    origin: Floats
    kept: Bools
    ridge: Floats
    thresholds: Floats

    @classmethod
    def of(
        cls, factor: Floats, units: Floats, start: Floats, free: Bools, penalty: Penalty, count: int
    ) -> "Coordinates":
        """θ is 0 at about the γ of `start`. `free` (P,) marks intercepts and the like, which bear no penalty."""
        scaled = factor / units[:, None]
        ridge = np.where(free, 0.0, count * penalty.l2)
        if not penalty.l1:
            axes, kept = _orthonormal(scaled, free, penalty.l2)
            origin = axes @ (start / units @ (scaled @ axes))
            return cls(factor, units, axes, origin, kept, ridge, np.zeros(axes.shape[1]))
        # Under the lasso, θ = 0 must be β = 0 for the penalised coefficients, so only the free ones take the start.
        axes = _centred(scaled, free)
        origin = axes[:, free] @ np.linalg.lstsq(scaled @ axes[:, free], start / units)[0]
        thresholds = np.where(free, 0.0, count * penalty.l1 * np.diag(axes))
        return cls(factor, units, axes, origin, np.ones(len(free), dtype=bool), ridge, thresholds)

    @cached_property
    def directions(self) -> Floats:
        """How γ moves with θ."""
        return self.factor @ self.axes

    @cached_property
    def ridge_curvature(self) -> Floats:
        return self.axes.T * self.ridge @ self.axes if self.ridge.any() else np.zeros((self.size, self.size))

    @property
    def size(self) -> int:
        return self.axes.shape[1]

    def beta(self, theta: Floats) -> Floats:
        return self.origin + self.axes @ theta

    def gamma(self, theta: Floats) -> Floats:
        return self.factor @ self.origin + self.directions @ theta

    def theta(self, beta: Floats) -> Floats:
        return self.towards(self.factor @ (beta - self.origin))

    def towards(self, move: Floats) -> Floats:
        """The θ that comes nearest to a `move` in γ."""
        return np.linalg.lstsq(self.directions / self.units[:, None], move / self.units)[0].astype(np.float64)


def _orthonormal(scaled: Floats, free: Bools, l2: float) -> tuple[Floats, Bools]:
    """Axes that are orthonormal in the predictors and the ridge together, and the coefficients that they keep.

    The free coefficients go first, so that a slope is aliased with them and never they with it.
    """
    order = np.argsort(~free, kind="stable")
    stacked = np.vstack([scaled, np.sqrt(l2) * np.eye(len(free))[~free]]) if l2 else scaled
    found = least_squares(stacked[:, order])
    axes = np.zeros((len(free), len(found.factor)))
    axes[order[found.kept]] = found.root
    kept = np.empty(len(free), dtype=bool)
    kept[order] = found.kept
    return axes, kept


def _centred(scaled: Floats, free: Bools) -> Floats:
    """Axes on which each penalised coefficient has a coordinate of its own, as the lasso needs."""
    axes = np.eye(len(free))
    axes[np.ix_(free, ~free)] = -np.linalg.lstsq(scaled[:, free], scaled[:, ~free])[0]
    lengths = np.linalg.norm(scaled @ axes, axis=0)
    uncentred = np.linalg.norm(scaled, axis=0)
    constant = lengths <= ALIASED * uncentred
    lengths[constant] = uncentred[constant]
    return axes / np.where(lengths > 0, lengths, 1.0)
