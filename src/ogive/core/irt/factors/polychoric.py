"""Polychoric correlations by Olsson's (1979) two steps: thresholds from each item's margin, then each pair's ρ.

A pair's table has the cell probabilities of a bivariate normal, cut at the thresholds. By Plackett's identity,

    Φ₂(h, k; ρ) = Φ(h)Φ(k) + ∫₀^{arcsin ρ} f(t) dt,    f(t) = exp(−(h² + k² − 2hk·sin t)/(2cos²t)) / 2π.

So f is also the derivative in the angle t = arcsin ρ, in which Fisher scoring then maximises each table's likelihood.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ogive.core.numerics.arrays import Codes, Floats, Ints

# A table with an empty corner may have its maximum at ±1.
LARGEST_CORRELATION = 0.995

# Gauss–Legendre nodes for the integral, and a threshold that stands for infinity.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_FAR = 8.0
_MOST_STEPS = 40
_LONGEST_STEP = 0.4
_TOLERANCE = 1e-5
_LEAST_PROBABILITY = 1e-12
_BLOCK_CELLS = 2_000_000


def polychoric(codes: Codes, weights: Floats, size: Ints) -> Floats:
    """The correlations (J, J) of responses (N, J) in `size` (J,) categories; NaN for a pair that nobody answered."""
    tables = _pair_tables(codes, weights, int(size.max()))
    margins = np.einsum("jkjk->jk", tables)
    below = np.cumsum(margins, axis=1)[:, :-1] / margins.sum(axis=1, keepdims=True)
    thresholds = np.clip(ndtri(np.minimum(below, 1.0)), -_FAR, _FAR)

    correlations = np.eye(len(size))
    first, second = np.triu_indices(len(size), 1)
    pairs_at_a_time = max(1, _BLOCK_CELLS // (len(_NODES) * int(size.max()) ** 2))
    for start in range(0, len(first), pairs_at_a_time):
        i = first[start : start + pairs_at_a_time]
        j = second[start : start + pairs_at_a_time]
        correlations[i, j] = correlations[j, i] = _maximise(tables[i, :, j], thresholds[i], thresholds[j])
    return correlations


def _pair_tables(codes: Codes, weights: Floats, categories: int) -> Floats:
    """Shape (J, categories, J, categories): the weight of each pair of responses."""
    count = codes.shape[1]
    total = np.zeros((count * categories, count * categories))
    rows_at_a_time = max(1, _BLOCK_CELLS // len(total))
    for start in range(0, len(codes), rows_at_a_time):
        rows = slice(start, start + rows_at_a_time)
        chosen = (codes[rows, :, None] == np.arange(categories, dtype=np.int8)).reshape(-1, len(total))
        rooted = chosen * np.sqrt(weights[rows, None])
        total += rooted.T @ rooted
    return total.reshape(count, categories, count, categories)


def _maximise(tables: Floats, first: Floats, second: Floats) -> Floats:
    """Each pair's ρ, from its table (n, K + 1, K + 1) and its two items' thresholds (n, K)."""
    totals = tables.sum(axis=(1, 2))
    edges = [np.pad(ndtr(own), ((0, 0), (1, 1)), constant_values=(0.0, 1.0)) for own in (first, second)]
    independent = np.diff(edges[0])[:, :, None] * np.diff(edges[1])[:, None]
    squares = first[:, :, None] ** 2 + second[:, None] ** 2
    products = 2.0 * first[:, :, None] * second[:, None]

    # Each maximum is kept between two angles, and a step that would leave them goes to their middle.
    high = np.full(len(tables), math.asin(LARGEST_CORRELATION))
    low = -high
    angles = np.zeros(len(tables))
    active = np.flatnonzero(totals > 0)
    for _ in range(_MOST_STEPS):
        angle = angles[active]
        heights = _integrand(squares[active], products[active], np.outer(np.append(0.5 * (_NODES + 1.0), 1.0), angle))
        integral = 0.5 * angle[:, None, None] * np.tensordot(_WEIGHTS, heights[:-1], 1)
        probabilities = np.maximum(independent[active] + _by_cell(integral), _LEAST_PROBABILITY)
        derivatives = _by_cell(heights[-1])
        score = (tables[active] * derivatives / probabilities).sum(axis=(1, 2))
        information = totals[active] * (derivatives**2 / probabilities).sum(axis=(1, 2))

        low[active] = np.where(score >= 0, angle, low[active])
        high[active] = np.where(score <= 0, angle, high[active])
        trial = angle + np.clip(score / np.maximum(information, _LEAST_PROBABILITY), -_LONGEST_STEP, _LONGEST_STEP)
        is_inside = (low[active] < trial) & (trial < high[active])
        angles[active] = np.where(is_inside, trial, 0.5 * (low[active] + high[active]))
        active = active[np.abs(angles[active] - angle) > _TOLERANCE]
        if not len(active):
            break
    return np.where(totals > 0, np.sin(angles), np.nan)


def _integrand(squares: Floats, products: Floats, angles: Floats) -> Floats:
    """f at `angles` (M, n), from h² + k² and 2hk of shape (n, K, K): (M, n, K, K)."""
    sines = np.sin(angles)[:, :, None, None]
    return np.asarray(np.exp((products * sines - squares) / (2.0 * (1.0 - sines**2))) / math.tau)


def _by_cell(at_corners: Floats) -> Floats:
    """From a term of Φ₂ at the inner corners (n, K, K), which vanishes on the outer ones, to the cells between them."""
    return np.diff(np.diff(at_corners, axis=1, prepend=0.0, append=0.0), axis=2, prepend=0.0, append=0.0)
