"""The log posterior density with θ summed out by `pair_lattice`, for categorical items in at most two dimensions.

The spacing is chosen anew at every point, so no draw is integrated on nodes that were meant for other parameters.
Where the count changes, the density steps by the rule's error only.
"""

import numpy as np

from ogive.core.bayes.density import complete, point_at
from ogive.core.bayes.layout import Layout
from ogive.core.bayes.priors import Priors
from ogive.core.families.vectorised import log_logistic, logistic
from ogive.core.irt.integration import pair_lattice
from ogive.core.irt.integration.pair_lattice import Patterns
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel, leaf

# Bounds on an item's information at a slope of 1.
_BINARY_INFORMATION, _GRADED_INFORMATION = 0.25, 0.4


def serves(layout: Layout) -> bool:
    return bool(layout.dimensions <= 2 and layout.size.all() and len(layout.axis) == len(layout.size))


@inline
def _most_information(layout: Layout, values: Floats, d: int, answered: int) -> float:
    """A bound on what anyone's responses say of dimension d."""
    total = largest = 0.0
    for j in range(len(layout.size)):
        if layout.axis[j] == d:
            information = values[j] ** 2 * (_BINARY_INFORMATION if layout.size[j] == 2 else _GRADED_INFORMATION)
            total += information
            largest = max(largest, information)
    return min(total, largest * answered)


@leaf
def nodes_needed(layout: Layout, answered: tuple[int, int], values: Floats) -> float:
    steepest = 0.0
    for j in range(len(layout.size)):
        steepest = max(steepest, abs(values[j]))
    correlation = values[-1] if layout.parameters > layout.start[-1] else 0.0
    first = _most_information(layout, values, 0, answered[0])
    second = _most_information(layout, values, 1, answered[1])
    return pair_lattice.nodes_for(first, second, steepest, correlation)


@kernel
def _item_curves(layout: Layout, patterns: Patterns, values: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """Each category's log-probability but for the factor that `density` adds, and P(Y ≤ k): (Σ size, Q) each."""
    count = len(nodes)
    categories = 0
    for size in patterns.size:
        categories += size
    log_curves = np.zeros((categories, count))
    at_most = np.zeros((categories, count))
    row = 0  # the category below the intercept at hand
    for j in patterns.order:
        for p in range(layout.start[j], layout.start[j + 1]):
            for q in range(0, count, simd.WIDTH):
                z = values[j] * simd.load(nodes, q) + values[p]
                log_cdf, log_survival = log_logistic(z)
                at = row * count + q
                simd.store(log_curves, at, simd.load(log_curves, at) + log_survival)
                simd.store(log_curves, at + count, log_cdf)
                simd.store(at_most, at, logistic(z)[1])
            row += 1
        row += 1
    return log_curves, at_most


@leaf
def _add_item_gradients(
    layout: Layout, patterns: Patterns, nodes: Floats, at_most: Floats, counts: Floats, gradient: Floats
) -> None:
    """Each intercept is a logistic regression of the expected `counts` just above it against those just below."""
    count = len(nodes)
    row = 0
    for j in patterns.order:
        for p in range(layout.start[j], layout.start[j + 1]):
            by_intercept = by_slope = simd.repeat(0.0)
            for q in range(0, count, simd.WIDTH):
                at = row * count + q
                below = simd.load(counts, at)
                above = simd.load(counts, at + count)
                score = (above + below) * simd.load(at_most, at) - below
                by_intercept += score
                by_slope += score * simd.load(nodes, q)
            gradient[p] = simd.total(by_intercept)
            gradient[j] += simd.total(by_slope)
            row += 1
        row += 1


@kernel
def log_density(x: Floats, layout: Layout, priors: Priors, gaps: Floats, patterns: Patterns) -> tuple[float, Floats]:
    """The log density up to a constant, and its gradient."""
    point = point_at(layout, x)
    nodes, weights = pair_lattice.place_nodes(point.precision, nodes_needed(layout, patterns.answered, point.values))
    log_curves, at_most = _item_curves(layout, patterns, point.values, nodes)
    by_precision = point.by_precision if layout.parameters > layout.start[-1] else point.by_precision[:0]
    value, counts = pair_lattice.integrate(patterns, log_curves, nodes, weights, by_precision)
    _add_item_gradients(layout, patterns, nodes, at_most, counts, point.gradient)
    return value + complete(layout, priors, gaps, point), point.gradient


def moments(x: Floats, layout: Layout, patterns: Patterns) -> tuple[Floats, Floats]:
    """Each person's mean of θ and of θ², given the parameters: (N, D) each."""
    point = point_at(layout, x)
    nodes, weights = pair_lattice.place_nodes(point.precision, nodes_needed(layout, patterns.answered, point.values))
    log_curves, _ = _item_curves(layout, patterns, point.values, nodes)
    return pair_lattice.moments(patterns, log_curves, nodes, weights, layout.dimensions)
