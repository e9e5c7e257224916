"""Categorical items tabulated at shared nodes: persons' curves are read from the table, and counts written to it."""

import math
from dataclasses import dataclass

import numpy as np

from ogive.core.irt.calibration.nodes.splines import Spline, sharpened
from ogive.core.irt.items import Items, select
from ogive.core.irt.likelihood_table import Layout, category_curves, group_items, tabulate
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import kernel, leaf

_TABLE_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Sheet:
    """The `chosen` items at `nodes` (D, Q). With a `spline`, the table holds its coefficients, not values."""

    chosen: Ints
    size: Ints
    nodes: Floats
    layout: Layout
    spline: Spline | None

    @classmethod
    def of(cls, items: Items, chosen: Ints, nodes: Floats, persons: int, spline: Spline | None = None) -> "Sheet":
        size = items.size[chosen]
        layout = group_items(size, min(persons // 2, _TABLE_CELLS // nodes.shape[1]))
        return cls(chosen, size, np.ascontiguousarray(nodes), layout, spline)

    def table(self, items: Items) -> Floats:
        own = select(items, self.chosen)
        curves = category_curves(own, own.slopes @ self.nodes, 0)
        return tabulate(sharpened(curves) if self.spline else curves, self.size, self.layout)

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
        return sharpened(counts) if self.spline else counts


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
