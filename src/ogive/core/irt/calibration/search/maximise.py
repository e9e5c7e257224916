"""The search for a maximum from one start, with the nodes moved and refined on the way.

It sets out on a coarse rule, ends on a working one, and then tries a finer rule. If that changes the answer, it goes on
with the finer rule, and so on.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.irt.calibration.errors.diagnostics import Runaway
from ogive.core.irt.calibration.errors.information import Information, information_at
from ogive.core.irt.calibration.model.likelihood import Likelihood, Point
from ogive.core.irt.calibration.model.metric import least_reliability
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.calibration.search.edge import is_on_edge
from ogive.core.irt.calibration.search.em import AcceleratedEm
from ogive.core.irt.calibration.search.runaways import STEEP, suspects
from ogive.core.irt.integration.marginal.choice import choose_rule
from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.integration.marginal.shared import Trapezoid
from ogive.core.irt.integration.marginal.standard_normal_rules import COARSE, FINEST, WORKING
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers import Method, Objective, maximise
from ogive.core.numerics.optimisers.objective import near_enough
from ogive.core.numerics.progress import Progress, silent

Algorithm = Literal["em"] | Method

_ITERATIONS = {
    "em": 2_000,
    "newton": 200,
    "louis": 1_000,
    "bfgs": 2_000,
    "conjugate_gradient": 5_000,
    "gradient": 20_000,
}
# The search leaves the coarse rule this many standard errors from its maximum.
_COARSE_TOLERANCE = 0.3
# Items on several dimensions make finer rules dear, so the search learns more of the curvature before it leaves.
_CROSSED_COARSE_TOLERANCE = 0.03
# A finer rule may change a person's log-likelihood by this much, on fixed and on drawn nodes. A small sample is allowed
# as much as this many more persons would be, since their errors cancel less.
_FIXED_NODE_ERROR = 1e-5
_DRAWN_NODE_ERROR = 2e-4
_SPARE_PERSONS = 1_000
# It may move the estimates by this mean square, in standard errors: a thirtieth.
_ALLOWED_MOVE = 1e-3
# A log-likelihood that falls by less than this has not fallen: it is a seventh of a standard error.
_NO_FALL = 0.01
# Suspects are first tried at this steepness, and again whenever it has grown by half. In one dimension a steep item
# is cheap to integrate, so the search can go further to look for a finite maximum.
_STEEP_IN_ONE_DIMENSION = 25.0
_STEEPNESS_GROWTH = 1.5
# Once something runs away, the rest gets so many more iterations, to within so many standard errors.
_ITERATIONS_AFTER_RUNAWAY = 20
_TOLERANCE_AFTER_RUNAWAY = 0.05
# Under this reliability in some direction, drawn nodes follow every step. The gradient then has some noise of its own,
# so the search ends so many standard errors from the maximum. Both were found by trial.
_THIN_RELIABILITY = 0.1
_TOLERANCE_WHEN_FOLLOWING = 0.01
# The nodes can follow after each round of so many Newton steps, or of at least so many first-order ones.
_NEWTON_ROUND = 4
_FIRST_ORDER_ROUND = 20
# Searches other than EM know no bounds, so an asymptote gets this much more room, to fade until its gradient has.
_ASYMPTOTE_ROOM = 2.4


@dataclass(frozen=True)
class Settings:
    """`tolerance` bounds the gradient's length √(g′I⁻¹g): the standard errors left to go."""

    algorithm: Algorithm = "em"
    integration: Integration = field(default_factory=Integration)
    tolerance: float = 1e-3
    max_iterations: int | None = None


