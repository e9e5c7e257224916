"""The curves and derivatives of 2PL and Rasch items, eight at a time.

They are what `category_curves`, `add_counts` and `add_curvatures` give for any item, several times as fast. With F the
logistic function of an item's z + intercept, and n₀ and n₁ the expected counts of its two categories at a node,

    gradient = Σ (n₁·(1 − F) − n₀·F)·f        matrix = Σ (n₁·(1 − F)² + n₀·F²)·ff′

over the nodes, where f has θ[axis] for a slope and 1 for the intercept.
"""

import numpy as np

from ogive.core.families import binary
from ogive.core.families.links import LOGIT
from ogive.core.families.table import FAMILIES
from ogive.core.families.vectorised import binomial_terms, log_logistic, logistic
from ogive.core.irt.models.item_kernels import Slots, Sums
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.responses import MISSING
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import inline, leaf


def are_logistic(items: Items, chosen: Ints) -> bool:
    """Whether all the chosen items are binary, with the logit link and the asymptotes 0 and 1."""
    if (items.family[chosen] != FAMILIES["binary"]).any() or (items.link[chosen] != LOGIT).any():
        return False
    first = items.start[chosen]
    return bool(
        (items.parameters[first + binary.LOWER] == 0).all() and (items.parameters[first + binary.UPPER] == 1).all()
    )


def logistic_curves(items: Items, chosen: Ints, nodes: Floats) -> Floats:
    """The log-probabilities (2·chosen, Q) of each chosen item's two categories at `nodes` (D, Q)."""
    curves = np.empty((2 * len(chosen), simd.padded(nodes.shape[1])))
    _write_curves(items, chosen, simd.aligned_copy(nodes), curves)
    return curves[:, : nodes.shape[1]]


def add_logistic_counts(items: Items, slots: Slots, chosen: Ints, nodes: Floats, counts: Floats, sums: Sums) -> None:
    """`add_counts`, for `sums` with a gradient and items without a free asymptote."""
    width = simd.padded(nodes.shape[1])
    padded_counts = counts if width == nodes.shape[1] else simd.aligned_copy(counts)
    # An intercept's axis is −1, so its factor is the last row.
    factors = simd.aligned_copy(np.vstack((nodes, np.ones(nodes.shape[1]))))
    _add_sums(items, slots, chosen, factors, padded_counts, sums, np.empty((2, width)))


def logistic_terms(items: Items, codes: Codes, theta: Floats) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood (n,) of `codes` (n, J) at `theta` (n, D), its gradient (n, D) and information (n, D, D)."""
    count, size = theta.shape
    spare = simd.padded(len(items.size)) - len(items.size)
    slopes = np.pad(items.slopes, ((0, spare), (0, 0)))
    codes = np.pad(codes, ((0, 0), (0, spare)), constant_values=MISSING)
    first = theta @ slopes.T
    first[:, : len(items.size)] += items.parameters[items.start[:-1] + binary.INTERCEPT]
    second = np.empty(first.shape)
    value = np.empty(count)
    _to_derivatives(codes, first, second, value)
    slope_products = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
    return value, first @ slopes, -(second @ slope_products).reshape(count, size, size)


@leaf
def _to_derivatives(codes: Codes, logits: Floats, second: Floats, value: Floats) -> None:
    """Turn `logits` (n, J) into the first derivatives in them, and write the `second` ones and the log-likelihoods."""
    for i in range(len(codes)):
        total = simd.repeat(0.0)
        for j in range(0, codes.shape[1], simd.WIDTH):
            y = simd.load_bytes(codes[i], j)
            right = simd.maximum(y, 0.0)
            wrong = simd.where_positive(y * y, 0.0, 1.0)
            part, by_logit, curvature = binomial_terms(right, wrong, simd.load(logits[i], j))
            total += part
            simd.store(logits[i], j, by_logit)
            simd.store(second[i], j, curvature)
        value[i] = simd.total(total)


@inline
def _logits(items: Items, j: int, nodes: Floats, q: int) -> simd.Lanes:
    """Item j's z + intercept at eight nodes from q on."""
    logits = simd.repeat(items.parameters[items.start[j] + binary.INTERCEPT])
    for d in range(items.slopes.shape[1]):
        logits = simd.fma(simd.load(nodes[d], q), items.slopes[j, d], logits)
    return logits


@leaf
def _write_curves(items: Items, chosen: Ints, nodes: Floats, curves: Floats) -> None:
    for c, j in enumerate(chosen):
        for q in range(0, nodes.shape[1], simd.WIDTH):
            right, wrong = log_logistic(_logits(items, j, nodes, q))
            simd.store(curves[2 * c], q, wrong)
            simd.store(curves[2 * c + 1], q, right)


@leaf
def _add_sums(
    items: Items, slots: Slots, chosen: Ints, factors: Floats, counts: Floats, sums: Sums, room: Floats
) -> None:
    scores, squared_scores = room[0], room[1]
    for c, j in enumerate(chosen):
        for q in range(0, len(scores), simd.WIDTH):
            cdf, survival = logistic(_logits(items, j, factors, q))
            from_wrong = simd.load(counts[2 * c], q) * cdf
            from_right = simd.load(counts[2 * c + 1], q) * survival
            simd.store(scores, q, from_right - from_wrong)
            simd.store(squared_scores, q, from_right * survival + from_wrong * cdf)
        for a in range(slots.size[j]):
            factor = factors[slots.axis[j, a]]
            sums.gradient[j, a] += _sum_of_products(scores, factor, factors[-1])
            for b in range(a + 1):
                sums.matrix[j, a, b] += _sum_of_products(squared_scores, factor, factors[slots.axis[j, b]])


@inline
def _sum_of_products(first: Floats, second: Floats, third: Floats) -> float:
    total = simd.repeat(0.0)
    for q in range(0, len(first), simd.WIDTH):
        total = simd.fma(simd.load(first, q) * simd.load(second, q), simd.load(third, q), total)
    return simd.total(total)
