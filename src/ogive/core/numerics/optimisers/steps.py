"""The direction and the length of a step uphill."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.objective import Objective, rounding

# Eigenvalues of the information, scaled to a unit diagonal: the least that is used, and where a saddle is plain.
_FLATTEST = 1e-13
_SADDLE = -1e-6
# A diagonal entry below this is as good as 0, and is not scaled.
_LEAST_DIAGONAL = 1e-200
# Armijo's rule takes a step that gains this share of what the slope promises (Nocedal and Wright 2006, section 3.1).
_SUFFICIENT_GAIN = 1e-4
_MOST_TRIALS = 60
# A step that fails is cut to between these shares of itself.
_DEEPEST_CUT, _MILDEST_CUT = 0.1, 0.5
# A step is refined until the parabola's peak lies within this factor of it, and grows by `_MOST_GROWTH` at most.
_NEAR_PEAK = 1.25
_MOST_GROWTH = 4.0
_MOST_REFINEMENTS = 24


@dataclass(frozen=True)
class Metric:
    """`root` (P, P) times its transpose stands for the inverse information. `escape` is a way off a saddle."""

    root: Floats
    escape: Floats | None = None

    @classmethod
    def of(cls, information: Floats) -> "Metric":
        """Where the information is not positive definite, take its eigenvalues' sizes, so that a step still climbs."""
        if not np.isfinite(information).all():
            return cls(np.eye(len(information)))
        diagonal = np.abs(np.diag(information))
        scales = np.where(diagonal > _LEAST_DIAGONAL, diagonal, 1.0) ** -0.5
        scaled = information * scales * scales[:, None]
        try:
            factor = np.linalg.cholesky(scaled)
            if np.diag(factor).min(initial=1.0) ** 2 > _FLATTEST:
                return cls(scales[:, None] * np.linalg.inv(factor).T)
        except np.linalg.LinAlgError:
            pass
        values, vectors = np.linalg.eigh(scaled)
        root = scales[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), _FLATTEST))
        most_convex = root[:, 0]
        return cls(root, escape=most_convex if values[0] < _SADDLE else None)

    def distance(self, gradient: Floats) -> float:
        """√(g′I⁻¹g)."""
        return float(np.linalg.norm(gradient @ self.root))


def line_search(
    objective: Objective, x: Floats, value: float, step: Floats, slope: float, refine: bool = False
) -> tuple[float, float]:
    """A multiple of `step` that gains enough (Armijo), and the value there; 0 if there is none.

    `slope` is the derivative along `step` at `x`, where the objective has the `value`.

    Each new trial is the peak of the parabola through the value, the `slope` and the last trial. With `refine`,
    for a step whose length is only a guess, that peak is tried even after a success, for as long as it is higher.
    """
    noise = rounding(objective.size(value))
    length = 1.0
    for _ in range(_MOST_TRIALS):
        reached = objective.value_at(x + length * step)
        promised = length * slope
        gain = reached - value
        if promised <= noise:  # No gain could be seen, so the step is taken unless it plainly loses.
            return (length, reached) if gain >= -noise else (0.0, value)
        if gain >= _SUFFICIENT_GAIN * promised:
            break
        length *= min(max(_peak(promised, gain), _DEEPEST_CUT), _MILDEST_CUT)
    else:
        return 0.0, value
    for _ in range(_MOST_REFINEMENTS if refine else 0):
        peak = _peak(length * slope, reached - value)
        if 1.0 / _NEAR_PEAK < peak < _NEAR_PEAK:
            break
        at_peak = objective.value_at(x + peak * length * step)
        if at_peak <= reached:
            break
        length *= peak
        reached = at_peak
    return length, reached


def _peak(promised: float, gain: float) -> float:
    """Where the parabola is highest, as a multiple of the trial, but no more than `_MOST_GROWTH`.

    At t times the trial the parabola gains promised·t − shortfall·t², which is `gain` at t = 1.
    """
    shortfall = promised - gain
    return promised / (2.0 * shortfall) if 2.0 * _MOST_GROWTH * shortfall > promised else _MOST_GROWTH
