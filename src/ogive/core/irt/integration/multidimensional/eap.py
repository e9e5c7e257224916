"""Posterior moments in several dimensions, to a tolerance for every person.

Each person gets the cheapest of three methods whose own error estimate is within the tolerance: expectation
propagation; a mixture of such fits along one common factor, or two; a lattice or importance sampling.
"""

from collections.abc import Callable

import numpy as np

from ogive.core.irt.integration.estimates import IMPRECISE, REFINED, Estimates
from ogive.core.irt.integration.multidimensional.ep import FINEST_PROPAGATION, Propagation
from ogive.core.irt.integration.multidimensional.ep_mixture import factor_mixtures
from ogive.core.irt.integration.multidimensional.sites import log_likelihood_at
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.pattern import pattern_of
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.importance import Mixture, log_normal
from ogive.core.numerics.normal import Normal

_LEVEL_TOLERANCE = 0.005
# A lattice serves up to so many dimensions, and one more at the finest tolerances, where sampling is slow.
_LATTICE_DIMENSIONS = 3
_LONGEST_STEP = 0.3  # in logits, between the nodes of an interpolated likelihood
# Rough seconds a person: as a multiple of one propagation, and for the last method in two and in more dimensions.
_USUAL_PROPAGATIONS, _PLANE_COST, _SPACE_COST = 3, 0.01, 0.3


class MultidimensionalEap:
    """`normals` gives the Sobol points of `importance.Mixture`, and is called only if some person needs them."""

    method = "ep"
    points: int | None = None
    overhead = 0.05

    def __init__(self, items: Items, prior: Normal, tolerance: float, normals: Callable[[], list[Floats]]) -> None:
        self._propagation = Propagation(items, prior, tolerance)
        self._mixtures = factor_mixtures(self._propagation)
        self._prior, self._tolerance, self._normals = prior, tolerance, normals
        dimensions = len(prior.mean)
        most_dimensions = _LATTICE_DIMENSIONS + 1 if tolerance < FINEST_PROPAGATION else _LATTICE_DIMENSIONS
        self._by_lattice = dimensions <= most_dimensions
        self.nbytes = self._propagation.nbytes
        self.cost = _USUAL_PROPAGATIONS * self._propagation.cost
        self._allowed = self._propagation.allowed
        if tolerance < FINEST_PROPAGATION:
            # Everyone goes on to the last method, for which one mixture is start enough.
            self._mixtures = self._mixtures[:1]
            self.method = "rectangular" if self._by_lattice else "quasi_monte_carlo"
            self.cost = _PLANE_COST if dimensions == 2 else _SPACE_COST

    def __call__(self, responses: Responses) -> Estimates:
        ordered = self._propagation.ordered(responses)
        estimates, gauges = self._propagation.fit(ordered)
        for mixture in self._mixtures:
            flagged = np.flatnonzero(gauges > self._allowed)
            for first in range(0, len(flagged), mixture.persons_at_once):
                persons = flagged[first : first + mixture.persons_at_once]
                fits, gauges[persons] = mixture.fit(ordered, persons)
                fits.outcome[:] = REFINED
                estimates.put(persons, fits)
        for i in np.flatnonzero(gauges > self._allowed).tolist():
            self._refine(self._proposal(ordered, i, estimates.rows(i, i + 1)), estimates.rows(i, i + 1))
        return estimates

    def _refine(self, mixture: Mixture, fit: Estimates) -> None:
        tolerance = self._tolerance
        no_cuts = np.empty((len(self._prior.mean), 0))
        summary = mixture.lattice(tolerance) if self._by_lattice else mixture.sample(tolerance, no_cuts)
        fit.theta[0], fit.covariance[0], fit.log_likelihood[0] = summary.mean, summary.covariance, summary.log_total
        fit.outcome[0] = REFINED if summary.error <= tolerance else IMPRECISE

    def below(self, responses: Responses, cuts: Floats) -> Floats:
        """The posterior probability that each dimension is below each of its `cuts` (D, C): (N, D, C)."""
        ordered = self._propagation.ordered(responses)
        chances = np.empty((len(responses.codes), *cuts.shape))
        for i in range(len(chances)):
            fit = self._mixtures[0].fit(ordered, np.array([i]))[0]
            chances[i] = self._proposal(ordered, i, fit).sample(_LEVEL_TOLERANCE, cuts).below
        return chances

    def _proposal(self, ordered: Responses, i: int, fit: Estimates) -> Mixture:
        sites = self._propagation.sites
        pattern = pattern_of(sites.items, ordered, i)
        step = min(_LONGEST_STEP, 2 * self._tolerance**0.25)  # a cubic's error goes with the step's fourth power

        def density(points: Floats) -> Floats:
            return log_likelihood_at(sites, pattern, points, step) + log_normal(self._prior, points)

        is_usable = np.isfinite(fit.covariance).all() and np.linalg.eigvalsh(fit.covariance[0])[0] > 0
        guess = Normal(fit.theta[0], fit.covariance[0]) if is_usable else self._prior
        return Mixture(density, guess, self._prior, self._normals())
