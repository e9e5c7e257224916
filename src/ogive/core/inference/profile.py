"""Profile-likelihood limits for a quantity g(x) of a likelihood's parameters x (X,).

They are the least and the greatest g(x) over the region where 2·(ℓ(x̂) − ℓ(x)) ≤ χ²₁'s quantile. So each limit is one
constrained search (Wu and Neale, 2012), and the profile between the limits is never traced. The search is sequential
quadratic programming in z, where x = x̂ + I^(−1/2)·z for the information I. There the region is nearly a ball, and
Wald's limit is a close start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers import Objective

# The fits' own coordinates are of natural size. A direction with less information than this is scaled as if it had it.
_LEAST_INFORMATION = 0.1
# A variance has no slope where it is 0, so the first direction is taken this many standard errors off the maximum.
_NUDGE = 1e-3
_MOST_STEPS = 60
# Found by trial: the first box's half-width as a multiple of Wald's distance, and how it changes. Without a box, a long
# step can land where the likelihood is flat, and never come back.
_FIRST_REACH = 2.0
_REACH_FACTOR = 2.0
_MOST_BOXES = 16
# SLSQP has converged, or rounding has left its line search nothing to gain.
_CONVERGED_STATUSES = (0, 8)
_MOST_HALVINGS = 40
# The search aims at the first, in log-likelihood and in standard errors. It is on the region's edge within the second.
_TOLERANCE = 1e-8
_ON_EDGE = 1e-3
# Stands for the fall where the likelihood cannot be computed, since the search takes no infinities.
_ENORMOUS_FALL = 1e10
# A search that ends inside the region has reached the quantity's floor if it is left with this share of its height.
_AT_FLOOR = 1e-3


class Quantity(NamedTuple):
    """g(x) and its gradient (X,). `floor` is the least value that it can take."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]
    floor: float = -math.inf


@dataclass(frozen=True, eq=False)
class Peak:
    """The maximum `x` of an `objective`, with the `information` there. The log-likelihood is `weight` times both."""

    objective: Objective
    x: Floats
    information: Floats
    weight: float = 1.0

    def linear_limits(self, slopes: Floats, confidence: float) -> Floats:
        """The limits (2,) of slopes′·(x − x̂)."""
        if not slopes.any():
            return np.full(2, np.nan)
        return self.limits(Quantity(lambda x: float(slopes @ (x - self.x)), lambda _: slopes), confidence)

    def limits(self, quantity: Quantity, confidence: float) -> Floats:
        """The lower and upper limits (2,), with NaN for one that was not found."""
        radius = math.sqrt(_chi_square(confidence))
        with np.errstate(all="ignore"):
            return np.array([self._limit(quantity, radius, side) for side in (-1.0, 1.0)])

    @cached_property
    def _height(self) -> float:
        return self.objective.value_at(self.x)

    @cached_property
    def _axes(self) -> Floats:
        values, vectors = np.linalg.eigh(self.information)
        return vectors / np.sqrt(self.weight * np.maximum(values, _LEAST_INFORMATION))

    def _point(self, z: Floats) -> Floats:
        return self.x + self._axes @ z

    def _fall(self, z: Floats) -> float:
        if not np.isfinite(z).all():
            return _ENORMOUS_FALL
        return min(self.weight * (self._height - self.objective.value_at(self._point(z))), _ENORMOUS_FALL)

    def _start(self, quantity: Quantity, distance: float) -> Floats:
        """Wald's limit, or a point on the way to it where the likelihood has fallen no more than twice too far."""
        slopes = quantity.gradient(self._point(np.full(len(self.x), _NUDGE))) @ self._axes
        start = distance * slopes / np.linalg.norm(slopes)
        for _ in range(_MOST_HALVINGS):
            if self._fall(start) <= distance**2 and quantity.gradient(self._point(start)) @ self._axes @ slopes > 0:
                break
            start /= 2.0
        return start

    def _limit(self, quantity: Quantity, radius: float, side: float) -> float:
        """Search in a box, which moves on and grows if the end lies on its wall, and shrinks if the search fails."""
        estimate = quantity.value(self.x)
        if side < 0 and estimate <= quantity.floor:
            return quantity.floor
        z = self._start(quantity, side * radius)
        reach = _FIRST_REACH * radius
        for _ in range(_MOST_BOXES):
            end, has_converged = self._search(quantity, z, reach, radius, side)
            slack = 0.5 * radius**2 - self._fall(end)
            if not slack >= -_ON_EDGE:
                reach /= _REACH_FACTOR**2
                continue
            limit = quantity.value(self._point(end))
            is_on_wall = np.abs(end - z).max() >= (1.0 - _ON_EDGE) * reach
            if side < 0 and slack > _ON_EDGE and _is_at_floor(limit, estimate, quantity.floor):
                return quantity.floor
            if has_converged and slack <= _ON_EDGE and not is_on_wall:
                return limit
            z = end
            if is_on_wall:
                reach *= _REACH_FACTOR
        return math.nan

    def _search(
        self, quantity: Quantity, start: Floats, reach: float, radius: float, side: float
    ) -> tuple[Floats, bool]:
        """Where the search ends, with no coordinate further than `reach` from the `start`; and whether it converged."""
        from scipy import optimize  # It takes longer to import than most fits take.

        origin = quantity.value(self._point(start))
        # With this factor the Lagrangian's curvature is about the identity, which is where the search sets out.
        factor = -side * radius / np.linalg.norm(quantity.gradient(self._point(start)) @ self._axes)
        region = {
            "type": "ineq",
            "fun": lambda z: 0.5 * radius**2 - self._fall(z),
            "jac": lambda z: self.weight * self.objective.gradient_at(self._point(z)) @ self._axes,
        }
        try:
            end = optimize.minimize(
                lambda z: factor * (quantity.value(self._point(z)) - origin),
                start,
                jac=lambda z: factor * quantity.gradient(self._point(z)) @ self._axes,
                method="SLSQP",
                bounds=optimize.Bounds(start - reach, start + reach),
                constraints=region,
                options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
            )
        except np.linalg.LinAlgError:
            return np.full(len(start), np.nan), False
        return end.x, end.status in _CONVERGED_STATUSES


def _is_at_floor(value: float, estimate: float, floor: float) -> bool:
    return math.isfinite(floor) and value - floor <= _AT_FLOOR * (estimate - floor)


def least_squares_multiple(rows: int, residual_df: int, confidence: float) -> float:
    """How many standard errors away the limits of least squares lie, where twice the fall is N·log(1 + t²/df)."""
    return math.sqrt(residual_df * math.expm1(_chi_square(confidence) / rows))


def _chi_square(confidence: float) -> float:
    return float(special.chdtri(1, 1.0 - confidence))
