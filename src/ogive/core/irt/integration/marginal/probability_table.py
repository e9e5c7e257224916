"""Categorical items tabulated at shared nodes: persons' curves are read from the table, and counts written to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.irt.integration.marginal.curves import PatternRows, fold, list_rows
from ogive.core.irt.integration.marginal.logistic_items import add_logistic_counts, are_logistic, logistic_curves
from ogive.core.irt.integration.marginal.splines import Splines, sharpened
from ogive.core.irt.models.item_kernels import Slots, Sums, add_counts
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import Layout, category_curves, group_items, tabulate
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats, Ints

# The most numbers in a table.
_TABLE_CELLS = 1_000_000
# A binary item's gradient has z, the intercept, and then the asymptotes.
_INTERCEPT_SOURCE = 1


@dataclass(frozen=True, eq=False)
class ProbabilityTable:
    """The `chosen` items at `nodes` (D, Q). With `splines`, the table holds their coefficients, not values."""

    chosen: Ints
    size: Ints  # each chosen item's number of categories
    nodes: Floats
    layout: Layout  # how the items are grouped, and where each group's response patterns lie in the table
    splines: Splines | None = None

    @classmethod
    def of(cls, items: Items, chosen: Ints, nodes: Floats, persons: int) -> "ProbabilityTable":
        """For a sample of so many `persons`, which decides how large a table is worth filling."""
        size = items.size[chosen]
        return cls(chosen, size, np.ascontiguousarray(nodes), group_items(size, _most_rows(nodes, persons)))

    @classmethod
    def of_splines(cls, items: Items, chosen: Ints, axes: Ints, nodes: Floats, persons: int) -> "ProbabilityTable":
        """Each chosen item measures only its dimension in `axes`, along which that row of `nodes` is equally spaced."""
        order = np.argsort(axes, kind="stable")
        chosen = chosen[order]
        axes = axes[order]
        layout = group_items(items.size[chosen], _most_rows(nodes, persons), axes)
        first_group = np.searchsorted(axes[layout.first_item[:-1]], np.arange(len(nodes) + 1))
        spacings = nodes[:, 1] - nodes[:, 0]
        splines = Splines(nodes[:, 0].copy(), 1.0 / spacings, nodes.shape[1], first_group)
        return cls(chosen, items.size[chosen], np.ascontiguousarray(nodes), layout, splines)

    def table(self, items: Items) -> Floats:
        """The log-probability of each response pattern of each group of items, at each node."""
        if are_logistic(items, self.chosen):
            curves = logistic_curves(items, self.chosen, self.nodes)
        else:
            own = select(items, self.chosen)
            curves = category_curves(own, own.slopes @ self.nodes, 0)
        return tabulate(sharpened(curves) if self.splines else curves, self.size, self.layout)

    def empty_tally(self) -> Floats:
        """Zeros in the shape of the table, to collect posterior masses in."""
        return simd.aligned_zeros(int(self.layout.first_row[-1]), self.nodes.shape[1])

    @cached_property
    def _in_order(self) -> bool:
        return np.array_equal(self.chosen, np.arange(len(self.chosen)))

    def own(self, codes: Codes) -> Responses:
        """The responses to the chosen items, from those (n, J) to all."""
        whole = self._in_order and len(self.chosen) == codes.shape[1]
        return Responses(codes if whole else codes.take(self.chosen, axis=1))

    def rows(self, codes: Codes) -> PatternRows:
        """The persons' rows of the table."""
        return list_rows(self.layout, self.own(codes), simd.padded(self.nodes.shape[1]))

    def counts(self, tally: Floats) -> Floats:
        """Expected counts (Σ size, Q) by category, from those by row of the table, which are used up."""
        counts = np.zeros((self.size.sum(), tally.shape[1]))
        fold(tally, self.size, self.layout, counts)
        counts = np.ascontiguousarray(counts[:, : self.nodes.shape[1]])
        return sharpened(counts) if self.splines else counts

    def add_derivatives(self, items: Items, slots: Slots, counts: Floats, sums: Sums) -> None:
        """Add the chosen items' gradients, and the outer products of their scores, under some expected `counts`."""
        has_free_asymptote = (slots.source[self.chosen] > _INTERCEPT_SOURCE).any()
        add = add_logistic_counts if are_logistic(items, self.chosen) and not has_free_asymptote else add_counts
        add(items, slots, self.chosen, self.nodes, counts, sums)


def _most_rows(nodes: Floats, persons: int) -> int:
    """A row costs about as much to fill as to read, so it should serve two persons or more."""
    return min(persons // 2, _TABLE_CELLS // nodes.shape[1])