class Search:
    """`run` leaves the last `point`, on a finer rule than the search's own where that is possible.

    `roughness` is then how much that rule changed the log-likelihood, if it is too much, and otherwise 0.
    """

    def __init__(
        self, parameters: Parameters, sample: Sample, settings: Settings, progress: Progress = silent, made: int = 0
    ) -> None:
        """`made` counts the iterations that led to the start."""
        self.parameters = parameters
        self.sample = sample
        self.settings = settings
        self.iterations = made
        self.distance = math.inf
        self.converged = False
        self.roughness = 0.0
        self.runaways: list[Runaway] = []
        self.level = COARSE
        self._nodes_follow = False
        self._latest_rule: NodeRule | None = None
        self.point = self._placed(parameters.x(parameters.base), settings.integration, COARSE)

        self._em = AcceleratedEm(parameters)
        self._limit = settings.max_iterations or made + _ITERATIONS[settings.algorithm]
        self._suspect_steepness = _STEEP_IN_ONE_DIMENSION if parameters.base.latent.dimensions == 1 else STEEP
        # Weights that sum to less than the persons shrink the gradient, though the estimates are no surer.
        self._scale = math.sqrt(min(1.0, sample.mean_weight))
        self._progress = progress
        self._farthest = 1.0
        self._fraction = 0.0

    @property
    def model(self) -> Model:
        return self.parameters.model(self.point.x)

    def run(self) -> "Search":
        wish = self.settings.integration
        if wish.method == "auto" and not self.point.rule.is_exact and not isinstance(self.point.rule, Trapezoid):
            coarse_tolerance = _CROSSED_COARSE_TOLERANCE if self.point.rule.crossed else _COARSE_TOLERANCE
            self._maximise(max(coarse_tolerance, self.settings.tolerance))
            self.point = self._placed(self.point.x, wish, WORKING)
        for self.level in range(WORKING, FINEST):
            self._maximise(self.settings.tolerance)
            if self.point.rule.is_exact or not self.converged or self.runaways:
                break
            finer = self._placed(self.point.x, Integration(seed=wish.seed), self.level + 1)
            self.roughness = self._roughness(finer)
            if wish.method != "auto":
                break
            self.point = finer
            if not self.roughness:
                break
        self._find_runaways(STEEP)
        return self

    def is_no_lower(self, models: list[Model]) -> list[bool]:
        """For each of some other models, whether its likelihood is as high as the present one's."""
        if not models:
            return []
        present, *others = (self._log_likelihood(model) for model in (self.model, *models))
        return [other > present - _NO_FALL * self.sample.mean_weight for other in others]

    @np.errstate(over="ignore", invalid="ignore")
    def _log_likelihood(self, model: Model) -> float:
        rule = choose_rule(model, self.parameters.structure, self.sample, self.settings.integration, self.level)
        return float(self.sample.weights @ rule.moments(model).log_marginal)

    def _find_runaways(self, steepness: float) -> bool:
        """Try the new suspects past a steepness, hold those that run away, and say whether there were any to try."""
        known = [runaway.names for runaway in self.runaways]
        new = [one for one in suspects(self.parameters, self.model, steepness) if one.runaway.names not in known]
        for suspect, runs_away in zip(new, self.is_no_lower([one.doubled() for one in new]), strict=True):
            at_bound = (np.abs(self.point.x) >= self.parameters.bounds[1])[suspect.runaway.columns].any()
            if runs_away or at_bound:
                self.runaways.append(suspect.runaway)
                self._em.hold(self.point.x, suspect.runaway.columns)
                self._limit = min(self._limit, self.iterations + _ITERATIONS_AFTER_RUNAWAY)
        return bool(new)

    def _watch_for_runaways(self) -> None:
        known = len(self.runaways)
        if self._find_runaways(self._suspect_steepness) and len(self.runaways) == known:
            self._suspect_steepness *= _STEEPNESS_GROWTH

    def _roughness(self, finer: Point) -> float:
        by_default = _DRAWN_NODE_ERROR if self.point.rule.is_drawn else _FIXED_NODE_ERROR
        a_person = self.settings.integration.tolerance or by_default
        allowed = a_person * self.sample.mean_weight * (len(self.sample.row_of) + _SPARE_PERSONS)
        change = abs(finer.value - self.point.value)
        move = self._em.direction(finer).distance ** 2 / self.sample.mean_weight / len(finer.x)
        return change if change > allowed or move > _ALLOWED_MOVE else 0.0

    def _on_new_nodes(self, x: Floats, wish: Integration, level: int) -> Point | None:
        # Nodes that follow every step must depend on x alone, or the likelihood would not be a function of it.
        earlier = None if self._nodes_follow else self._latest_rule
        rule = choose_rule(self.parameters.model(x), self.parameters.structure, self.sample, wish, level, earlier)
        point = Likelihood(self.parameters, rule).at(x)
        if point is not None:
            rule.first_drift = point.expectations.drift
            self._latest_rule = rule
        return point

    def _placed(self, x: Floats, wish: Integration, level: int) -> Point:
        point = self._on_new_nodes(x, wish, level)
        if point is None:
            raise InvalidInputError(
                "The likelihood cannot be computed: look for extreme responses, covariates or anchors."
            )
        return point

    def _has_left_its_nodes(self, point: Point) -> bool:
        return not point.rule.suits(self.parameters.model(point.x), point.expectations.drift)

    def _move_nodes_if_needed(self) -> bool:
        needed = self._has_left_its_nodes(self.point)
        if needed:
            self.point = self._placed(self.point.x, self.settings.integration, self.level)
        return needed

    def _needs_following_nodes(self) -> bool:
        """Drawn nodes give a normal's first two moments exactly, and so a good gradient where they were placed. Further
        off, their error in the fourth moments outweighs the data's curvature along a thin axis of Σ.
        """
        if not self.point.rule.is_drawn:
            return False
        return least_reliability(self.model, self.point.expectations.posterior_covariances) < _THIN_RELIABILITY

    def _trial(self, x: Floats) -> Point | None:
        """Where Σ is nearly singular, a good step can leave personal nodes far behind, and only seem to fail."""
        if self._nodes_follow:
            is_valid = self.parameters.model(x).is_valid()
            return self._on_new_nodes(x, self.settings.integration, self.level) if is_valid else None
        trial = Likelihood(self.parameters, self.point.rule).at(x)
        if trial is not None and isinstance(trial.rule, PersonalNodes) and self._has_left_its_nodes(trial):
            recentred = self._on_new_nodes(x, self.settings.integration, self.level)
            if recentred is not None and recentred.value > self.point.value:
                return recentred
        return trial

    def _maximise(self, tolerance: float) -> None:
        """The other methods know no bounds, so EM takes over where they meet the edge or something runs away."""
        if self.settings.algorithm != "em":
            self._maximise_by(self.settings.algorithm, tolerance * self._scale)
        if self.settings.algorithm == "em" or self.runaways or is_on_edge(self.model):
            self._maximise_by_em(tolerance)

    def _maximise_by_em(self, tolerance: float) -> None:
        while True:
            if not self._nodes_follow and self._needs_following_nodes():
                self._nodes_follow = True
                self.point = self._placed(self.point.x, self.settings.integration, self.level)
            if self._nodes_follow:
                tolerance = max(tolerance, _TOLERANCE_WHEN_FOLLOWING)
            direction = self._em.direction(self.point)
            self.distance = direction.distance
            self._report()
            if self.runaways:
                tolerance = max(tolerance, _TOLERANCE_AFTER_RUNAWAY)
            self.converged = near_enough(self.distance / self._scale, self.point.value / self._scale**2, tolerance)
            if self.converged or self.iterations >= self._limit:
                return
            reached = self._em.step(self._trial, self.point, direction)
            if reached is None:
                return
            self.point = reached
            self.iterations += 1
            self._move_nodes_if_needed()
            self._watch_for_runaways()

    def _maximise_by(self, method: Method, tolerance: float) -> None:
        """In short rounds, between which the nodes can follow."""
        self.distance = self._em.direction(self.point).distance
        while self.iterations < self._limit and not self.runaways and not is_on_edge(self.model):
            steps = _NEWTON_ROUND if method in ("newton", "louis") else _FIRST_ORDER_ROUND + self.iterations
            steps = min(steps, self._limit - self.iterations)
            found = maximise(
                self._objective(),
                self.point.x,
                method,
                tolerance=tolerance,
                max_iterations=steps,
                max_step=1.0,
                information=self.point.metric.toarray(),
                progress=lambda _, message: self._progress(self._fraction, message),
            )
            self.point = Likelihood(self.parameters, self.point.rule).at(found.x) or self.point
            self.iterations += found.iterations
            self.distance = found.distance
            self._report()
            moved = self._move_nodes_if_needed()
            self._watch_for_runaways()
            self.converged = found.converged and not moved
            stalled = not found.iterations or (found.iterations < steps and not moved)
            if self.converged or stalled:
                return

    def _objective(self) -> Objective:
        likelihood = Likelihood(self.parameters, self.point.rule)
        room = np.where(np.isin(self.parameters.role, ("c", "u")), _ASYMPTOTE_ROOM, 1.0)
        low, high = (room * bound for bound in self.parameters.bounds)

        def evaluate(x: Floats) -> tuple[float, Floats]:
            point = likelihood.at(x) if ((low <= x) & (x <= high)).all() else None
            return (-math.inf, np.zeros(len(x))) if point is None else (point.value, point.gradient)

        def matrices(x: Floats) -> Information:
            return information_at(likelihood, x, self.settings.integration)

        hessian = (lambda x: -matrices(x).observed) if self.settings.algorithm != "louis" else None
        return Objective.joint(evaluate, hessian, lambda x: matrices(x).outer)

    def _report(self) -> None:
        """Progress is the share of the way from the largest distance to the tolerance, on a log scale."""
        left = math.log1p(self.distance / (self.settings.tolerance * self._scale))
        self._farthest = max(self._farthest, left)
        self._fraction = max(self._fraction, 1.0 - left / self._farthest)
        self._progress(self._fraction, f"Iteration {self.iterations}: log-likelihood {self.point.log_likelihood:.3f}")
