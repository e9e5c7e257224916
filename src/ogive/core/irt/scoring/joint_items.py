"""Posterior means for a bank with items of several parts, by the adaptive nodes of the calibration engine."""

import numpy as np

from ogive.core.irt.integration.estimates import EVALUATION_COST, IMPRECISE, Estimates
from ogive.core.irt.integration.marginal.centres import modes
from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.standard_normal_rules import COARSE, FINEST, WORKING, standards
from ogive.core.irt.integration.options import SPACE_TOLERANCE, Integration
from ogive.core.irt.integration.unidimensional.eap import LINE_TOLERANCE
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.joint_items import expanded, joints_of, padded
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.normal import Normal


class JointIntegrator:
    """Refines each person's rule until their means and SDs move by less than the tolerance."""

    method, nbytes, overhead = "adaptive", 0, 0.005
    points: int | None = None

    def __init__(self, bank: Bank, prior: Normal, integration: Integration) -> None:
        bank, size = expanded(bank), len(prior.mean)
        row = moment_row(prior.mean, prior.covariance)[None]
        self.model = Model(bank.arrays, LatentForm("normal", size), row, np.zeros((0, size)), joints_of(bank))
        self.seed = integration.seed
        self.tolerance = integration.tolerance or (LINE_TOLERANCE if size == 1 else SPACE_TOLERANCE)
        self.cost = 10 * EVALUATION_COST * len(bank.items) * min(8**size, 1_000)

    def __call__(self, responses: Responses) -> Estimates:
        model, size = self.model, self.model.latent.dimensions
        responses, active = padded(responses, len(model.items.size)), np.arange(len(responses.codes))
        found = Estimates.empty(len(active), size)
        for level in range(COARSE, FINEST + 1) if len(active) else ():
            sample = Sample.of(Responses(responses.codes[active], responses.values[active]))
            persons = active[np.argsort(sample.row_of)]
            if level == COARSE:
                found.theta[persons], found.covariance[persons] = modes(model, sample)
            centres, rules = (found.theta[persons], found.covariance[persons]), standards(size, level, self.seed)[:1]
            rule = PersonalNodes(model, sample, None, rules, centres, self.method, None)
            found.log_likelihood[persons], mean, covariance, *_ = rule.moments(model)
            sds = [np.sqrt(np.diagonal(own, axis1=1, axis2=2)) for own in (covariance, centres[1])]
            change = np.maximum(np.abs(mean - centres[0]), np.abs(sds[0] - sds[1])).max(axis=1)
            # The old spread keeps the next nodes from collapsing where a coarse rule saw a single one.
            going = (change > self.tolerance) | (level < WORKING)
            share = 0.1 * (going & (level < WORKING))[:, None, None]
            found.theta[persons], found.covariance[persons] = mean, (1 - share) * covariance + share * centres[1]
            if not len(active := persons[going]):
                break
        found.outcome[active] = IMPRECISE
        return found
