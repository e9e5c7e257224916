"""Proximal Newton for a smooth function less Σ tⱼ|xⱼ| (Lee, Sun and Saunders, 2014).

With the gradient g and the information I at x, and the `thresholds` t, each step goes to the `point` p that maximises

    g′(p − x) − ½(p − x)′I(p − x) − Σ tⱼ|pⱼ|

This model is maximised exactly: coordinate descent finds the signs of p, and a linear solve its values. Its smooth
part has the `slopes` g − I(p − x), and pⱼ = 0 is right where |slopeⱼ| ≤ tⱼ.
"""

import math

import numpy as np
from scipy.linalg import cho_solve, qr_delete

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.optimisers.objective import Objective, Optimum, near_enough
from ogive.core.numerics.optimisers.steps import line_search
from ogive.core.numerics.progress import Progress, silent

# Added to the curvature, relatively, so that the model has one maximum. It does not move the optimum.
_DAMPING = 1e-11
_MOST_STEPS = 200
# Within a step: rounds of coordinate descent and a solve, and the sweeps over all coordinates in each.
_MOST_ROUNDS = 500
_SWEEPS = 20
# A coordinate may stay at 0 while its slope passes its threshold by no more than this share, which is rounding.
_SLACK = 1e-9
# Each step is reported as this share of the work that is left.
_PROGRESS_SHARE = 0.3


def proximal_newton(
    objective: Objective, x: Floats, thresholds: Floats, tolerance: float = 1e-6, progress: Progress = silent
) -> Optimum:
    """The columns should be centred and of like size. A coordinate at 0 is exactly 0."""
    penalised = Objective(lambda x: objective.value(x) - float(thresholds @ np.abs(x)), magnitude=objective.magnitude)
    value = penalised.value_at(x)
    iterations = 0
    while True:
        gradient = objective.gradient_at(x)
        step, distance = proximal_step(objective.information_at(x), gradient, x, thresholds)
        progress(1.0 - (1.0 - _PROGRESS_SHARE) ** iterations, f"proximal Newton iteration {iterations}: {value:.10g}")
        if (distance <= tolerance and iterations > 0) or iterations >= _MOST_STEPS or not math.isfinite(distance):
            break
        slope = gradient @ step - thresholds @ (np.abs(x + step) - np.abs(x))
        length, value = line_search(penalised, x, value, step, slope)
        if not length:
            break
        x = x + length * step
        iterations += 1
    converged = near_enough(distance, penalised.size(value), tolerance)
    return Optimum(x, value, gradient, distance, "proximal_newton", iterations, converged)


def proximal_step(information: Floats, gradient: Floats, x: Floats, thresholds: Floats) -> tuple[Floats, float]:
    """The step to the model's maximum, and its length in standard errors."""
    if not (np.isfinite(information).all() and np.isfinite(gradient).all()):
        return np.zeros(len(x)), math.inf
    floor = _DAMPING * max(np.abs(np.diag(information)).max(initial=0.0), 1e-100)
    curvature = np.ascontiguousarray(information + floor * np.eye(len(x)))
    try:
        np.linalg.cholesky(curvature)
    except np.linalg.LinAlgError:  # The model must be concave, so the eigenvalues are taken by their size.
        values, vectors = np.linalg.eigh(curvature)
        curvature = vectors * np.maximum(np.abs(values), floor) @ vectors.T
    point = x.copy()
    for _ in range(_MOST_ROUNDS):
        _sweep(curvature, gradient - curvature @ (point - x), thresholds, point, _SWEEPS)
        _solve_with_signs(curvature, gradient, x, thresholds, point)
        slopes = np.abs(gradient - curvature @ (point - x))
        if (slopes <= thresholds * (1.0 + _SLACK) + floor)[point == 0].all():
            break
    step = point - x
    return step, math.sqrt(max(float(step @ curvature @ step), 0.0))


def _solve_with_signs(curvature: Floats, gradient: Floats, x: Floats, thresholds: Floats, point: Floats) -> None:
    """Move `point` to the maximum for its signs, letting go of each coordinate that reaches 0 on the way.

    Letting one go only updates the Cholesky factor.
    """
    active = np.flatnonzero((point != 0) | (thresholds == 0))
    factor = np.linalg.cholesky(curvature[np.ix_(active, active)]).T
    # The factor is the R of a QR decomposition, from which SciPy can delete a column. Its Q is never used.
    rotation = np.eye(len(active), order="F")
    slopes = (gradient - curvature @ (point - x) - thresholds * np.sign(point))[active]
    while len(active):
        step = cho_solve((factor[: len(active)], False), slopes, check_finite=False)
        changes_sign = np.sign(point[active]) * step < -np.abs(point[active])
        crossing = np.flatnonzero(changes_sign & (thresholds[active] > 0))
        if not len(crossing):
            point[active] += step
            break
        # Go only as far as the first coordinate that reaches 0.
        shares = -point[active[crossing]] / step[crossing]
        leaving = crossing[shares.argmin()]
        point[active] += shares.min() * step
        point[active[leaving]] = 0.0
        active = np.delete(active, leaving)
        slopes = np.delete(slopes, leaving) * (1.0 - shares.min())
        if len(active):
            rotation, factor = qr_delete(rotation, factor, leaving, which="col", overwrite_qr=True, check_finite=False)


@kernel
def _sweep(curvature: Floats, slopes: Floats, thresholds: Floats, point: Floats, sweeps: int) -> None:
    """Coordinate descent by soft thresholding. It moves `point`, and keeps the model's `slopes` there up to date."""
    for _ in range(sweeps):
        for j in range(len(point)):
            target = curvature[j, j] * point[j] + slopes[j]
            moved = 0.0
            if abs(target) > thresholds[j]:
                moved = math.copysign(abs(target) - thresholds[j], target) / curvature[j, j]
            if moved != point[j]:
                for k in range(len(point)):
                    slopes[k] -= curvature[j, k] * (moved - point[j])
                point[j] = moved
