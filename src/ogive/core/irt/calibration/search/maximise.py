"""The climb to the maximum, with the nodes moved and refined on the way."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.irt.calibration.errors.information import Information, information
from ogive.core.irt.calibration.model.likelihood import Likelihood, Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.calibration.search.em import AcceleratedEm
from ogive.core.irt.integration.marginal.choice import choose_rule, information_rule
from ogive.core.irt.integration.marginal.closed_form import ClosedForm
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.integration.marginal.shared import Trapezoid
from ogive.core.irt.integration.marginal.standard_normal_rules import COARSE, FINEST, WORKING
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import LEAST_EIGENVALUE
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers import Method, Objective, maximise
from ogive.core.numerics.optimisers.objective import near_enough
from ogive.core.numerics.progress import Progress, silent

Algorithm = Literal["em"] | Method

_EXACT = ("exact", "closed_form")
_ITERATIONS = {
    "em": 2_000,
    "newton": 200,
    "louis": 1_000,
    "bfgs": 2_000,
    "conjugate_gradient": 5_000,
    "gradient": 20_000,
}


@dataclass(frozen=True)
class Settings:
    """`tolerance` bounds the gradient's length √(g′I⁻¹g): the standard errors left to go."""

    algorithm: Algorithm = "em"
    integration: Integration = field(default_factory=Integration)
    tolerance: float = 1e-3
    max_iterations: int | None = None


