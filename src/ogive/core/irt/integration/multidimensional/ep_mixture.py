"""A posterior as a mixture of fits by expectation propagation, one at each value of the factors that sites share.

Given those factors the sites are nearly independent, where the method is exact. Skewness or two modes along a
factor are a matter for the mixture's weights. With standard normal factors f on a lattice,

    θ | f ~ N(mean + loadings′f, Σ − loadings′loadings)        weight(f) ∝ φ(f)·(marginal likelihood given f)

The constants were found by trial, and test_eap.py holds them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # It imports `ndimage` on first use, so that scoring in one dimension starts without it.
from scipy.special import logsumexp

from ogive.core.irt.integration.estimates import Estimates
from ogive.core.irt.integration.moments import LOG_ZERO
from ogive.core.irt.integration.multidimensional.ep import Propagation, build_frame
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints

# By the number of factors, in their SDs: how far out values are tried at first, and at most.
_REACH = {1: (7.0, 20.0), 2: (5.0, 12.0)}
# Every third value is tried first, and then the neighbours of all whose log-weight is within _DEPTH of the highest.
_FIRST_STRIDE, _DEPTH = 3, 10.0
# The share of a component's variance that stays in the fits, and the lattice's step in SDs of that share.
_LEAST_SHARE_A_FACTOR, _MOST_SHARE, _STEP = 0.01, 0.5, 1.4
_SECOND_FACTOR_RATIO = 1.3  # to the mean strength of the later components
_NO_STRENGTH = 1e-9
_FAILED_GAUGE = 20.0  # in prior SDs
_CELLS_AT_ONCE, _COPIES = 2**22, 4


class _Components(NamedTuple):
    """A row for each fit that was made."""

    person: Ints
    node: Ints
    theta: Floats
    covariance: Floats
    gauge: Floats


class FactorMixture:
    """The mixture over the `count` leading principal components of the sites."""

    def __init__(self, propagation: Propagation, count: int) -> None:
        self._propagation = propagation
        leading, later = propagation.strengths[:count], propagation.strengths[count:]
        later = later[later > _NO_STRENGTH]
        # What stays in the fits bounds how narrow the weights get.
        share = np.clip((later.mean() if len(later) else 0.0) / leading, _LEAST_SHARE_A_FACTOR * count, _MOST_SHARE)
        self._loadings = np.sqrt(1 - share)[:, None] * propagation.axes[:count]
        conditional = propagation.prior.covariance - self._loadings.T @ self._loadings
        self._frame = build_frame(propagation.sites, conditional, propagation.axes)

        first_reach, reach = _REACH[count]
        steps = _STEP * np.sqrt(share)
        axes = [np.arange(-half, half + 1) for half in np.ceil(reach / steps)]
        places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, count)
        self._shape = tuple(map(len, axes))
        self._factors = places * steps
        squares = np.square(self._factors).sum(axis=1)
        self._log_weights = np.log(steps / math.sqrt(math.tau)).sum() - 0.5 * squares
        self._is_first = (places % _FIRST_STRIDE == 0).all(axis=1) & (squares < first_reach**2)
        self._is_outside = squares >= reach**2
        cells = int(self._is_first.sum()) * _COPIES * conditional.size + len(squares)
        self.persons_at_once = max(_CELLS_AT_ONCE // cells, 1)

    def fit(self, ordered: Responses, persons: Ints) -> tuple[Estimates, Floats]:
        """The persons' moments and their gauges."""
        fits, log_weights = self._explore(ordered, persons)
        log_likelihood = logsumexp(log_weights, axis=1)
        weights = np.exp(log_weights[fits.person, fits.node] - log_likelihood[fits.person])
        starts = np.searchsorted(fits.person, np.arange(len(persons)))
        mean = np.add.reduceat(weights[:, None] * fits.theta, starts)
        deviations = fits.theta - mean[fits.person]
        about_mean = fits.covariance + deviations[:, None] * deviations[:, :, None]
        covariance = np.add.reduceat(weights[:, None, None] * about_mean, starts)

        # A failed fit may have the wrong weight, too.
        worst = _FAILED_GAUGE * self._propagation.prior.sd.max()
        gauge = np.add.reduceat(weights * np.minimum(fits.gauge, worst), starts)
        reaches_outside = (_is_likely(log_weights) & self._is_outside).any(axis=1)
        gauge[reaches_outside | ~np.isfinite(covariance).all(axis=(1, 2))] = np.inf
        return Estimates(mean, covariance, log_likelihood, np.zeros(len(persons), np.int8)), gauge

    def _explore(self, ordered: Responses, persons: Ints) -> tuple[_Components, Floats]:
        """The fits in order of their persons, and the log-weights (N, nodes), which are −∞ where none was made."""
        log_weights = np.full((len(persons), len(self._factors)), -np.inf)
        wanted = np.tile(self._is_first, (len(persons), 1))
        rounds = []
        radius = _FIRST_STRIDE - 1
        while wanted.any():
            person, node = np.nonzero(wanted)
            means = self._propagation.prior.mean + (self._factors[node, :, None] * self._loadings).sum(axis=1)
            fits, gauges = self._propagation.run(self._frame, ordered, persons[person], means)
            rounds.append(_Components(person, node, fits.theta, fits.covariance, gauges))
            log_weights[wanted] = np.fmax(fits.log_likelihood, LOG_ZERO) + self._log_weights[node]

            window = (1, *[2 * radius + 1] * len(self._shape))
            is_likely = _is_likely(log_weights).reshape(-1, *self._shape)
            is_near = scipy.ndimage.maximum_filter(is_likely, window, mode="constant")
            wanted = is_near.reshape(len(persons), -1) & np.isneginf(log_weights)
            radius = 1
        order = np.argsort(np.concatenate([made.person for made in rounds]), kind="stable")
        return _Components(*(np.concatenate(column)[order] for column in zip(*rounds, strict=True))), log_weights


def _is_likely(log_weights: Floats) -> Bools:
    return log_weights >= log_weights.max(axis=1, keepdims=True) - _DEPTH


def factor_mixtures(propagation: Propagation) -> list[FactorMixture]:
    """The mixture over one factor, and over two if a second stands out from the rest."""
    strengths = propagation.strengths[propagation.strengths > _NO_STRENGTH]
    mixtures = [FactorMixture(propagation, 1)]
    if len(strengths) > 3 and strengths[1] > _SECOND_FACTOR_RATIO * strengths[2:].mean():
        mixtures.append(FactorMixture(propagation, 2))
    return mixtures
