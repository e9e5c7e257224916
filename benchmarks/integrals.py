"""Scores by brute force in plain NumPy, sharing no code with Ogive.

If the dimensions correlate through one or two common factors, they are independent given those. A posterior in any
number of dimensions is then a sum over the factors of products of one-dimensional sums, good to about 1e-8.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit, softmax

from benchmarks.simulate import BinaryTest

# In SDs of a factor. Hundreds of right answers and no wrong one put a person at about 8.
_REACH = 12.0


def _likelihood(test: BinaryTest, own: np.ndarray, axis: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
    """Of the items `own`, with `shift` added to their logits, scaled to a peak of 1 a person: (persons, nodes)."""
    z, c, right = test.a[own, None] * (axis - test.b[own, None]) + shift, test.c[own, None], test.responses[:, own]
    logs = right @ np.log(c + (1 - c) * expit(z)) + (1 - right) @ np.log((1 - c) * expit(-z))
    return np.exp(logs - logs.max(axis=1, keepdims=True))


def line_posterior(test: BinaryTest) -> tuple[np.ndarray, np.ndarray]:
    """Means and SDs, each (N,), under a standard normal prior."""
    axis = np.linspace(-9, 9, 901)
    weights = _likelihood(test, np.arange(len(test.a)), axis) * np.exp(-(axis**2) / 2)
    mean = weights @ axis / weights.sum(axis=1)
    return mean, np.sqrt(weights @ axis**2 / weights.sum(axis=1) - mean**2)


def line_mode(test: BinaryTest, warm: bool) -> np.ndarray:
    """The MLE or WLE within ±6, (N,): the best of 12,001 nodes, moved to the top of the parabola there."""
    axis, step = np.linspace(-6, 6, 12_001, retstep=True)
    values = np.log(_likelihood(test, np.arange(len(test.a)), axis) + 1e-300)
    if warm:
        curve, c = expit(test.a[:, None] * (axis - test.b[:, None])), test.c[:, None]
        fisher = test.a[:, None] ** 2 * (1 - c) * curve**2 * (1 - curve) / (c + (1 - c) * curve)
        bias = (fisher * test.a[:, None] * (1 - 2 * curve)).sum(axis=0) / (2 * fisher.sum(axis=0))
        values += cumulative_trapezoid(bias, axis, initial=0)
    best = values.argmax(axis=1)
    inner = np.clip(best, 1, len(axis) - 2)
    low, top, high = np.take_along_axis(values, inner[:, None] + [-1, 0, 1], axis=1).T
    return axis[best] + np.divide(step * (low - high), 2 * (low - 2 * top + high), where=best == inner, out=0 * top)


def factor_posterior(test: BinaryTest, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and SDs, each (N, D), under the prior with unit variances whose correlations come from `loadings`."""
    residual = np.sqrt(1 - np.square(loadings).sum(axis=1))
    step = 1 / np.sqrt(np.linalg.eigvalsh((loadings.T / residual**2) @ loadings)[-1] + 1)
    steps = [np.arange(-_REACH, _REACH, min(step, 0.3))] * loadings.shape[1]
    factors = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, loadings.shape[1])
    factors = factors[np.square(factors).sum(axis=1) < _REACH**2]
    axis = np.arange(-10, 10, min(residual.min() / 1.5, 0.5 / test.a.max(), 0.1))
    heights, firsts, seconds = -np.square(factors).sum(axis=1) / 2, [], []
    for d, (loading, sd) in enumerate(zip(loadings, residual, strict=True)):
        kernel = np.exp(-np.square((axis[:, None] - factors @ loading) / sd) / 2)
        likelihood = _likelihood(test, np.flatnonzero(test.dimension == d), axis)
        mass = likelihood @ kernel + 1e-300
        heights = heights + np.log(mass)
        firsts.append((likelihood * axis) @ kernel / mass)
        seconds.append((likelihood * axis**2) @ kernel / mass)
    return _margins(heights, firsts, seconds)


def bifactor_posterior(test: BinaryTest, general: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and SDs, each (N, 1 + D), if the items have the slopes `general` too and all dimensions are independent."""
    x, y = np.linspace(-8, 8, 201), np.linspace(-8, 8, 65)
    heights, firsts, seconds = -(x**2) / 2, [x], [x**2]
    for d in range(len(test.covariance)):
        own = np.flatnonzero(test.dimension == d)
        plane = _likelihood(test, own, np.tile(y, len(x)), np.outer(general[own], np.repeat(x, len(y))))
        mass, first, second = (plane.reshape(-1, len(x), len(y)) @ (y**k * np.exp(-(y**2) / 2)) for k in range(3))
        heights, firsts, seconds = heights + np.log(mass), [*firsts, first / mass], [*seconds, second / mass]
    return _margins(heights, firsts, seconds)


def _margins(heights: np.ndarray, firsts: list, seconds: list) -> tuple[np.ndarray, np.ndarray]:
    """From the log posterior of the factors, and each dimension's first two moments given them."""
    weights = softmax(heights, axis=1)
    mean, square = (np.array([(weights * part).sum(axis=1) for part in parts]).T for parts in (firsts, seconds))
    return mean, np.sqrt(square - mean**2)
