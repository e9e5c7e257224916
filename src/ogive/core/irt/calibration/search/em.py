"""EM with quasi-Newton acceleration (Jamshidian and Jennrich 1997), in limited-memory form.

An M-step of one Newton iteration is the step M⁻¹g, for the gradient g and the point's `metric` M. The slowest
directions of such steps are known beforehand, the rows e of `expansions`, so the inverse information starts as

    H₀ = M⁻¹ + Σ ee′.

L-BFGS (Nocedal 1980) then learns the few other directions in which EM crawls. Steps stay within the parameters'
bounds, and go on along the `edge` of the covariance matrices.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ogive.core.irt.calibration.model.expansions import expansions
from ogive.core.irt.calibration.model.likelihood import Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.calibration.search.edge import Contact, along_edge, reaction, within_edge
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.optimisers.objective import rounding

Evaluate = Callable[[Floats], Point | None]
Solve = Callable[[Floats], Floats]

_MEMORY = 60
# No coordinate of x moves further than this in a step.
_LONGEST_STEP = 1.5
# Wolfe's conditions, with their usual constants: the least share of the promised gain, and the most of the slope.
_LEAST_GAIN = 1e-4
_MOST_SLOPE_LEFT = 0.9
_MOST_TRIALS = 20
# A change in the log-likelihood that is larger than new nodes alone would make. By trial.
_CLEAR_CHANGE = 1.0
_LENGTHENING = 4.0
# A step that fails is cut to between these shares of its length; to the third if it left the model's domain.
_SHORTEST_CUT, _LONGEST_CUT, _BLIND_CUT = 0.1, 0.5, 0.4
# This share of |g| is added to the metric's diagonal, which bounds a step by its inverse where the metric vanishes.
_DAMPING = 0.3
# Shares of a diagonal entry, and of the largest one, that keep the metric invertible.
_RIDGE = 1e-9
_COMMON_RIDGE = 1e-14
_TINY = 1e-300
_HUGE = 1e100


class Direction(NamedTuple):
    step: Floats
    distance: float  # √(g′I⁻¹g), with I as it is known so far: the standard errors left to go
    contacts: list[Contact]


class _Secant(NamedTuple):
    """A step that was taken, and how far the gradient fell over it."""

    step: Floats
    fall: Floats


class AcceleratedEm:
    """What it has learnt of the curvature outlives a change of nodes."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.low, self.high = (bound.copy() for bound in parameters.bounds)
        self.memory: deque[_Secant] = deque(maxlen=_MEMORY)

    def hold(self, x: Floats, chosen: Bools) -> None:
        """Keep the chosen coordinates where they are from now on."""
        self.low[chosen] = self.high[chosen] = x[chosen]

    def direction(self, point: Point) -> Direction:
        pressed_down = (point.x <= self.low) & (point.gradient <= 0)
        pressed_up = (point.x >= self.high) & (point.gradient >= 0)
        free = ~(pressed_down | pressed_up)
        gradient = point.gradient * free
        first_guess = self._first_guess(point, free)
        step, contacts = along_edge(self.parameters, point.x, gradient, self._updated(first_guess, free))
        # Poor updates must not end the search, so the first guess has to agree that little is left.
        plain_step, _ = along_edge(self.parameters, point.x, gradient, first_guess)
        return Direction(step, math.sqrt(max(float(gradient @ step), float(gradient @ plain_step), 0.0)), contacts)

    def _first_guess(self, point: Point, free: Bools) -> Solve:
        """Multiplication by H₀, among the `free` coordinates."""
        diagonal = np.abs(point.metric.diagonal())
        damping = _DAMPING * np.abs(point.gradient) + _RIDGE * diagonal + _COMMON_RIDGE * diagonal.max() + _TINY
        matrix = sparse.csc_array(point.metric + sparse.diags_array(np.where(free, damping, _HUGE)))
        factor = splu(matrix, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        slow = expansions(self.parameters, point.rule.sample, point.x) * free
        return lambda vector: factor.solve(vector) * free + slow @ vector @ slow

    def _updated(self, first_guess: Solve, free: Bools) -> Solve:
        """Multiplication by the L-BFGS matrix, by the two-loop recursion."""
        secants = [_Secant(step * free, fall * free) for step, fall in self.memory]
        secants = [secant for secant in secants if secant.step @ secant.fall > 0]

        def solve(vector: Floats) -> Floats:
            alphas = []
            for step, fall in reversed(secants):
                alphas.append(step @ vector / (step @ fall))
                vector = vector - alphas[-1] * fall
            result = first_guess(vector)
            for (step, fall), alpha in zip(secants, reversed(alphas), strict=True):
                result = result + (alpha - fall @ result / (step @ fall)) * step
            return result

        return solve

    def step(self, evaluate: Evaluate, point: Point, direction: Direction) -> Point | None:
        """A higher point, or None if not even a plain EM step finds one."""
        reached = self._line_search(evaluate, point, direction.step)
        if reached is None and self.memory:
            self.memory.clear()
            direction = self.direction(point)
            reached = self._line_search(evaluate, point, direction.step)
        if reached is not None:
            # On the edge it is the Lagrangian whose curvature counts, which includes the edge's own.
            before, after = (
                end.gradient + reaction(self.parameters, end.x, direction.contacts) for end in (point, reached)
            )
            secant = _Secant(reached.x - point.x, before - after)
            if secant.step @ secant.fall > 0:
                self.memory.append(secant)
        return reached

    def _line_search(self, evaluate: Evaluate, point: Point, direction: Floats) -> Point | None:
        """Shorten a step that gains too little, and lengthen one at whose end the slope has hardly eased (Wolfe)."""
        longest = _LONGEST_STEP / max(np.abs(direction).max(), _TINY)
        length = min(1.0, longest)
        best = None
        shortened = False
        for _ in range(_MOST_TRIALS):
            x = within_edge(self.parameters, np.clip(point.x + length * direction, self.low, self.high))
            promised = float((x - point.x) @ point.gradient)
            trial = evaluate(x) if promised > 0 else None
            gain = -math.inf if trial is None else _gain(point, trial)
            gains_enough = gain >= _LEAST_GAIN * promised - rounding(point.value)
            if trial is not None and gains_enough and (best is None or _gain(best, trial) > 0):
                best = trial
                if shortened or length >= longest or (x - point.x) @ trial.gradient < _MOST_SLOPE_LEFT * promised:
                    break
                length = min(_LENGTHENING * length, longest)
            elif best is not None:
                break
            else:
                length *= _cut(promised, gain)
                shortened = True
        return best


def _gain(start: Point, end: Point) -> float:
    """How much higher `end` is. Between different nodes a small change is lost in error, so the gradients tell it."""
    change = end.value - start.value
    if end.rule is start.rule or abs(change) > _CLEAR_CHANGE * start.rule.sample.mean_weight:
        return change
    return 0.5 * float((end.x - start.x) @ (start.gradient + end.gradient))


def _cut(promised: float, gain: float) -> float:
    """The share of a failed step to try next: the peak of the parabola through what it promised and what it gained."""
    if gain == -math.inf:
        return _BLIND_CUT
    return min(max(promised / (2.0 * (promised - gain)), _SHORTEST_CUT), _LONGEST_CUT)
