"""Satterthwaite's (1946) degrees of freedom for a combination l′β: 2/var(log l′Vl), by the delta method.

With s the slopes of log l′Vl in θ, that variance is s′·cov(θ)·s + 2/df, where the last term is from σ².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.search import Solution


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    solution: Solution[Profile]
    covariance_of_theta: Floats

    def of_coefficients(self) -> Floats:
        """Shape (P,), from the slopes that the search has already measured."""
        return self._df(self.solution.curvature.log_variance_slopes)

    def of_combinations(self, combinations: Floats) -> Floats:
        """Shape (C,), for `combinations` (C, P) of the kept coefficients."""
        point = self.solution.point
        roots = [point.covariance_root, *self._nearby_roots]
        with np.errstate(divide="ignore", invalid="ignore"):
            log_variances = np.log([np.square(combinations @ root).sum(axis=1) for root in roots])
            changes = np.nan_to_num(log_variances[1:] - log_variances[0])
        return self._df(np.linalg.solve(point.difference_steps, changes))

    @cached_property
    def _nearby_roots(self) -> list[Floats]:
        """V's root after each small step in θ. A step past the edge of the domain counts as changing nothing."""
        point, surface = self.solution.point, self.solution.surface
        nearby = [point.theta + step for step in point.difference_steps]
        return [(surface.at(theta) if np.isfinite(surface.value(theta)) else point).covariance_root for theta in nearby]

    def _df(self, slopes: Floats) -> Floats:
        through_theta = (slopes * (self.covariance_of_theta @ slopes)).sum(axis=0)
        return 2.0 / (2.0 / self.solution.point.products.df + through_theta)
