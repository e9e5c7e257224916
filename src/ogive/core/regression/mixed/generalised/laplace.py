"""The Laplace approximation to a generalised mixed model's likelihood at x = (θ, β), with its exact gradient."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_product
from ogive.core.numerics.least_squares import cross_product
from ogive.core.numerics.optimisers.objective import rounding
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.information import bend, working_variates
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.row_block import RowBlock

_MODE_TOLERANCE = 1e-9
_MOST_STEPS = 200


class Problem:
    """A `response` on `x` (N, P) and a `design`. `modes` (Q, 1) are the last found, and start the next search."""

    def __init__(self, response: Counts, x: Floats, offset: Floats, design: RandomDesign) -> None:
        self.response, self.x, self.offset, self.design = response, x, offset, design
        self.modes = np.zeros((design.layout.size, 1))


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
        self.roots = self.layout.unpack(self.theta)
        # For each row, at the modes: the predictor, its term's slope, and minus its second derivative.
        self.predictor, self.row_slopes, self.curvatures = (np.empty(self.design.rows) for _ in range(3))
        self.value = self._find_modes() - 0.5 * self.factor.log_determinant

    def loaded(self, effects: Floats) -> Floats:
        """Λ times `effects` (Q, 1), as a `RowBlock` takes them."""
        return self.layout.to_levels(self.layout.times(self.roots, effects))

    def _height(self, modes: Floats) -> float:
        """Move to `modes`, and give the log of the integrand there. Sums Z′WZ and the scores too."""
        problem, effects = self.problem, self.loaded(modes)

        def evaluate(block: RowBlock, totals: Floats) -> None:
            rows = block.rows
            predictor = np.matmul(problem.x[rows], self.beta, out=self.predictor[rows])
            predictor += problem.offset[rows]
            block.add_times(effects, predictor[:, None])
            values = problem.response.terms(rows, predictor, self.row_slopes[rows], self.curvatures[rows])
            totals += values.sum(), self.curvatures[rows].sum()

        def add(block: RowBlock, gram: Floats, scores: Floats) -> None:
            block.add_gram(self.curvatures[block.rows], gram)
            block.add_sums(self.row_slopes[block.rows, None], block.ones, scores)

        # Two passes, since only one whose sums are small can always be shared among threads.
        [(value, curvature)] = self.design.add_up(evaluate, 2)
        self.gram, scores = self.design.add_up(add, self.pattern.size, modes.shape)
        self.modes, self.scores, self.magnitude = modes, self.layout.from_levels(scores), 0.1 * float(curvature)
        return float(value - 0.5 * np.square(modes).sum())

    def _find_modes(self) -> float:
        """Newton's method, with halved steps where they overshoot. The integrand is log-concave."""
        height = self._height(self.problem.modes)
        for _ in range(_MOST_STEPS):
            self.factor = self.pattern.factorise(self.roots, self.gram)
            self.residual = self.layout.times(self.roots, self.scores, transposed=True) - self.modes
            origin, step = self.modes, self.factor.solve(self.residual)
            if np.abs(step).max() <= _MODE_TOLERANCE:
                self.problem.modes = origin
                return height
            # Large counts make terms that cancel, so rounding goes by the curvatures as well as the height.
            floor = height - 100.0 * rounding(abs(height) + 10.0 * self.magnitude)
            while not (height := self._height(origin + step)) >= floor and np.abs(step).max() > _MODE_TOLERANCE:
                step /= 2.0
        raise np.linalg.LinAlgError("The conditional modes were not found.")

    @cached_property
    def inverse(self) -> Floats:
        return self.pattern.inverse(self.factor)

    def _partials(self) -> Partials:
        return Partials(self.row_slopes, self.layout.outer(self.scores, self.modes), self.residual, -0.5 * self.inverse)

    @cached_property
    def _slopes(self) -> tuple[list[Floats], Floats]:
        """The gradient in the whole blocks of Λ, and in β. One more solve carries it through the modes."""
        layout, pattern, problem, partials = self.layout, self.pattern, self.problem, self._partials()
        spread, shapes = (
            pattern.between([root.T for root in self.roots], partials.matrix),
            (self.modes.shape, len(self.beta)),
        )

        def through_curvatures(block: RowBlock, sums: Floats, fixed: Floats) -> None:
            rows = block.rows
            pulls = problem.response.curvature_slopes(rows, self.predictor[rows]) * block.quadratic_forms(spread)
            block.add_sums(pulls[:, None], block.ones, sums)
            fixed += weighted_product(problem.x, rows, (partials.predictor[rows] + pulls)[:, None])[:, 0]

        def through_modes(block: RowBlock, fixed: Floats) -> None:
            rows = block.rows
            fixed += weighted_product(problem.x, rows, block.times(moves)[:, None], self.curvatures[rows])[:, 0]

        sums, fixed = self.design.add_up(through_curvatures, *shapes)
        sums = layout.from_levels(sums)
        adjoint = self.factor.solve(partials.modes + layout.times(self.roots, sums, transposed=True))
        moves = self.loaded(adjoint)
        parts = (
            partials.roots,
            layout.outer(sums - pattern.times(self.gram, layout.times(self.roots, adjoint)), self.modes),
            layout.outer(self.scores, adjoint),
            pattern.trace_gradient(self.roots, self.gram, 2.0 * partials.matrix),
        )
        fixed -= self.design.add_up(through_modes, len(self.beta))[0]
        return [np.sum(own, axis=0) for own in zip(*parts, strict=True)], fixed

    @property
    def gradient(self) -> Floats:
        return np.concatenate([self.layout.pack(self._slopes[0]), self._slopes[1]])

    @cached_property
    def guess(self) -> Floats:
        """The average information of the linear mixed model that matches this one at its modes."""
        x, weights = self.problem.x, self.curvatures
        inner = working_variates(self.pattern, self.roots, self.factor, self.gram, self.scores)[2]
        whitened = self.factor.whiten(self.layout.times(self.roots, self.design.sums(x, weights), transposed=True))
        fixed = cross_product(x, x, weights) - whitened.T @ whitened
        return block_diag(0.5 * inner + bend(self.layout, self.roots, self._slopes[0]), fixed)
