"""Categorical items tabulated at shared nodes: persons' curves are read from the table, and counts written to it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from ogive.core.irt.items import Items, select
from ogive.core.irt.likelihood_table import Layout, category_curves, group_items, tabulate
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import kernel, leaf

_TABLE_CELLS = 1_000_000
# Undoes a quadratic B-spline's blur to sixth order: 1 − δ²/8 + 37δ⁴/1920.
_SHARPEN = np.array([0, 0, 1, 0, 0]) - np.array([0, 1, -2, 1, 0]) / 8 + np.array([1, -4, 6, -4, 1]) * 37 / 1920


@dataclass(frozen=True, eq=False)
class Sheet:
    """The `chosen` items at `nodes` (D, Q). With `spline`, the table holds B-spline coefficients, not values."""

    chosen: Ints
    size: Ints
    nodes: Floats
    layout: Layout
    spline: bool

    @classmethod
    def of(cls, items: Items, chosen: Ints, nodes: Floats, persons: int, spline: bool = False) -> "Sheet":
        size = items.size[chosen]
        layout = group_items(size, min(persons // 2, _TABLE_CELLS // nodes.shape[1]))
        return cls(chosen, size, np.ascontiguousarray(nodes), layout, spline)

    def table(self, items: Items) -> Floats:
        own = select(items, self.chosen)
        curves = category_curves(own, own.slopes @ self.nodes, 0)
        return tabulate(convolve1d(curves, _SHARPEN) if self.spline else curves, self.size, self.layout)

    def rows(self, codes: Codes) -> Ints:
        """Each person's row of the table in each group of items: (n, groups)."""
        rows = np.empty((len(codes), len(self.layout.first_row) - 1), np.int64)
        _find_rows(codes, self.chosen, self.layout, rows)
        return rows

    def counts(self, tally: Floats) -> Floats:
        """Expected counts (Σ size, Q) by category, from those by row of the table, which are used up."""
        counts = np.zeros((self.size.sum(), tally.shape[1]))
        _fold(tally, self.size, self.layout, counts)
        counts = np.ascontiguousarray(counts[:, : self.nodes.shape[1]])
        return convolve1d(counts, _SHARPEN) if self.spline else counts


@leaf
def _find_rows(codes: Codes, chosen: Ints, layout: Layout, rows: Ints) -> None:
    """−1 stands for a group in which nothing was answered."""
    for i in range(np.uint64(len(rows))):
        for g in range(np.uint64(rows.shape[1])):
            offset = 0
            for j in range(np.uint64(layout.first_item[g]), np.uint64(layout.first_item[g + np.uint64(1)])):
                offset += (codes[i, np.uint64(chosen[j])] + 1) * layout.stride[j]
            rows[i, g] = layout.first_row[g] + offset if offset else -1


@kernel
def gather(table: Floats, rows: Ints) -> Floats:
    """Each person's sum of rows: (n, padded Q)."""
    width = table.shape[1]
    out = np.empty((len(rows), width))
    for i in range(len(rows)):
        own, column = rows[i], 0
        while column + 32 <= width:
            a = b = c = d = lanes.repeat(0.0)
            for row in own:
                if row >= 0:
                    at = row * width + column
                    a, b = a + lanes.load(table, at), b + lanes.load(table, at + 8)
                    c, d = c + lanes.load(table, at + 16), d + lanes.load(table, at + 24)
            for part in (a, b, c, d):
                lanes.store(out, i * width + column, part)
                column += 8
        for rest in range(column, width, 8):
            a = lanes.repeat(0.0)
            for row in own:
                if row >= 0:
                    a += lanes.load(table, row * width + rest)
            lanes.store(out, i * width + rest, a)
    return out


@leaf
def scatter(masses: Floats, weights: Floats, rows: Ints, tally: Floats) -> None:
    """Add each person's weighted `masses` (n, padded Q) to their rows of `tally`."""
    width = tally.shape[1]
    for i in range(len(rows)):
        for column in range(0, width, 8):
            mass = lanes.load(masses, i * width + column)
            if lanes.largest(mass) > 1e-17:
                mass *= weights[i]
                for row in rows[i]:
                    if row >= 0:
                        lanes.store(tally, row * width + column, lanes.load(tally, row * width + column) + mass)


