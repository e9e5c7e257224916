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

    def __init__(self, theta: Floats, coordinates: Coordinates) -> None:
        self.theta = theta
        self.coordinates = coordinates


class Surface:
    """Keeps its last evaluation, since a search asks for the value, gradient and Hessian at a point in turn."""

    def __init__(self, model: Model, coordinates: Coordinates) -> None:
        self.model = model
        self.coordinates = coordinates
        self._highest = -math.inf
        # The last θ, how many derivatives were summed there, and the sums.
        self._key = b""
        self._order = -1
        self._sums = NOTHING

    def sums(self, theta: Floats, order: int) -> Sums:
        """The model's own, in γ and without the penalty."""
        if theta.tobytes() != self._key or order > self._order:
            self._sums = self.model.sums(self.coordinates.gamma(theta), order)
            self._key = theta.tobytes()
            self._order = order
        return self._sums

    def value(self, theta: Floats, order: int = 0) -> float:
        """The log-likelihood less the ridge penalty. Raises `UnboundedError` on the way up to a point mass."""
        sums = self.sums(theta, order)
        value = sums.value - 0.5 * float(self.coordinates.ridge @ np.square(self.coordinates.beta(theta)))
        if not (math.isfinite(value) and np.isfinite(sums.gradient).all()):
            return -math.inf
        if value > self._highest:
            self._highest = value
            if sums.collapsed:
                raise UnboundedError(theta, self.coordinates)
        return value

    def gradient(self, theta: Floats) -> Floats:
        coordinates = self.coordinates
        of_ridge = (coordinates.ridge * coordinates.beta(theta)) @ coordinates.axes
        return self.sums(theta, 1).gradient @ coordinates.directions - of_ridge

    def hessian(self, theta: Floats) -> Floats:
        coordinates = self.coordinates
        with np.errstate(all="ignore"):
            in_gamma = self.sums(theta, 2).hessian
            return coordinates.directions.T @ in_gamma @ coordinates.directions - coordinates.ridge_curvature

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
