"""The responses of eight persons at once: their likelihood at given θ, and the normal sites that stand in for it.

A site is exp(t·η − w·η²/2) in η, the item's predictor plus its mean intercept.
"""

import math
from typing import NamedTuple

from ogive.core.bayes.layout import Layout
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats
from ogive.core.numerics.jit import inline, leaf
from ogive.core.numerics.simd import Lanes
from ogive.core.numerics.simd_matrices import add, get

# An edge this far away is as good as none.
_FAR = 300.0


class Rows(NamedTuple):
    """Persons in B blocks. A normal item's t is its response and its w is 1, both before division by the variance."""

    codes: Codes  # (B, J, 8)
    targets: Floats  # (B, J, 8) t, or 0 if the response is missing
    bends: Floats  # (B, J, 8) w, likewise
    weights: Floats  # (B, 8)
    answered: Floats  # (J,) the weight of each item's responses


@inline
def _site(layout: Layout, values: Floats, rows: Rows, block: int, j: int) -> tuple[Lanes, Lanes]:
    """w, and the site's slope where the predictor is 0."""
    first, centre, unit = layout.start[j], 0.0, 1.0
    if layout.size[j]:
        for p in range(first, layout.start[j + 1]):
            centre += values[p]
        centre /= layout.size[j] - 1
    else:
        centre, unit = values[first], 1.0 / (values[first + 1] * values[first + 1])
    bend = get(rows.bends, block * len(layout.size) + j)
    return unit * bend, unit * (get(rows.targets, block * len(layout.size) + j) - centre * bend)


@leaf
def add_sites(layout: Layout, values: Floats, rows: Rows, block: int, precision: Floats, shift: Floats) -> None:
    """Add to the lower triangle of θ's `precision` (D·D, 8), and to its `shift` (D, 8)."""
    for j in range(len(layout.size)):
        bend, pull = _site(layout, values, rows, block, j)
        for s in range(layout.first[j], layout.first[j + 1]):
            add(shift, layout.axis[s], values[s] * pull)
            for r in range(layout.first[j], s + 1):
                add(precision, layout.axis[s] * len(shift) + layout.axis[r], values[s] * values[r] * bend)


@leaf
def add_site_scores(
    layout: Layout, values: Floats, rows: Rows, block: int, by_precision: Floats, by_shift: Floats, out: Floats
) -> None:
    """The transpose of `add_sites`: add the weighted gradient in the parameters to `out` (P, 8)."""
    weights = get(rows.weights, block)
    for j in range(len(layout.size)):
        bend, pull = _site(layout, values, rows, block, j)
        bend, pull, first = weights * bend, weights * pull, layout.start[j]
        by_bend = by_pull = simd.repeat(0.0)
        for s in range(layout.first[j], layout.first[j + 1]):
            row = simd.repeat(0.0)
            for r in range(layout.first[j], layout.first[j + 1]):
                row += values[r] * get(by_precision, layout.axis[s] * len(by_shift) + layout.axis[r])
            add(out, s, 2.0 * bend * row + pull * get(by_shift, layout.axis[s]))
            by_bend, by_pull = by_bend + values[s] * row, by_pull + values[s] * get(by_shift, layout.axis[s])
        edges = max(layout.size[j] - 1, 1)
        for p in range(first, first + edges):
            add(out, p, -1.0 / edges * bend * by_pull)
        if layout.size[j] == 0:
            add(out, first + 1, -2.0 / values[first + 1] * (bend * by_bend + pull * by_pull))


@inline
def _graded(
    values: Floats, first: int, edges: int, codes: Codes, z: Lanes, out: Floats, spare: Floats
) -> tuple[Lanes, Lanes]:
    """The inverse of F(z + edge below)·(1 − F(z + edge above)), and its log's score in z; adds the edges' scores."""
    for lane in range(8):
        k = codes[lane]
        spare[0, lane] = values[first + k - 1] if k > 0 else _FAR
        spare[1, lane] = values[first + k] if 0 <= k < edges else -_FAR
    below, above = simd.exp(-1.0 * z - simd.load(spare, 0)), simd.exp(z + simd.load(spare, 8))
    inverse = (1.0 + below) * (1.0 + above)
    probability = 1.0 / inverse
    up, down = below * (1.0 + above) * probability, above * (1.0 + below) * probability
    if edges == 1:
        add(out, first, up - down)
        return inverse, up - down
    simd.store(spare, 0, up)
    simd.store(spare, 8, down)
    for lane in range(8):
        out[first + max(codes[lane] - 1, 0), lane] += spare[0, lane]
        out[first + min(max(codes[lane], 0), edges - 1), lane] -= spare[1, lane]
    return inverse, up - down


@inline
def _log_sum(product: Lanes, spare: Floats) -> float:
    simd.store(spare, 0, product)
    total = 0.0
    for lane in range(8):
        total += math.log(spare[0, lane])
    return total


@leaf
def add_responses(
    layout: Layout, values: Floats, rows: Rows, block: int, theta: Floats, by_theta: Floats, out: Floats, spare: Floats
) -> float:
    """The log-likelihood at `theta` (D, 8), but for the scales' logs; adds its gradients in θ and, to `out` (P, 8),
    in the parameters. Probabilities are multiplied, which spares a log for each."""
    weights, value, product, squares = get(rows.weights, block), 0.0, simd.repeat(1.0), simd.repeat(0.0)
    for j in range(len(layout.size)):
        z, first = simd.repeat(0.0), layout.start[j]
        for s in range(layout.first[j], layout.first[j + 1]):
            z += values[s] * get(theta, layout.axis[s])
        if layout.size[j]:
            inverse, score = _graded(values, first, layout.size[j] - 1, rows.codes[block, j], z, out, spare)
            product *= inverse
            if simd.largest(product) > 1e100:
                value, product = value - _log_sum(product, spare), simd.repeat(1.0)
        else:
            bend, pull = _site(layout, values, rows, block, j)
            score = pull - bend * z
            square = weights * score * score * (values[first + 1] * values[first + 1])
            squares += square
            add(out, first, weights * score)
            add(out, first + 1, square * (1.0 / values[first + 1]))
        for s in range(layout.first[j], layout.first[j + 1]):
            add(by_theta, layout.axis[s], values[s] * score)
            add(out, s, weights * score * get(theta, layout.axis[s]))
    return value - _log_sum(product, spare) - 0.5 * simd.total(squares)
