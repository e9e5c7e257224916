"""The Laplace approximation to a generalised mixed model's likelihood at x = (θ, β, s), with its exact gradient.

    h(u) = Σ ℓᵢ(ηᵢ) − ½u′u        η = offset + Xβ + ZΛu
    value = h(û) − ½·log|M|       û maximises h;  M = Λ′Z′WZΛ + I;  W = diag(−∂²ℓᵢ/∂ηᵢ²) at û

s is the family's second predictor, such as a log shape. Most families have none, and then x ends with β.

The value depends on x directly, through W, and through û. The gradient is taken in reverse: `Partials` are the
derivatives with W and û held, the part in M is carried through W to η, and the part in û is carried to x by one solve
with M, since û keeps ∂h/∂u = 0 (the adjoint method).
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_product
from ogive.core.numerics.least_squares import cross_product
from ogive.core.numerics.optimisers.objective import rounding
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.regression.mixed.generalised.response import Counts, SecondSlopes
from ogive.core.regression.mixed.information import quadratic_information, theta_steps, working_variates
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.restarts import WorkingModel
from ogive.core.regression.mixed.row_block import RowBlock

_MODE_TOLERANCE = 1e-9
_MOST_MODE_STEPS = 200
# A step towards the modes may lose this many times the rounding of h, so that the last tiny ones are never refused.
_ROUNDING_MARGIN = 100.0
# Large counts make terms that cancel within ℓ. Their size is taken as this share of ΣW, found by trial.
_CANCELLATION = 0.1
# A forward difference in β moves η by this much, as a root mean square weighted by W.
_PREDICTOR_STEP = 2e-6
# A forward difference in s, which is a log and so has no units.
_SECOND_STEP = 1e-5


class Problem:
    """A `response` on `x` (N, P) and a `design`. `modes` (Q, 1) are the last found, and start the next search."""

    def __init__(self, response: Counts, x: Floats, offset: Floats, design: RandomDesign) -> None:
        self.response = response
        self.x = x
        self.offset = offset
        self.design = design
        self.modes = np.zeros((design.layout.size, 1))


class Partials(NamedTuple):
    """An approximation's derivatives in each thing that it is made of, with the others held fixed."""

    predictor: Floats  # in η through β, (N,)
    roots: list[Floats]  # in each factor's whole block of Λ
    modes: Floats  # in û, (Q, 1)
    matrix: Floats  # in M, on the pattern
    second: float  # in s


class _Gradient(NamedTuple):
    roots: list[Floats]
    beta: Floats
    second: Floats  # (1,), or empty if x has no s


