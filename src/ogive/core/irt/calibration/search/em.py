"""EM with quasi-Newton acceleration (Jamshidian and Jennrich 1997), in limited-memory form.

An M-step of one Newton iteration is the gradient in the metric of the complete-data information. Taking that metric
as the first guess of L-BFGS leaves the updates to learn only the few directions in which plain EM crawls. The
slowest of those are known beforehand, the origin and the unit of θ, and are added to the guess: this is parameter
expansion (Liu, Rubin and Wu 1998) to first order.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ogive.core.irt.calibration.model.identification import transformed
from ogive.core.irt.calibration.model.likelihood import Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.optimisers.objective import rounding

_MEMORY = 60
_LONGEST_STEP = 1.5


class AcceleratedEm:
    """Steps within the parameters' bounds. What it has learnt of the curvature outlives a change of nodes."""

    def __init__(self, parameters: Parameters, sample: Sample) -> None:
        self.parameters, self.bounds = parameters, parameters.bounds
        self.reference_weight = sample.cross_products[parameters.structure.reference][0, 0]
        self.memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)

    def direction(self, point: Point) -> tuple[Floats, float]:
        """The next step, and the gradient's length √(g′I⁻¹g), with I as it is known so far."""
        free = ~pressed(point, self.bounds)
        gradient, m_step, expansions = point.gradient * free, _m_step(point, free), self._expansions(point.x) * free

        def solve(vector: Floats) -> Floats:
            return m_step(vector) + expansions @ vector @ expansions

        plain, rest, passes = solve(gradient), gradient, []
        for step, change in reversed(self.memory):
            step, change = step * free, change * free
            if (curvature := step @ change) > 0:
                passes.append((step, change, curvature, step @ rest / curvature))
                rest = rest - passes[-1][3] * change
        direction = solve(rest)
        for step, change, curvature, share in reversed(passes):
            direction = direction + (share - change @ direction / curvature) * step
        return direction, math.sqrt(max(float(gradient @ direction), float(gradient @ plain), 0.0))

    def _expansions(self, x: Floats) -> Floats:
        """Rows (·, P): how x moves when θ is shifted or stretched by one complete-data standard error."""
        model, structure, rows = self.parameters.model(x), self.parameters.structure, [np.zeros(len(x))]
        if model.latent.nodes is None and self.parameters.item_count:
            size, factor = model.latent.dimensions, model.normals[structure.reference].normal.factor
            moves = [(shift * ~structure.located, np.zeros(size)) for shift in factor.T]
            moves += [(np.zeros(size), math.sqrt(0.5) * axis) for axis in np.eye(size)[~structure.scaled]]
            for shift, stretch in moves:
                moved = transformed(model, 1e-6 * shift, 1.0 + 1e-6 * stretch)
                rows.append((self.parameters.x(moved) - self.parameters.x(model)) * 1e6)
        return np.array(rows) / math.sqrt(self.reference_weight)

    def step(self, evaluate: Callable[[Floats], Point], point: Point, direction: Floats) -> Point | None:
        """A higher point, or None if not even a plain EM step finds one."""
        reached = self._search(evaluate, point, direction)
        if reached is None and self.memory:
            self.memory.clear()
            reached = self._search(evaluate, point, self.direction(point)[0])
        if reached is not None and (reached.x - point.x) @ (point.gradient - reached.gradient) > 0:
            self.memory.append((reached.x - point.x, point.gradient - reached.gradient))
        return reached

    def _search(self, evaluate: Callable[[Floats], Point], point: Point, direction: Floats) -> Point | None:
        """Shorten a step that gains too little, and lengthen one at whose end the slope has hardly eased (Wolfe)."""
        longest = _LONGEST_STEP / max(np.abs(direction).max(), 1e-300)
        length, best, shortened = min(1.0, longest), None, False
        for _ in range(20):
            trial = evaluate(np.clip(point.x + length * direction, *self.bounds))
            step, gain = trial.x - point.x, trial.value - point.value
            promised = float(step @ point.gradient)
            if (
                promised > 0
                and gain >= 1e-4 * promised - rounding(point.value)
                and (not best or trial.value > best.value)
            ):
                best = trial
                if shortened or length >= longest or step @ trial.gradient < 0.9 * promised:
                    break
                length = min(4.0 * length, longest)
            elif best:
                break
            else:
                peak = promised / (2.0 * (promised - gain)) if promised > max(gain, 0.0) and gain > -math.inf else 0.4
                length, shortened = length * min(max(peak, 0.1), 0.5), True
        return best


def pressed(point: Point, bounds: tuple[Floats, Floats]) -> Bools:
    """The coordinates that are on a bound and would go past it."""
    return ((point.x <= bounds[0]) & (point.gradient <= 0)) | ((point.x >= bounds[1]) & (point.gradient >= 0))


def _m_step(point: Point, free: Bools) -> Callable[[Floats], Floats]:
    """Solves with the complete-data information. Adding |g| to its diagonal bounds the step where that vanishes."""
    assert point.complete is not None
    diagonal = np.abs(point.complete.diagonal())
    damping = 0.3 * np.abs(point.gradient) + 1e-9 * diagonal + 1e-14 * diagonal.max() + 1e-300
    matrix = point.complete + sparse.diags_array(np.where(free, damping, 1e100))
    factor = splu(sparse.csc_array(matrix), diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return lambda vector: factor.solve(vector) * free
