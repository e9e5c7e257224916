"""Proximal Newton for a smooth function less Σ tⱼ|xⱼ| (Lee, Sun and Saunders, 2014).

Each step maximises the quadratic model exactly: coordinate descent finds the signs, and a linear solve the values.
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


def proximal_newton(
    objective: Objective, x: Floats, thresholds: Floats, tolerance: float = 1e-6, progress: Progress = silent
) -> Optimum:
    """The columns should be centred and of like size. A coordinate at 0 is exactly 0."""
    whole = Objective(lambda x: objective.value(x) - float(thresholds @ np.abs(x)), magnitude=objective.magnitude)
    value, iterations = whole.value_at(x), 0
    while True:
        gradient = objective.gradient_at(x)
        step, distance = proximal_step(objective.information_at(x), gradient, x, thresholds)
        progress(1.0 - 0.7**iterations, f"proximal Newton iteration {iterations}: {value:.10g}")
        if (distance <= tolerance and iterations > 0) or iterations >= 200 or not math.isfinite(distance):
            break
        slope = gradient @ step - thresholds @ (np.abs(x + step) - np.abs(x))
        length, value = line_search(whole, x, value, step, slope)
        if not length:
            break
        x, iterations = x + length * step, iterations + 1
    converged = near_enough(distance, whole.size(value), tolerance)
    return Optimum(x, value, gradient, distance, "proximal_newton", iterations, converged)


def proximal_step(information: Floats, gradient: Floats, x: Floats, thresholds: Floats) -> tuple[Floats, float]:
    """The step to the model's maximum, and its length in standard errors."""
    if not (np.isfinite(information).all() and np.isfinite(gradient).all()):
        return np.zeros(len(x)), math.inf
    floor = _DAMPING * max(np.abs(np.diag(information)).max(initial=0.0), 1e-100)
    curvature = np.ascontiguousarray(information + floor * np.eye(len(x)))
    try:
        np.linalg.cholesky(curvature)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(curvature)
        curvature = vectors * np.maximum(np.abs(values), floor) @ vectors.T
    point = x.copy()
    for _ in range(500):
        _sweep(curvature, gradient - curvature @ (point - x), thresholds, point, 20)
        _solve_with_signs(curvature, gradient, x, thresholds, point)
        slopes = np.abs(gradient - curvature @ (point - x))
        if (slopes <= thresholds * (1.0 + 1e-9) + floor)[point == 0].all():
            break
    step = point - x
    return step, math.sqrt(max(float(step @ curvature @ step), 0.0))


def _solve_with_signs(curvature: Floats, gradient: Floats, x: Floats, thresholds: Floats, point: Floats) -> None:
    """Move `point` to the maximum for its signs, letting go of each coordinate that reaches 0 on the way.

    Letting one go only updates the Cholesky factor.
    """
    active = np.flatnonzero((point != 0) | (thresholds == 0))
    factor, size = np.linalg.cholesky(curvature[np.ix_(active, active)]).T, len(active)
    slopes, rotation = (
        (gradient - curvature @ (point - x) - thresholds * np.sign(point))[active],
        np.eye(size, order="F"),
    )
    while len(active):
        step = cho_solve((factor[: len(active)], False), slopes, check_finite=False)
        crossing = np.flatnonzero((thresholds[active] > 0) & (np.sign(point[active]) * step < -np.abs(point[active])))
        if not len(crossing):
            point[active] += step
            break
        shares = -point[active[crossing]] / step[crossing]
        leaving = crossing[shares.argmin()]
        point[active] += shares.min() * step
        point[active[leaving]] = 0.0
        active, slopes = np.delete(active, leaving), np.delete(slopes, leaving) * (1.0 - shares.min())
        if len(active):
            rotation, factor = qr_delete(rotation, factor, leaving, which="col", overwrite_qr=True, check_finite=False)


@kernel
def _sweep(curvature: Floats, slopes: Floats, thresholds: Floats, point: Floats, sweeps: int) -> None:
    for _ in range(sweeps):
        for j in range(len(point)):
            pull = curvature[j, j] * point[j] + slopes[j]
            moved = math.copysign(abs(pull) - thresholds[j], pull) / curvature[j, j]
            moved = moved if abs(pull) > thresholds[j] else 0.0
            if moved != point[j]:
                for k in range(len(point)):
                    slopes[k] -= curvature[j, k] * (moved - point[j])
                point[j] = moved
