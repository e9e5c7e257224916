"""The responses of eight persons at once: their likelihood at given θ, and the normal sites that stand in for it.

A site is exp(t·η − w·η²/2) in η, the item's predictor z plus its mean intercept. As a function of z it has a
*curvature* w, and a *score* at z = 0 of t − w·(mean intercept). With the item's slopes a, it adds curvature·aa′ to
θ's precision, and score·a to θ's *shift*, which is the precision times the mean.
"""

import math
from typing import NamedTuple

from ogive.core.bayes.layout import Layout
from ogive.core.families.vectorised import binary_probability, graded_factors, normal_terms
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats
from ogive.core.numerics.jit import inline, leaf
from ogive.core.numerics.simd import WIDTH, Lanes
from ogive.core.numerics.simd_matrices import add, get, put

# An intercept this far away is as good as none.
_FAR = 300.0
# Below this, a product of probabilities is moved into the sum of logs.
_SMALLEST_PRODUCT = 1e-100


class Rows(NamedTuple):
    """Persons in B blocks. A normal item's t is its response and its w is 1, both before division by the variance."""

    codes: Codes  # (B, J, 8)
    targets: Floats  # (B, J, 8) t, or 0 if the response is missing
    curvatures: Floats  # (B, J, 8) w, likewise
    weights: Floats  # (B, 8) all 1 unless every item is normal
    answered: Floats  # (J,) the weight of each item's responses


@inline
def _site(layout: Layout, values: Floats, rows: Rows, block: int, j: int) -> tuple[Lanes, Lanes]:
    """The curvature and the score."""
    first = layout.start[j]
    mean_intercept = values[first]
    inverse_variance = 1.0
    if layout.size[j] == 0:
        inverse_variance = 1.0 / values[first + 1] ** 2
    elif layout.size[j] > 2:
        for p in range(first + 1, layout.start[j + 1]):
            mean_intercept += values[p]
        mean_intercept /= layout.size[j] - 1
    at = block * len(layout.size) + j
    w = get(rows.curvatures, at)
    return inverse_variance * w, inverse_variance * (get(rows.targets, at) - mean_intercept * w)


@leaf
def add_sites(layout: Layout, values: Floats, rows: Rows, block: int, precision: Floats, shift: Floats) -> None:
    """Add to the lower triangle of θ's `precision` (D·D, 8), and to its `shift` (D, 8)."""
    for j in range(len(layout.size)):
        curvature, score = _site(layout, values, rows, block, j)
        for s in range(layout.first[j], layout.first[j + 1]):
            add(shift, layout.axis[s], values[s] * score)
            for r in range(layout.first[j], s + 1):
                add(precision, layout.axis[s] * len(shift) + layout.axis[r], values[s] * values[r] * curvature)


@leaf
def add_site_scores(
    layout: Layout, values: Floats, rows: Rows, block: int, by_precision: Floats, by_shift: Floats, by_values: Floats
) -> None:
    """The chain rule through `add_sites`: add the weighted gradient in the parameters to `by_values` (P, 8)."""
    weights = get(rows.weights, block)
    for j in range(len(layout.size)):
        curvature, score = _site(layout, values, rows, block, j)
        curvature *= weights
        score *= weights
        by_curvature = by_score = simd.repeat(0.0)
        for s in range(layout.first[j], layout.first[j + 1]):
            along_slopes = simd.repeat(0.0)
            for r in range(layout.first[j], layout.first[j + 1]):
                along_slopes += values[r] * get(by_precision, layout.axis[s] * len(by_shift) + layout.axis[r])
            add(by_values, s, 2.0 * curvature * along_slopes + score * get(by_shift, layout.axis[s]))
            by_curvature += values[s] * along_slopes
            by_score += values[s] * get(by_shift, layout.axis[s])
        first = layout.start[j]
        intercepts = max(layout.size[j] - 1, 1)
        for p in range(first, first + intercepts):
            add(by_values, p, -1.0 / intercepts * curvature * by_score)
        if layout.size[j] == 0:
            add(by_values, first + 1, -2.0 / values[first + 1] * (curvature * by_curvature + score * by_score))


@inline
def _graded(
    values: Floats, first: int, intercepts: int, codes: Codes, z: Lanes, by_values: Floats, spare: Floats
) -> tuple[Lanes, Lanes]:
    """`graded_factors` at each person's two intercepts, and the score in z. Adds the intercepts' scores."""
    for lane in range(WIDTH):
        k = codes[lane]
        spare[0, lane] = values[first + k - 1] if k > 0 else _FAR
        spare[1, lane] = values[first + k] if 0 <= k < intercepts else -_FAR
    probability, lower_score, upper_score = graded_factors(z + get(spare, 0), z + get(spare, 1))
    put(spare, 0, lower_score)
    put(spare, 1, upper_score)
    # A far intercept's score is 0, so it may go to any.
    for lane in range(WIDTH):
        by_values[first + max(codes[lane] - 1, 0), lane] += spare[0, lane]
        by_values[first + min(max(codes[lane], 0), intercepts - 1), lane] += spare[1, lane]
    return probability, lower_score + upper_score


@inline
def _sum_of_logs(product: Lanes, spare: Floats) -> float:
    put(spare, 0, product)
    total = 0.0
    for lane in range(WIDTH):
        total += math.log(spare[0, lane])
    return total


@leaf
def add_responses(
    layout: Layout,
    values: Floats,
    rows: Rows,
    block: int,
    theta: Floats,
    by_theta: Floats,
    by_values: Floats,
    spare: Floats,
) -> float:
    """The log-likelihood at `theta` (D, 8), but for the scales' logs. Adds its gradients in θ and the parameters."""
    weights = get(rows.weights, block)
    value = 0.0
    product = simd.repeat(1.0)  # of the categories' probabilities, which spares a log for each
    normal_values = simd.repeat(0.0)
    for j in range(len(layout.size)):
        first = layout.start[j]
        at = block * len(layout.size) + j
        z = simd.repeat(0.0)
        for s in range(layout.first[j], layout.first[j + 1]):
            z += values[s] * get(theta, layout.axis[s])

        if layout.size[j] == 0:
            residual = get(rows.targets, at) - get(rows.curvatures, at) * (z + values[first])  # 0 if missing
            normal_value, score, by_scale = normal_terms(residual, values[first + 1])
            normal_values += weights * normal_value
            add(by_values, first, weights * score)
            add(by_values, first + 1, weights * by_scale)
        else:
            if layout.size[j] == 2:
                probability, score = binary_probability(simd.load_bytes(rows.codes, WIDTH * at), z + values[first])
                add(by_values, first, score)
            else:
                intercepts = layout.size[j] - 1
                probability, score = _graded(values, first, intercepts, rows.codes[block, j], z, by_values, spare)
            product *= probability
            if -simd.largest(0.0 - product) < _SMALLEST_PRODUCT:
                value += _sum_of_logs(product, spare)
                product = simd.repeat(1.0)

        for s in range(layout.first[j], layout.first[j + 1]):
            add(by_theta, layout.axis[s], values[s] * score)
            add(by_values, s, weights * score * get(theta, layout.axis[s]))
    return value + _sum_of_logs(product, spare) + simd.total(normal_values)