@leaf
def _fold(tally: Floats, size: Ints, layout: Layout, counts: Floats) -> None:
    """The transpose of filling a table: from a group's last item back, each row goes to the one it was built on."""
    category, width = len(counts), tally.shape[1]
    for g in range(len(layout.first_item) - 2, -1, -1):
        for j in range(layout.first_item[g + 1] - 1, layout.first_item[g] - 1, -1):
            for k in range(size[j] - 1, -1, -1):
                category -= 1
                for source in range(layout.first_row[g], layout.first_row[g] + layout.stride[j]):
                    for column in range(0, width, 8):
                        at, into = source * width + column, category * width + column
                        mass = lanes.load(tally, at + (k + 1) * layout.stride[j] * width)
                        lanes.store(tally, at, lanes.load(tally, at) + mass)
                        lanes.store(counts, into, lanes.load(counts, into) + mass)


@kernel
def normalise(logs: Floats, count: int) -> Floats:
    """Turn the first `count` of each row of `logs` (n, padded Q) into shares, and return the logs of their sums."""
    width, totals = logs.shape[1], np.empty(len(logs))
    for i in range(len(logs)):
        for q in range(count, width):
            logs[i, q] = -math.inf
        peaks, sums = lanes.repeat(-math.inf), lanes.repeat(0.0)
        for at in range(i * width, (i + 1) * width, 8):
            peaks = lanes.maximum(peaks, lanes.load(logs, at))
        peak = lanes.largest(peaks)
        for at in range(i * width, (i + 1) * width, 8):
            # The floor keeps later products clear of subnormal numbers, which are slow.
            mass = lanes.exp(lanes.maximum(lanes.load(logs, at) - peak, -200.0))
            lanes.store(logs, at, mass)
            sums += mass
        total = lanes.total(sums)
        for at in range(i * width, (i + 1) * width, 8):
            lanes.store(logs, at, lanes.load(logs, at) * (1.0 / total))
        totals[i] = peak + math.log(total)
    return totals


@leaf
def add_splines(curves: Floats, nodes: Floats, d: int, origin: float, rate: float, out: Floats) -> None:
    """Add to `out` (n, M) each person's quadratic B-spline `curves` (n, Q) at dimension d of `nodes` (n, D, M).

    Coefficient q stands at `origin` + q/`rate`. Past the ends a curve is level.
    """
    last = curves.shape[1] - 4.0
    for i in range(len(out)):
        curve, theta, into = curves[i], nodes[i, d], out[i]
        for m in range(len(theta)):
            place = min(max((theta[m] - origin) * rate, 3.0), last) - 0.5
            q = np.uint64(np.int64(place))
            t, low, middle = place - np.int64(q), curve[q], curve[q + np.uint64(1)]
            into[m] += 0.5 * (low + middle) + t * (middle - low + t * (0.5 * (low + curve[q + np.uint64(2)]) - middle))


@leaf
def spread_splines(masses: Floats, nodes: Floats, d: int, origin: float, rate: float, curves: Floats) -> None:
    """The transpose of `add_splines`: overwrite `curves` with each coefficient's share of `masses` (n, M)."""
    last = curves.shape[1] - 4.0
    for i in range(len(masses)):
        curve, theta, mass = curves[i], nodes[i, d], masses[i]
        for column in range(len(curve)):
            curve[column] = 0.0
        for m in range(len(theta)):
            place = min(max((theta[m] - origin) * rate, 3.0), last) - 0.5
            q = np.uint64(np.int64(place))
            t = place - np.int64(q)
            low, high = 0.5 * mass[m] * (1.0 - t) * (1.0 - t), 0.5 * mass[m] * t * t
            curve[q] += low
            curve[q + np.uint64(1)] += mass[m] - low - high
            curve[q + np.uint64(2)] += high
