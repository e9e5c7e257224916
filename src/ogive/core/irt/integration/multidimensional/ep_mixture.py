"""A posterior as a mixture of fits by expectation propagation, one at each value of the factors that sites share.

Given those factors the sites are nearly independent, where the method is exact. Skewness or two modes along a
factor are a matter for the mixture's weights.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import logsumexp

from ogive.core.irt.integration.estimates import Estimates
from ogive.core.irt.integration.multidimensional.ep import Propagation, build_frame
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats, Ints

# By the number of factors, in their SDs: how far out values are tried at first, and at most.
_REACH = {1: (7.0, 20.0), 2: (5.0, 12.0)}
_DEPTH = 10.0


class FactorMixture:
    """Over the `count` leading principal components of the sites."""

    def __init__(self, propagation: Propagation, count: int) -> None:
        strengths, (first_reach, reach) = propagation.strengths, _REACH[count]
        others = strengths[count:][strengths[count:] > 1e-9]
        # The share of each component's variance that stays in the fits, which bounds how narrow its weights get.
        rest = np.clip((others.mean() if len(others) else 0.0) / strengths[:count], 0.01 * count, 0.5)
        loadings, steps = np.sqrt(1 - rest)[:, None] * propagation.axes[:count], 1.4 * np.sqrt(rest)
        places = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in np.ceil(reach / steps)), indexing="ij"), axis=-1)
        squares = np.square(places * steps).sum(axis=-1)
        self._propagation, self._shape = propagation, squares.shape
        self._frame = build_frame(
            propagation.sites, propagation.prior.covariance - loadings.T @ loadings, propagation.axes
        )
        self._values, self._loadings = (places * steps).reshape(-1, count), loadings
        self._log_weights = np.log(steps / math.sqrt(math.tau)).sum() - 0.5 * squares.ravel()
        self._first = ((places % 3 == 0).all(axis=-1) & (squares < first_reach**2)).ravel()
        self._outside = squares.ravel() >= reach**2
        self.persons_at_once = max(2**22 // (int(self._first.sum()) * 4 * len(loadings.T) ** 2 + squares.size), 1)

    def fit(self, ordered: Responses, persons: Ints) -> tuple[Estimates, Floats]:
        """Moments and their gauges. Every third value is tried, and then all that are near likely ones."""
        prior, count, parts = self._propagation.prior, len(persons), []
        heights, wanted = np.full((count, len(self._first)), -np.inf), np.tile(self._first, (count, 1))
        while wanted.any():
            who, where = np.nonzero(wanted)
            means = prior.mean + (self._values[where, :, None] * self._loadings).sum(axis=1)
            fits, gauges = self._propagation.run(self._frame, ordered, persons[who], means)
            parts.append((who, where, fits.theta, fits.covariance, gauges))
            heights[wanted] = np.fmax(fits.log_likelihood, -1e300) + self._log_weights[where]
            likely = heights >= heights.max(axis=1, keepdims=True) - _DEPTH
            size = (1, *[5 if len(parts) == 1 else 3] * len(self._shape))
            near = maximum_filter(likely.reshape(count, *self._shape), size, mode="constant")
            wanted = near.reshape(count, -1) & np.isneginf(heights)
        order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
        who, where, theta, covariance, gauges = (np.concatenate(part)[order] for part in zip(*parts, strict=True))
        total, starts = logsumexp(heights, axis=1), np.searchsorted(who, np.arange(count))
        shares = np.exp(heights[who, where] - total[who])
        mean = np.add.reduceat(shares[:, None] * theta, starts)
        gaps = theta - mean[who]
        spread = np.add.reduceat(shares[:, None, None] * (covariance + gaps[:, None] * gaps[:, :, None]), starts)
        # A failed part may have the wrong weight, too.
        gauge = np.add.reduceat(shares * np.minimum(gauges, 20.0 * prior.sd.max()), starts)
        gauge[(likely & self._outside).any(axis=1) | ~np.isfinite(spread).all(axis=(1, 2))] = np.inf
        return Estimates(mean, spread, total, np.zeros(count, np.int8)), gauge


def factor_mixtures(propagation: Propagation) -> list[FactorMixture]:
    """The mixture over one factor, and over two if a second stands out from the rest."""
    strengths = propagation.strengths[propagation.strengths > 1e-9]
    has_second = len(strengths) > 3 and strengths[1] > 1.3 * strengths[2:].mean()
    return [FactorMixture(propagation, count) for count in (1, 2)[: 1 + has_second]]
