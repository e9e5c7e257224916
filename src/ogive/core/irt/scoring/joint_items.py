"""Posterior means for a bank with items of several parts, by the adaptive nodes of the calibration engine."""

import numpy as np

from ogive.core.irt.integration.estimates import EVALUATION_COST, IMPRECISE, Estimates
from ogive.core.irt.integration.marginal.centres import modes
from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.standard_normal_rules import COARSE, FINEST, WORKING, standard_normal_rules
from ogive.core.irt.integration.options import MULTIDIMENSIONAL_TOLERANCE, Integration
from ogive.core.irt.integration.unidimensional.eap import UNIDIMENSIONAL_TOLERANCE
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.joint_items import expanded, joints_of, padded
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.normal import Normal

# After a coarse rule this share of the old covariance stays, so that the next nodes do not collapse onto a single one.
_KEPT_SHARE = 0.1
# For estimates of the time: the passes over the nodes, and their usual number on an axis and at most.
_PASSES, _AXIS_NODES, _MOST_NODES = 10, 8, 1_000


class JointIntegrator:
    """Refines each person's rule until their means and SDs move by less than the tolerance."""

    method, nbytes, overhead = "adaptive", 0, 0.005
    points: int | None = None

    def __init__(self, bank: Bank, prior: Normal, integration: Integration) -> None:
        bank = expanded(bank)
        size = len(prior.mean)
        row = moment_row(prior.mean, prior.covariance)[None]
        self.model = Model(bank.arrays, LatentForm("normal", size), row, np.zeros((0, size)), joints_of(bank))
        self.seed = integration.seed
        self.tolerance = integration.tolerance or (
            UNIDIMENSIONAL_TOLERANCE if size == 1 else MULTIDIMENSIONAL_TOLERANCE
        )
        self.cost = _PASSES * EVALUATION_COST * len(bank.items) * min(_AXIS_NODES**size, _MOST_NODES)

    def __call__(self, responses: Responses) -> Estimates:
        model, size = self.model, self.model.latent.dimensions
        responses = padded(responses, len(model.items.size))
        active = np.arange(len(responses.codes))
        found = Estimates.empty(len(active), size)
        for level in range(COARSE, FINEST + 1):
            if not len(active):
                break
            sample = Sample.of(Responses(responses.codes[active], responses.values[active]))
            persons = active[np.argsort(sample.row_of)]
            if level == COARSE:
                found.theta[persons], found.covariance[persons] = modes(model, sample)
            old_mean, old_covariance = found.theta[persons], found.covariance[persons]
            rules = standard_normal_rules(size, level, self.seed)[:1]
            rule = PersonalNodes(model, sample, None, rules, (old_mean, old_covariance), self.method, None)
            found.log_likelihood[persons], mean, covariance, *_ = rule.moments(model)
            if level < WORKING:
                covariance = (1 - _KEPT_SHARE) * covariance + _KEPT_SHARE * old_covariance
                active = persons
            else:
                sd, old_sd = (np.sqrt(matrix.diagonal(axis1=1, axis2=2)) for matrix in (covariance, old_covariance))
                change = np.maximum(np.abs(mean - old_mean), np.abs(sd - old_sd)).max(axis=1)
                active = persons[change > self.tolerance]
            found.theta[persons], found.covariance[persons] = mean, covariance
        found.outcome[active] = IMPRECISE
        return found