class Search:
    """`run` leaves the last `point` with its `rule`, both of them finer than the search's own where that is possible.

    `roughness` is then how much that changed the log-likelihood, if it is too much, and otherwise 0.
    """

    def __init__(
        self, parameters: Parameters, sample: Sample, settings: Settings, progress: Progress = silent, made: int = 0
    ) -> None:
        """`made` counts the iterations that led to the start."""
        self.parameters, self.sample, self.settings, self.progress = parameters, sample, settings, progress
        self.em = AcceleratedEm(parameters, sample)
        self.limit = settings.max_iterations or made + _ITERATIONS[settings.algorithm]
        self.iterations, self.distance, self.converged, self.roughness = made, math.inf, False, 0.0
        # Weights that sum to less than the persons shrink the gradient, though the estimates are no surer.
        self.scale = math.sqrt(min(1.0, sample.weights.sum() / len(sample.row_of)))
        self.farthest = self.fraction = 0.0
        self.level = COARSE
        self.rule, self.point = self._place(parameters.x(parameters.base), settings.integration, COARSE)

    @property
    def model(self) -> Model:
        return self.parameters.model(self.point.x)

    def run(self) -> "Search":
        wish = self.settings.integration
        if wish.method == "auto" and self.rule.method not in _EXACT and not isinstance(self.rule, Trapezoid):
            self._climb(max(0.3, self.settings.tolerance))
            self.rule, self.point = self._place(self.point.x, wish, WORKING)
        for self.level in range(WORKING, FINEST):
            self._climb(self.settings.tolerance)
            if self.rule.method in _EXACT or not self.converged:
                break
            rule, point = self._place(self.point.x, Integration(seed=wish.seed), self.level + 1)
            self.roughness = self._roughness(point)
            if wish.method != "auto":
                break
            self.rule, self.point = rule, point
            if not self.roughness:
                break
        return self

    def _roughness(self, finer: Point) -> float:
        """A finer rule may move estimates by a thirtieth of their errors, and a person's value by a tolerance."""
        gap, count = abs(finer.value - self.point.value), len(self.sample.row_of)
        allowed = self.settings.integration.tolerance or (2e-4 if self.rule.method.endswith("carlo") else 1e-5)
        noise = allowed * self.sample.weights.sum() * (1.0 + 1_000 / count)
        moved = self.em.direction(finer)[1] ** 2 * count / self.sample.weights.sum() / len(finer.x)
        return gap if gap > noise or moved > 1e-3 else 0.0

    def _place(self, x: Floats, wish: Integration, level: int) -> tuple[NodeRule, Point]:
        model = self.parameters.model(x)
        rule = choose_rule(model, self.parameters.structure, self.sample, wish, level)
        point = Likelihood(self.parameters, rule).at(x)
        if point.expectations is None:
            raise InvalidInputError(
                "The likelihood cannot be computed: look for extreme responses, covariates or anchors."
            )
        rule.first_drift = point.expectations.drift
        return rule, point

    def _keep_nodes_fit(self) -> bool:
        """Move the nodes if the model has left them behind, and say whether it had."""
        assert self.point.expectations is not None
        if self.rule.suits(self.model, self.point.expectations.drift):
            return False
        self.rule, self.point = self._place(self.point.x, self.settings.integration, self.level)
        return True

    def _climb(self, tolerance: float) -> None:
        if self.settings.algorithm == "em":
            self._climb_by_em(tolerance)
        else:
            self._climb_by(self.settings.algorithm, tolerance * self.scale)

    def _climb_by_em(self, tolerance: float) -> None:
        while True:
            direction, self.distance = self.em.direction(self.point)
            self._report()
            self.converged = near_enough(self.distance / self.scale, self.point.value / self.scale**2, tolerance)
            if self.converged or self.iterations >= self.limit or is_collapsed(self.model):
                return
            if (reached := self.em.step(Likelihood(self.parameters, self.rule).at, self.point, direction)) is None:
                return
            self.point, self.iterations = reached, self.iterations + 1
            self._keep_nodes_fit()

    def _climb_by(self, method: Method, tolerance: float) -> None:
        """In short rounds, between which the nodes can follow."""
        self.distance = self.em.direction(self.point)[1]
        while self.iterations < self.limit and not is_collapsed(self.model):
            assert self.point.complete is not None
            steps = min(self.limit - self.iterations, 4 if method in ("newton", "louis") else 20 + self.iterations)
            found = maximise(
                self._objective(),
                self.point.x,
                method,
                tolerance=tolerance,
                max_iterations=steps,
                max_step=1.0,
                information=self.point.complete.toarray(),
                progress=lambda _, message: self.progress(self.fraction, message),
            )
            self.point = Likelihood(self.parameters, self.rule).at(found.x)
            self.iterations, self.distance = self.iterations + found.iterations, found.distance
            self._report()
            moved = self._keep_nodes_fit()
            self.converged = found.converged and not moved
            if self.converged or not found.iterations or (found.iterations < steps and not moved):
                return

    def _objective(self) -> Objective:
        likelihood, (low, high) = Likelihood(self.parameters, self.rule), self.parameters.bounds
        # These searches know no bounds, so a probability must be left to fade until its gradient has.
        room = np.where(np.isin(self.parameters.role, ("c", "u")), 2.4, 1.0)
        low, high = room * low, room * high

        def evaluate(x: Floats) -> tuple[float, Floats]:
            point = likelihood.at(x) if ((low <= x) & (x <= high)).all() else Point(x, -math.inf, np.zeros(len(x)))
            return point.value, point.gradient

        def matrices(x: Floats) -> Information:
            return information_at(likelihood, x, self.settings.integration)

        hessian = (lambda x: -matrices(x).observed) if self.settings.algorithm != "louis" else None
        return Objective.joint(evaluate, hessian, lambda x: matrices(x).outer)

    def _report(self) -> None:
        left = math.log1p(self.distance / (self.settings.tolerance * self.scale))
        self.farthest = max(self.farthest, left, 1.0)
        self.fraction = max(self.fraction, 1.0 - left / self.farthest)
        self.progress(self.fraction, f"Iteration {self.iterations}: log-likelihood {self.point.log_likelihood:.3f}")


def is_collapsed(model: Model) -> bool:
    """Whether some group's dimensions have become dependent."""
    return any(population.least_eigenvalue < LEAST_EIGENVALUE for population in model.populations)


def information_at(likelihood: Likelihood, x: Floats, wish: Integration, progress: Progress = silent) -> Information:
    """The information matrices, by a rule that suits them."""
    parameters = likelihood.parameters
    rule = information_rule(parameters.model(x), parameters.structure, likelihood.rule, wish)
    matrices = information(Likelihood(parameters, rule), x, progress)
    if not isinstance(rule, ClosedForm):
        return matrices
    pooled = Likelihood(parameters, ClosedForm(parameters.base, rule.pooled(parameters.base), quartic=True))
    return matrices._replace(observed=information(pooled, x, lambda _, text: progress(1.0, text)).observed)
