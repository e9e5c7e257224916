"""Categorical items on several dimensions, read from splines along their own z = slopes · θ.

However many dimensions an item has, its log-probability ℓ is a curve in z alone. So a node costs one product and one
look-up, and the E-step's posterior masses become expected counts along z, which give the gradient in every parameter
but the slopes. For those,

    ∂/∂slopes = Σ mass · ℓ′(z) · θ

is summed node by node. The complete-data information only steers the search, so it takes θ given z to be normal, with
θ = m + β·(z − slopes · m) + a residual. It then follows from the counts too.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.marginal.splines import Splines, add_values, locate, sharpened
from ogive.core.irt.models.item_kernels import Slots, Sums, add_counts
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import category_curves, first_categories
from ogive.core.irt.models.shapes import sharpness
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import kernel, leaf

# In logits. As for the splines along θ, this gives a log-probability to about 1e-5.
_STEP = 0.25
_STEP_SLACK = 1.15
_MOST_KNOTS = 4_096
# The knots reach this many SDs of θ past the farthest posterior mean, and this many logits more for slopes to grow in.
_REACH = 3.0
_SPARE_LOGITS = 6.0


class CrossedSums(NamedTuple):
    """What an E-step collects for the C chosen items."""

    tally: Floats  # (Σ size, knots) the posterior masses, on the splines' coefficients
    slope_gradient: Floats  # (C, D)


class _Reading(NamedTuple):
    """n persons' responses to the chosen items, and their nodes."""

    splines: Splines
    slopes: Floats  # (C, D)
    first_row: Ints  # (C,) of each item's categories in a table
    codes: Codes  # (n, C)
    nodes: Floats  # (n, D, Q)


@dataclass(frozen=True, eq=False)
class CrossedItems:
    """The `chosen` items. The posteriors together have this `mean` and `covariance`, and lie within `radius` SDs."""

    chosen: Ints
    mean: Floats
    covariance: Floats
    radius: float
    placed_for: Items

    @classmethod
    def of(cls, items: Items, chosen: Ints, means: Floats, covariances: Floats) -> "CrossedItems":
        """For posteriors with `means` (N, D) and `covariances` (N, D, D)."""
        mean = means.mean(axis=0)
        deviations = means - mean
        covariance = deviations.T @ deviations / len(means) + covariances.mean(axis=0)
        farthest = math.sqrt((deviations @ np.linalg.inv(covariance) * deviations).sum(axis=1).max())
        return cls(chosen, mean, covariance, farthest + _REACH, items)

    def _wanted(self, items: Items) -> tuple[float, float, float]:
        """The lowest and highest z, and the step, that some items need."""
        slopes = items.slopes[self.chosen]
        centres = slopes @ self.mean
        widths = self.radius * np.sqrt((slopes @ self.covariance * slopes).sum(axis=1))
        return (centres - widths).min(), (centres + widths).max(), _STEP / sharpness(items)[self.chosen].max()

    @cached_property
    def knots(self) -> Floats:
        low, high, step = self._wanted(self.placed_for)
        count = min(math.ceil((high - low + 2.0 * _SPARE_LOGITS) / step), _MOST_KNOTS)
        return np.linspace(low - _SPARE_LOGITS, high + _SPARE_LOGITS, count)

    def suits(self, items: Items) -> bool:
        low, high, step = self._wanted(items)
        _, _, own_step = self._wanted(self.placed_for)
        return bool(self.knots[0] <= low and high <= self.knots[-1] and own_step <= _STEP_SLACK * step)

    def table(self, items: Items) -> Floats:
        """The spline of ℓ for every category in turn: (Σ size, knots)."""
        own = select(items, self.chosen)
        z = np.tile(self.knots, (len(self.chosen), 1))
        return sharpened(category_curves(own, z, 0))

    def no_sums(self) -> CrossedSums:
        categories = self.placed_for.size[self.chosen].sum()
        return CrossedSums(np.zeros((categories, len(self.knots))), np.zeros((len(self.chosen), len(self.mean))))

    def _reading(self, items: Items, codes: Codes, nodes: Floats) -> _Reading:
        knots = self.knots
        splines = Splines(knots[:1].copy(), 1.0 / np.diff(knots[:2]), len(knots), np.zeros(2, np.int64))
        first_row = first_categories(items.size[self.chosen])
        return _Reading(splines, items.slopes[self.chosen], first_row, codes.take(self.chosen, axis=1), nodes)

    def add_logs(self, items: Items, table: Floats, codes: Codes, nodes: Floats, logs: Floats) -> None:
        """Add the log-likelihoods of responses (n, J) at `nodes` (n, D, Q) to `logs` (n, padded Q)."""
        _add_logs(self._reading(items, codes, nodes), table, logs)

    def count(
        self, items: Items, table: Floats, codes: Codes, nodes: Floats, masses: Floats, sums: CrossedSums
    ) -> None:
        """Add the weighted posterior `masses` (n, Q) at `nodes` to the `sums`."""
        padded = np.zeros((len(masses), simd.padded(masses.shape[1])))
        padded[:, : masses.shape[1]] = masses
        _count(self._reading(items, codes, nodes), table, padded, sums)

    def add_derivatives(self, items: Items, slots: Slots, found: CrossedSums, sums: Sums) -> None:
        """Add the items' gradients (J, W) and complete-data information (J, W, W), once all persons are counted."""
        along_z = self._derivatives_along_z(items, slots, sharpened(found.tally))
        axis = slots.axis[self.chosen]
        is_slope = axis >= 0
        item = np.arange(len(axis))[:, None]

        slopes = items.slopes[self.chosen]
        with_z = slopes @ self.covariance
        beta = with_z / ((with_z * slopes).sum(axis=1, keepdims=True) + (self.knots[1] - self.knots[0]) ** 2)
        constant = self.mean - beta * (slopes @ self.mean)[:, None]
        # Each slot's score as a combination of z·ℓ′, ℓ′ and the scores in the slots themselves.
        of_slopes = np.stack((beta[item, axis], constant[item, axis]), axis=2) * is_slope[:, :, None]
        mixing = np.concatenate((of_slopes, np.eye(axis.shape[1]) * ~is_slope[:, :, None]), axis=2)
        residual = self.covariance - beta[:, :, None] * with_z[:, None]
        by_slot = residual[item[:, None], axis[:, :, None], axis[:, None]] * (is_slope[:, :, None] & is_slope[:, None])

        lower = along_z.matrix[self.chosen]
        matrix = lower + np.tril(lower, -1).mT
        sums.matrix[self.chosen] += mixing @ matrix @ mixing.mT + matrix[:, 1, 1, None, None] * by_slot
        in_others = along_z.gradient[self.chosen, 2:]
        sums.gradient[self.chosen] += np.where(is_slope, found.slope_gradient[item, axis], in_others)

    def _derivatives_along_z(self, items: Items, slots: Slots, counts: Floats) -> Sums:
        """As for items on the two dimensions (z, 1) with the slopes (1, 0), whose slots come before the items' own."""
        count, width = slots.axis.shape
        front = np.zeros((count, 2), np.int64)
        widened = Slots(
            size=slots.size + 2,
            source=np.hstack((front, slots.source)),
            axis=np.hstack((front + np.arange(2), np.minimum(slots.axis, 0))),
            column=np.hstack((front, slots.column)),
        )
        sums = Sums(np.zeros((count, width + 2)), np.zeros((count, width + 2, width + 2)))
        nodes = np.vstack((self.knots, np.ones(len(self.knots))))
        add_counts(items._replace(slopes=np.tile([1.0, 0.0], (count, 1))), widened, self.chosen, nodes, counts, sums)
        return sums


