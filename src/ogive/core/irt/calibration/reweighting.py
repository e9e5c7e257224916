"""How a latent regression's B and Σ answer to its persons' weights, which is all that a sampling design asks of it.

The items are fixed, so a person's score needs only the mean and covariance of their posterior, and no posterior
depends on a weight. A replicate is refitted from the full estimate by BFGS, which starts from the full sample's
information and so needs about three passes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.optimize import BFGS

from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress

# A refit ends with a step of less than this share of its whole way. What then remains is about a tenth of that.
_LAST_STEP_SHARE = 2e-3
_MOST_STEPS = 50
_MOST_HALVINGS = 20
# A replicate has lost a covariate if it keeps less than this share of the full sample's sum of squares there.
_LEAST_SHARE = 1e-10


@dataclass(frozen=True, eq=False)
class WeightedLatentRegression:
    """A `survey.variance.WeightedFit` in the fit's x, for the persons in the order in which they were given.

    `found` has observed errors, and `posterior` is that of its sample's rows at the estimate.
    """

    found: Fit
    posterior: Posterior
    progress: Progress

    def influences(self) -> Floats:
        sample = self.found.rule.sample
        of_row = self._row_scores(self.found.model, self.posterior)
        of_coefficients = sample.design[:, :, None] * of_row[:, None, : self.found.model.latent.shifted]
        scores = np.hstack((of_row, of_coefficients.reshape(len(sample), -1)))
        weighted = self._in_x(scores, self.found.point.x) * sample.weights[:, None]
        return (weighted @ self._root @ self._root.T)[sample.row_of]

    def shifts(self, ratios: Floats) -> Floats:
        sample = self.found.rule.sample
        parameters = self.found.parameters
        full = parameters.natural(self.found.point.x)
        shifts = np.full((ratios.shape[1], len(parameters)), np.nan)
        for r, column in enumerate(ratios.T):
            self.progress(r / len(shifts), f"Refitting replicate {r + 1} of {len(shifts)}")
            weights = sample.weights * np.bincount(sample.row_of, column)
            if self._keeps_every_covariate(weights):
                refit = parameters.natural(self.found.point.x + self._root @ self._refit(weights))
                shifts[r] = refit.values - full.values
        # x holds a variance's logarithm, but the spread that is wanted is the variance's own. So each shift is put in
        # x's units at the full estimate, which the delta method then undoes exactly.
        return shifts / full.first_derivative

    @cached_property
    def _root(self) -> Floats:
        """root·root′ is the inverse information, so with x = x̂ + root·z the information in z is the identity."""
        assert self.found.covariance is not None
        return covariance_root(self.found.covariance.matrix)

    def _refit(self, weights: Floats) -> Floats:
        """The z of the maximum under other weights, or NaN if it is not reached."""
        z = np.zeros(self._root.shape[1])
        gradient = self._gradient(self.found.point.x, self.found.model, self.posterior, weights)
        inverse_information = BFGS(init_scale=1.0)
        inverse_information.initialize(len(z), "inv_hess")
        value = float(weights @ self.posterior.log_marginal)
        for _ in range(_MOST_STEPS):
            step = inverse_information.dot(gradient)
            if np.linalg.norm(step) <= _LAST_STEP_SHARE * np.linalg.norm(z) + self._precision:
                return z + step
            uphill = self._step_uphill(z, step, value, weights)
            if uphill is None:
                break
            step, value, new_gradient = uphill
            inverse_information.update(step, gradient - new_gradient)
            z = z + step
            gradient = new_gradient
        return np.full(len(z), np.nan)

    @property
    def _precision(self) -> float:
        """A thousandth of a standard error, in z, whatever the weights' unit."""
        return 1e-3 * self.found.rule.sample.mean_weight**0.5

    def _step_uphill(
        self, z: Floats, step: Floats, value: float, weights: Floats
    ) -> tuple[Floats, float, Floats] | None:
        """The step, halved until Σ is valid and the likelihood no lower, with the value and gradient there."""
        for _ in range(_MOST_HALVINGS):
            x = self.found.point.x + self._root @ (z + step)
            model = self.found.parameters.model(x)
            if model.is_valid():
                posterior = self.found.rule.moments(model)
                new_value = float(weights @ posterior.log_marginal)
                if new_value >= value:
                    return step, new_value, self._gradient(x, model, posterior, weights)
            step = step / 2
        return None

    def _gradient(self, x: Floats, model: Model, posterior: Posterior, weights: Floats) -> Floats:
        """In z."""
        weighted = self._row_scores(model, posterior) * weights[:, None]
        of_coefficients = self.found.rule.sample.design.T @ weighted[:, : model.latent.shifted]
        return self._in_x(np.append(weighted.sum(axis=0), of_coefficients), x) @ self._root

    def _row_scores(self, model: Model, posterior: Posterior) -> Floats:
        """(N, L): each row's score in the mean and in Σ's lower triangle."""
        return model.populations[0].expected_scores(model.shift(self.found.rule.sample.design), posterior)

    def _in_x(self, derivatives: Floats, x: Floats) -> Floats:
        """From derivatives in the mean, Σ and B, which are all free, along the last axis."""
        parameters = self.found.parameters
        return derivatives[..., np.argsort(parameters.latent_columns(0))] * parameters.natural(x).first_derivative

    def _keeps_every_covariate(self, weights: Floats) -> bool:
        if weights.all():
            return True
        sample = self.found.rule.sample
        features = sample.features(slice(None))
        shares = linalg.eigvalsh((features.T * weights) @ features, sample.cross_products[0])
        return bool(shares[0] > _LEAST_SHARE)


def covariance_root(covariance: Floats) -> Floats:
    """(P, P), with root·root′ = `covariance`, which may be singular."""
    sds = np.sqrt(np.diag(covariance))
    units = np.where(sds > 0, sds, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    return units[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
