"""The Laplace approximation to a generalised mixed model's likelihood at x = (θ, β), with its exact gradient."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import cross_product
from ogive.core.numerics.optimisers.objective import rounding
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.information import bend, working_variates
from ogive.core.regression.mixed.random_design import RandomDesign

_MODE_TOLERANCE = 1e-9
_MOST_STEPS = 200


class Problem:
    """A `response` on `x` (N, P) and a `design`. `modes` (Q, 1) are the last found, and start the next search."""

    def __init__(self, response: Counts, x: Floats, offset: Floats, design: RandomDesign) -> None:
        self.response, self.x, self.offset, self.design = response, x, offset, design
        self.modes = np.zeros((design.layout.starts[-1], 1))


class Partials(NamedTuple):
    """An approximation's derivatives in each thing that it is made of, with the others held fixed."""

    predictor: Floats  # (N,)
    roots: list[Floats]
    modes: Floats  # (Q, 1)
    matrix: Floats  # M, on the pattern


class Laplace:
    """Raises `LinAlgError` where the modes of u cannot be found."""

    watched = np.empty(0)

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem, self.design = problem, problem.design
        self.pattern, self.layout = problem.design.pattern, problem.design.layout
        self.theta, self.beta = np.split(x, [len(self.layout.entries)])
        self.roots, self.fixed = self.layout.unpack(self.theta), problem.offset + problem.x @ self.beta
        height = self._find_modes()
        self.value = height - 0.5 * self.factor.log_determinant
        self.magnitude = 0.1 * float(self.terms[2].sum())

    def spread(self, effects: Floats) -> Floats:
        """ZΛ times `effects` (Q, 1): shape (N,)."""
        return self.design.times(self.layout.times(self.roots, effects))[:, 0]

    def _height(self, modes: Floats) -> float:
        """Move to `modes`, and give the log of the integrand there."""
        self.modes, self.predictor = modes, self.fixed + self.spread(modes)
        self.terms = self.problem.response.terms(self.predictor)
        return float(self.terms[0].sum() - 0.5 * np.vdot(modes, modes))

    def _find_modes(self) -> float:
        """Newton's method, with halved steps where they overshoot. The integrand is log-concave."""
        height = self._height(self.problem.modes)
        for _ in range(_MOST_STEPS):
            self.gram, self.scores = self.design.gram(self.terms[2]), self.design.sums(self.terms[1][:, None])
            self.factor = self.pattern.factorise(self.roots, self.gram)
            self.residual = self.layout.times(self.roots, self.scores, transposed=True) - self.modes
            origin, step = self.modes, self.factor.solve(self.residual)
            if np.abs(step).max() <= _MODE_TOLERANCE:
                self.problem.modes = origin
                return height
            # Large counts make terms that cancel, so rounding goes by the curvatures as well as the height.
            floor = height - 100.0 * rounding(abs(height) + self.terms[2].sum())
            while not (height := self._height(origin + step)) >= floor and np.abs(step).max() > _MODE_TOLERANCE:
                step /= 2.0
        raise np.linalg.LinAlgError("The conditional modes were not found.")

    @cached_property
    def inverse(self) -> Floats:
        return self.pattern.inverse(self.factor)

    def _partials(self) -> Partials:
        return Partials(self.terms[1], self.layout.outer(self.scores, self.modes), self.residual, -0.5 * self.inverse)

    @cached_property
    def _slopes(self) -> tuple[list[Floats], Floats]:
        """The gradient in the whole blocks of Λ, and in β. One more solve carries it through the modes."""
        design, layout, pattern, partials = self.design, self.layout, self.pattern, self._partials()
        leverages = design.quadratic_forms(pattern.between([root.T for root in self.roots], partials.matrix))
        through = self.problem.response.curvature_slopes(self.predictor) * leverages
        pull = layout.times(self.roots, design.sums(through[:, None]), transposed=True)
        adjoint = self.factor.solve(partials.modes + pull)
        through -= self.terms[2] * self.spread(adjoint)
        parts = (
            partials.roots,
            layout.outer(design.sums(through[:, None]), self.modes),
            layout.outer(self.scores, adjoint),
            pattern.trace_gradient(self.roots, self.gram, 2.0 * partials.matrix),
        )
        return [np.sum(own, axis=0) for own in zip(*parts, strict=True)], (
            partials.predictor + through
        ) @ self.problem.x

    @property
    def gradient(self) -> Floats:
        return np.concatenate([self.layout.pack(self._slopes[0]), self._slopes[1]])

    @cached_property
    def guess(self) -> Floats:
        """The average information of the linear mixed model that matches this one at its modes."""
        x, weights = self.problem.x, self.terms[2]
        inner = working_variates(self.pattern, self.roots, self.factor, self.gram, self.scores)[2]
        whitened = self.factor.whiten(self.layout.times(self.roots, self.design.sums(x, weights), transposed=True))
        fixed = cross_product(x, x, weights) - whitened.T @ whitened
        return block_diag(0.5 * inner + bend(self.layout, self.roots, self._slopes[0]), fixed)