@leaf
def _copy_nodes(nodes: Floats, theta: Floats) -> None:
    """From one person's `nodes` (D, Q) to `theta` (D, padded Q)."""
    for d in range(len(nodes)):
        for q in range(nodes.shape[1]):
            theta[d, q] = nodes[d, q]


@leaf
def _locate_item(reading: _Reading, c: int, theta: Floats, z: Floats, located: Floats) -> None:
    """Find chosen item c's z among the knots, at one person's nodes."""
    size, width = theta.shape
    for q in range(0, width, 8):
        total = simd.repeat(0.0)
        for d in range(size):
            total = simd.fma(simd.load(theta, d * width + q), reading.slopes[c, d], total)
        simd.store(z, q, total)
    locate(reading.splines, int(np.int64(0)), 0.0, z, located)  # A literal 0 would compile `locate` anew.


@kernel
def _add_logs(reading: _Reading, curves: Floats, logs: Floats) -> None:
    width = logs.shape[1]
    theta = np.zeros((reading.slopes.shape[1], width))
    z = np.empty(width)
    located = np.empty((4, width))
    for i in range(len(logs)):
        _copy_nodes(reading.nodes[i], theta)
        for c in range(len(reading.slopes)):
            if reading.codes[i, c] >= 0:
                _locate_item(reading, c, theta, z, located)
                add_values(curves[reading.first_row[c] + reading.codes[i, c]], located, logs[i])


@leaf
def _spread_and_differentiate(masses: Floats, located: Floats, curve: Floats, tally: Floats, out: Floats) -> None:
    """Add each coefficient's share of `masses` to `tally`, and write each mass times the curve's slope a knot to `out`.

    It is the spline's own slope, so that the gradient is exactly that of the log-likelihood which the search sees.
    """
    one = np.uint64(1)
    for q in range(len(masses)):
        knot = np.uint64(np.int64(located[0, q]))
        low, middle, high = located[1, q], located[2, q], located[3, q]
        mass = masses[q]
        t = high - low  # the node's distance from the middle knot
        rise_before = curve[knot + one] - curve[knot]
        rise_after = curve[knot + one + one] - curve[knot + one]
        out[q] = mass * ((0.5 - t) * rise_before + (0.5 + t) * rise_after)
        tally[knot] += low * mass
        tally[knot + one] += middle * mass
        tally[knot + one + one] += high * mass


@kernel
def _count(reading: _Reading, curves: Floats, masses: Floats, sums: CrossedSums) -> None:
    size = reading.slopes.shape[1]
    width = masses.shape[1]
    theta = np.zeros((size, width))
    z = np.empty(width)
    first = np.empty(width)
    located = np.empty((4, width))
    for i in range(len(masses)):
        _copy_nodes(reading.nodes[i], theta)
        for c in range(len(reading.slopes)):
            if reading.codes[i, c] < 0:
                continue
            row = reading.first_row[c] + reading.codes[i, c]
            _locate_item(reading, c, theta, z, located)
            _spread_and_differentiate(masses[i], located, curves[row], sums.tally[row], first)
            for d in range(size):
                total = simd.repeat(0.0)
                for q in range(0, width, 8):
                    total = simd.fma(simd.load(first, q), simd.load(theta, d * width + q), total)
                sums.slope_gradient[c, d] += reading.splines.rates[0] * simd.total(total)
