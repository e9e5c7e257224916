"""The marginal log-likelihood and its gradient, from one E-step.

    ℓ(x) = Σ_i weight_i · log ∫ Π_j p(y_ij | θ) prior_i(θ) dθ

By Fisher's identity, the gradient is the posterior mean of the complete-data score: the score that there would be if θ
had been observed. For tabulated items that needs only the expected counts of each category at each node (Bock and
Aitkin 1981), and for a normal prior only each posterior's mean and covariance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.model.metric import in_x, item_information, latent_information, with_measurement_error
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.crossed import CrossedSums
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.models.item_kernels import Sums
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.sample import Block
from ogive.core.numerics.arrays import Floats


@dataclass(eq=False)
class Expectations:
    """Weighted sums over persons, with derivatives in the natural parameters."""

    log_likelihood: float
    drift: float  # see `NodeRule.drift`
    counts: list[Floats]  # for each tabulation, (Σ size, Q); none if every item is fixed
    items: Sums
    latent_gradient: Floats  # (P,)
    posterior_covariances: Floats  # (G, D, D); like `drift`, a mean once the E-step is complete
    crossed: CrossedSums | None

    def add(self, other: "Expectations") -> None:
        self.log_likelihood += other.log_likelihood
        self.drift += other.drift
        self.latent_gradient += other.latent_gradient
        self.posterior_covariances += other.posterior_covariances
        for into, part in zip(self._arrays(), other._arrays(), strict=True):
            into += part

    def _arrays(self) -> tuple[Floats, ...]:
        return (*self.counts, *self.items, *(self.crossed or ()))


@dataclass(frozen=True, eq=False)
class Point:
    """What is known at one x, with θ integrated out by `rule`."""

    x: Floats
    value: float  # the log-likelihood plus the log prior
    gradient: Floats  # (P,) of the value, in x
    metric: sparse.csc_array  # (P, P) a cheap stand-in for the information: see `metric`
    expectations: Expectations
    rule: NodeRule

    @property
    def log_likelihood(self) -> float:
        return self.expectations.log_likelihood


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A function of the free `parameters`, with θ integrated out by `rule`."""

    parameters: Parameters
    rule: NodeRule

    def at(self, x: Floats) -> Point | None:
        """None outside the model's domain, and where the likelihood overflows."""
        parameters = self.parameters
        natural = parameters.natural(x)
        model = parameters.placed(natural.values)
        prior = parameters.log_prior(natural.values)
        if not (np.isfinite(prior.value).all() and model.is_valid()):
            return None

        sums = self._expectations(model)
        gradient = parameters.gathered(sums.items.gradient) + sums.latent_gradient + prior.gradient
        if not (math.isfinite(sums.log_likelihood) and np.isfinite(gradient).all()):
            return None

        sample = self.rule.sample
        measured = with_measurement_error(model, sums.posterior_covariances)
        information = [
            item_information(parameters, sums.items.matrix),
            latent_information(parameters, sample, measured),
        ]
        value = sums.log_likelihood + float(prior.value.sum())
        return Point(x, value, gradient * natural.first_derivative, in_x(parameters, x, information), sums, self.rule)

    @np.errstate(over="ignore", invalid="ignore")
    def _expectations(self, model: Model) -> Expectations:
        """The E-step."""
        rule = self.rule
        tables = rule.tables(model)
        runs = rule.sample.map(lambda blocks: self._sum_over(model, tables, blocks), rule.block_size)
        total = next(runs)
        for run in runs:
            total.add(run)
        for tabulation, counts in zip(rule.tabulations, total.counts, strict=False):
            tabulation.add_derivatives(model.items, self.parameters.slots, counts, total.items)
        if rule.crossed and total.crossed:
            rule.crossed.add_derivatives(model.items, self.parameters.slots, total.crossed, total.items)
        total.drift /= len(rule.sample)
        total.posterior_covariances /= rule.sample.group_weights[:, None, None]
        return total

    # A trial step may overflow, and NumPy's settings belong to a thread.
    @np.errstate(over="ignore", invalid="ignore")
    def _sum_over(self, model: Model, tables: list[Floats], blocks: list[Block]) -> Expectations:
        rule = self.rule
        slots = self.parameters.slots
        item_count, width = slots.source.shape
        size = model.latent.dimensions
        tallies = [tabulation.empty_tally() for tabulation in rule.tabulations] if width else []
        sums = Expectations(
            log_likelihood=0.0,
            drift=0.0,
            counts=[],
            items=Sums(np.zeros((item_count, width)), np.zeros((item_count, width, width))),
            latent_gradient=np.zeros(len(self.parameters)),
            posterior_covariances=np.zeros((len(model.groups), size, size)),
            crossed=rule.crossed.no_sums() if rule.crossed and width else None,
        )
        for block in blocks:
            posterior = rule.posterior(model, block, tables, tallies)
            weights = rule.sample.weights[block.rows]
            sums.log_likelihood += float(weights @ posterior.log_marginal)
            sums.drift += rule.drift(block, posterior)
            sums.posterior_covariances[block.group] += np.tensordot(weights, posterior.covariance, 1)
            if len(rule.direct) and width:
                rule.add_direct(model, slots, block, posterior, sums.items)
            if rule.crossed and sums.crossed:
                nodes, masses = posterior.joint
                codes = rule.sample.responses.codes[block.rows]
                rule.crossed.count(model.items, tables[-1], codes, nodes, masses * weights[:, None], sums.crossed)

            columns = self.parameters.latent_columns(block.group)
            if (free := columns >= 0).any():
                design = rule.sample.design[block.rows]
                scores = model.populations[block.group].expected_scores(model.shift(design), posterior)
                in_coefficients = design.T @ (scores[:, : model.latent.shifted] * weights[:, None])
                sums.latent_gradient[columns[free]] += np.concatenate((weights @ scores, in_coefficients.ravel()))[free]
        sums.counts = [tabulation.counts(tally) for tabulation, tally in zip(rule.tabulations, tallies, strict=False)]
        return sums
