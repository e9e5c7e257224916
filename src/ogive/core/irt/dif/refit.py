"""A fit with some items by group, in a few steps from the fit that shares them all.

The information is the complete-data information (the engine's `metric`) less what not knowing θ loses. That loss hardly
depends on whether an item has one set of parameters or two, so the shared fit's serves for every refit:

    information ≈ metric − A′·(shared metric − shared information)·A

where A averages the groups' copies of each parameter. Newton's steps with this one matrix then need no more than the
engine's gradient. They are trusted only as long as all goes smoothly; anything else is left to the engine's own search.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ogive.core.irt.calibration.constraints import Constrained
from ogive.core.irt.calibration.errors.information import information_at
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.model.likelihood import Likelihood, Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.choice import choose_rule
from ogive.core.irt.integration.marginal.standard_normal_rules import WORKING
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.items import select
from ogive.core.irt.models.model import Model
from ogive.core.numerics.arrays import Floats, Ints

# Each step must leave less than this share of the distance to the maximum. One that runs away does not.
_MOST_LEFT = 0.5
# A step this short, in standard errors, is the last. Its gain, of 0.001 at most, is predicted and not computed.
_LAST_STEP = 0.045
# The information only steers the steps, so a few nodes a person are enough.
_ROUGH_NODES = Integration(method="adaptive", points=3)


class Maximum(NamedTuple):
    model: Model
    log_likelihood: float
    parameter_count: int


class Refitter:
    """`shared` is a fit in one dimension that drew no warning."""

    def __init__(self, shared: Fit) -> None:
        self._shared = shared
        rule = choose_rule(shared.model, shared.parameters.structure, shared.rule.sample, _ROUGH_NODES, WORKING)
        information = information_at(Likelihood(shared.parameters, rule), shared.point.x, _ROUGH_NODES)
        self._lost = shared.point.metric.toarray() - information.observed

    def refit(self, constrained: Constrained) -> Maximum | None:
        """None if the steps do not lead straight to the maximum."""
        # The shared model already obeys a rule that only frees parameters, once its items are copied.
        start = replace(self._shared.model, items=select(self._shared.model.items, constrained.copies.original))
        parameters = Parameters.of(start, constrained.structure, constrained.sample)
        rule = choose_rule(start, constrained.structure, constrained.sample, Integration(), WORKING)
        likelihood = Likelihood(parameters, rule)
        point = likelihood.at(parameters.x(start))
        if point is None:
            return None
        try:
            factor = cho_factor(self._information(parameters, point, constrained.item_of))
        except LinAlgError:
            return None

        # The start is the shared model, whose log-likelihood is known on a finer rule than this one.
        rule_error = point.log_likelihood - self._shared.point.log_likelihood
        last_step = _LAST_STEP * math.sqrt(min(1.0, rule.sample.mean_weight))
        allowed = math.inf
        while point is not None:
            step = cho_solve(factor, point.gradient)
            distance = float(np.sqrt(point.gradient @ step))
            if not distance < allowed:
                break
            if distance <= last_step:
                model = parameters.model(point.x + step)
                log_likelihood = point.log_likelihood + distance**2 / 2 - rule_error
                return Maximum(model, log_likelihood, len(parameters)) if rule.suits(model, 0.0) else None
            allowed = _MOST_LEFT * distance
            point = likelihood.at(point.x + step)
        return None

    def _information(self, parameters: Parameters, point: Point, item_of: Ints) -> Floats:
        shared = self._shared.parameters
        # Each parameter's place in the shared fit's x. Places of −1, which are fixed, go to a spare last entry.
        original = np.zeros(len(parameters) + 1, np.int64)
        original[parameters.slots.column[item_of]] = shared.slots.column
        original[parameters.places.groups.astype(np.int64)] = shared.places.groups

        metric = point.metric.toarray()
        averaging = np.zeros((len(shared), len(parameters)))
        averaging[original[:-1], np.arange(len(parameters))] = np.diag(metric)
        averaging /= averaging.sum(axis=1, keepdims=True)
        return np.asarray(metric - averaging.T @ self._lost @ averaging)
