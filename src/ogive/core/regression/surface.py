"""A model's penalised log-likelihood as a function of the search's coordinates."""

import math

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.covariance import Meat, StandardErrors
from ogive.core.numerics.optimisers import Objective
from ogive.core.regression.coordinates import Coordinates
from ogive.core.regression.likelihood import NOTHING, Model, Sums


class UnboundedError(Exception):
    """The highest point so far, `theta`, has a distribution that has shrunk to a point."""

    def __init__(self, theta: Floats) -> None:
        self.theta = theta


class Surface:
    """Keeps its last evaluation, since a search asks for the value, gradient and Hessian at a point in turn."""

    def __init__(self, model: Model, coordinates: Coordinates) -> None:
        self.model, self.coordinates = model, coordinates
        self._key, self._order, self._sums, self._highest = b"", -1, NOTHING, -math.inf

    def sums(self, theta: Floats, order: int) -> Sums:
        """The model's own, in γ and without the penalty."""
        if theta.tobytes() != self._key or order > self._order:
            self._sums = self.model.sums(self.coordinates.gamma(theta), order)
            self._key, self._order = theta.tobytes(), order
        return self._sums

    def value(self, theta: Floats, order: int = 0) -> float:
        sums = self.sums(theta, order)
        value = sums.value - 0.5 * float(self.coordinates.ridge @ np.square(self.coordinates.beta(theta)))
        if not (math.isfinite(value) and np.isfinite(sums.gradient).all()):
            return -math.inf
        if value > self._highest:
            self._highest = value
            if sums.collapsed:
                raise UnboundedError(theta)
        return value

    def gradient(self, theta: Floats) -> Floats:
        at = self.coordinates
        return self.sums(theta, 1).gradient @ at.directions - (at.ridge * at.beta(theta)) @ at.axes

    def hessian(self, theta: Floats) -> Floats:
        at = self.coordinates
        with np.errstate(all="ignore"):
            return at.directions.T @ self.sums(theta, 2).hessian @ at.directions - at.ridge_curvature

    def meat(self, theta: Floats, kind: StandardErrors, cluster_count: int = 0, numerical: bool = False) -> Floats:
        meat = Meat(kind, len(theta), cluster_count)
        self.model.add_scores(meat, self.coordinates.gamma(theta), self.coordinates.directions, numerical)
        return meat.total()

    def objective(self, start: Floats, order: int, numerical: bool = False) -> Objective:
        """`order` derivatives are computed along with each value, in the hope that they will be wanted."""

        def outer(theta: Floats) -> Floats:
            return self.meat(theta, "outer_product", 0, numerical) + self.coordinates.ridge_curvature

        # Large counts and precisions are terms that cancel, and they show in the curvature.
        curvature = np.abs(np.diag(self.sums(start, 2).hessian))
        sizes = curvature * np.maximum(self.coordinates.units, 1e-100) ** 2
        magnitude = float(sizes[np.isfinite(sizes)].max(initial=0.0))
        if numerical:
            return Objective(self.value, None, None, outer, magnitude)
        return Objective(lambda theta: self.value(theta, order), self.gradient, self.hessian, outer, magnitude)