class Laplace:
    """A `search.Point`. Making one raises `LinAlgError` where the modes of u cannot be found."""

    # The coefficients have z tests, which need no degrees of freedom.
    log_variances = np.empty(0)

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem = problem
        self.design = problem.design
        self.pattern = problem.design.pattern
        self.layout = problem.design.layout
        self.theta, self.beta, self.second = np.split(x, np.cumsum([len(self.layout.entries), problem.x.shape[1]]))
        # Where x has no s, the response keeps any that it was given.
        self.response = replace(problem.response, second=self.second.item()) if self.second.size else problem.response
        self.roots = self.layout.unpack(self.theta)
        # For each row, at the modes: η, ∂ℓ/∂η and W.
        self.predictor = np.empty(self.design.rows)
        self.row_scores = np.empty(self.design.rows)
        self.row_information = np.empty(self.design.rows)
        self.value = self._find_modes() - 0.5 * self.factor.log_determinant

    def _find_modes(self) -> float:
        """Maximise the concave h by Newton's method, with halved steps where they overshoot, and give h(û)."""
        log_integrand = self._move_to(self.problem.modes)
        for _ in range(_MOST_MODE_STEPS):
            self.factor = self.pattern.factorise(self.roots, self.ztz)
            self.mode_gradient = self.layout.times(self.roots, self.scores, transposed=True) - self.modes
            origin = self.modes
            step = self.factor.solve(self.mode_gradient)
            if np.abs(step).max() <= _MODE_TOLERANCE:
                self.problem.modes = origin
                return log_integrand
            floor = log_integrand - _ROUNDING_MARGIN * rounding(abs(log_integrand) + self.magnitude / _CANCELLATION)
            log_integrand = self._move_to(origin + step)
            while not log_integrand >= floor and np.abs(step).max() > _MODE_TOLERANCE:
                step /= 2.0
                log_integrand = self._move_to(origin + step)
        raise np.linalg.LinAlgError("The conditional modes were not found.")

    def _move_to(self, modes: Floats) -> float:
        """Give h at `modes`, and keep the rows' derivatives, Z′WZ and the scores Z′·∂ℓ/∂η there."""
        problem = self.problem
        effects = self._effects_by_level(modes)

        def evaluate_rows(block: RowBlock, totals: Floats) -> None:
            rows = block.rows
            predictor = np.matmul(problem.x[rows], self.beta, out=self.predictor[rows])
            predictor += problem.offset[rows]
            block.add_times(effects, predictor[:, None])
            values = self.response.log_likelihoods(rows, predictor, self.row_scores[rows], self.row_information[rows])
            totals += values.sum(), self.row_information[rows].sum()

        def add_to_levels(block: RowBlock, ztz: Floats, scores: Floats) -> None:
            block.add_gram(self.row_information[block.rows], ztz)
            block.add_sums(self.row_scores[block.rows, None], block.ones, scores)

        # Two passes, since only one whose sums are small can always be shared among threads.
        [(log_likelihood, total_information)] = self.design.add_up(evaluate_rows, 2)
        self.ztz, scores = self.design.add_up(add_to_levels, self.pattern.size, modes.shape)
        self.modes = modes
        self.scores = self.layout.from_levels(scores)
        self.magnitude = _CANCELLATION * float(total_information)
        return float(log_likelihood - 0.5 * np.square(modes).sum())

    def _effects_by_level(self, spherical: Floats) -> Floats:
        """Λ times `spherical` (Q, 1), in the order that a `RowBlock` takes."""
        return self.layout.to_levels(self.layout.times(self.roots, spherical))

    @cached_property
    def inverse(self) -> Floats:
        """M⁻¹ on the pattern."""
        return self.pattern.inverse(self.factor)

    @cached_property
    def _second_slopes(self) -> SecondSlopes:
        return self.response.second_slopes(slice(0, self.design.rows), self.predictor)

    def _partials(self) -> Partials:
        return Partials(
            predictor=self.row_scores,
            roots=self.layout.outer(self.scores, self.modes),
            modes=self.mode_gradient,
            matrix=-0.5 * self.inverse,
            second=float(self._second_slopes.value.sum()) if self.second.size else 0.0,
        )

    @cached_property
    def _gradient(self) -> _Gradient:
        layout, pattern, problem = self.layout, self.pattern, self.problem
        partials = self._partials()
        in_ztz = pattern.between([root.T for root in self.roots], partials.matrix)

        def through_weights(block: RowBlock, in_effects: Floats, in_beta: Floats) -> None:
            rows = block.rows
            in_predictor = self.response.information_slopes(rows, self.predictor[rows]) * block.quadratic_forms(in_ztz)
            block.add_sums(in_predictor[:, None], block.ones, in_effects)
            in_beta += weighted_product(problem.x, rows, (partials.predictor[rows] + in_predictor)[:, None])[:, 0]

        in_effects, in_beta = self.design.add_up(through_weights, self.modes.shape, len(self.beta))
        in_effects = layout.from_levels(in_effects)

        # dû = M⁻¹·d(Λ′·scores), so what depends on û enters as adjoint′·d(Λ′·scores).
        adjoint = self.factor.solve(partials.modes + layout.times(self.roots, in_effects, transposed=True))
        adjoint_effects = self._effects_by_level(adjoint)

        def through_modes(block: RowBlock, sums: Floats) -> None:
            rows = block.rows
            moves = block.times(adjoint_effects)
            sums += weighted_product(problem.x, rows, moves[:, None], self.row_information[rows])[:, 0]

        in_beta -= self.design.add_up(through_modes, len(self.beta))[0]
        in_effects -= pattern.times(self.ztz, layout.times(self.roots, adjoint))
        in_roots = (
            partials.roots,
            layout.outer(in_effects, self.modes),
            layout.outer(self.scores, adjoint),
            pattern.trace_gradient(self.roots, self.ztz, 2.0 * partials.matrix),
        )
        in_second = self._second_gradient(partials.second, in_ztz, adjoint_effects)
        return _Gradient([np.sum(parts, axis=0) for parts in zip(*in_roots, strict=True)], in_beta, in_second)

    def _second_gradient(self, direct: float, in_ztz: Floats, adjoint_effects: Floats) -> Floats:
        """Beside its `direct` part, s moves each row's W, and moves û through each row's score."""
        if not self.second.size:
            return np.empty(0)
        slopes = self._second_slopes

        def add(block: RowBlock, total: Floats) -> None:
            total += slopes.information[block.rows] @ block.quadratic_forms(in_ztz)
            total += slopes.score[block.rows] @ block.times(adjoint_effects)

        return direct + self.design.add_up(add, 1)[0]

    @property
    def gradient(self) -> Floats:
        return np.concatenate([self.layout.pack(self._gradient.roots), self._gradient.beta, self._gradient.second])

    @cached_property
    def _xtx(self) -> Floats:
        return cross_product(self.problem.x, self.problem.x, self.row_information)

    def working_model(self) -> WorkingModel:
        """The linear mixed model that matches this one at its modes."""
        ztx = self.design.sums(self.problem.x, self.row_information)
        return WorkingModel(self.pattern, self.ztz, ztx, self._xtx, self.scores)

    @cached_property
    def average_information(self) -> Floats:
        """That of the working model, which has none between θ, β and s."""
        working = working_variates(self.pattern, self.roots, self.factor, self.ztz, self.scores)
        of_theta = 0.5 * working.products + quadratic_information(self.layout, self.roots, self._gradient.roots)
        whitened = self.factor.whiten(self.layout.times(self.roots, self.working_model().ztx, transposed=True))
        return block_diag(of_theta, self._xtx - whitened.T @ whitened, self._second_information())

    def _second_information(self) -> Floats:
        """The sum of the rows' squared scores, and the gradient's size.

        Towards a family's limit the log-likelihood levels off like exp(−s), and that size is its whole curvature.
        """
        if not self.second.size:
            return np.empty((0, 0))
        squares = np.sum(np.square(self._second_slopes.value) / self.response.weights)
        return np.diag(squares + np.abs(self._gradient.second))

    @property
    def difference_steps(self) -> Floats:
        """The steps in β are orthonormal under X′WX, so that they are alike in the rows that carry information."""
        size = _PREDICTOR_STEP * math.sqrt(self.row_information.sum())
        of_beta = size * Metric.of(self._xtx).root.T
        return block_diag(theta_steps(self.theta), of_beta, _SECOND_STEP * np.eye(len(self.second)))
