"""The items' complete-data scores at every node of every person, which the information matrix needs."""

import numpy as np

from ogive.core.irt.integration.marginal.probability_table import Sheet
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.integration.marginal.splines import Splines, add_scores, sharpened
from ogive.core.irt.models.item_kernels import NO_GRADIENT, Slots, Sums, add_counts, add_persons, every_category
from ogive.core.irt.models.joint_terms import joint_information, joint_scores
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Block
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints

_TABLE_CELLS = 20_000_000


class ItemScores:
    """Reads the scores of items on a spline's sheet from a table, and works out the others."""

    def __init__(self, model: Model, slots: Slots, rule: NodeRule) -> None:
        self.model, self.slots, self.rule = model, slots, rule
        self.direct = (slots.size > 0) & model.alone
        self.sheet = next((sheet for sheet in rule.sheets if sheet.splines and _is_worth_tables(sheet, slots)), None)
        self.tables: list[tuple[Splines, int, Floats, Ints, Ints]] = []
        if (sheet := self.sheet) and sheet.splines:
            self.direct[sheet.chosen] = False
            parts = np.split(sheet.chosen, sheet.layout.first_item[sheet.splines.first_group[1:-1]])
            for d, own in enumerate(parts):
                if slots.size[own].any():
                    self.tables.append((sheet.splines, d, *self._tabulate(own, sheet.nodes)))

    def _tabulate(self, chosen: Ints, nodes: Floats) -> tuple[Floats, Ints, Ints]:
        """The scores (Q, categories·S) of some items' S slots, with each slot's item and place in x."""
        items, slots, everyone = self.model.items, self.slots, every_category(self.model.items, chosen)
        mine = (slots.column >= 0) & np.isin(np.arange(len(items.size)), chosen)[:, None]
        untied = slots._replace(column=np.cumsum(mine).reshape(mine.shape) - 1)
        table, sums = (
            np.zeros((len(everyone.codes), nodes.shape[1], mine.sum())),
            Sums(NO_GRADIENT, self.no_curvature()),
        )
        add_persons(items, untied, chosen, everyone, nodes[None], np.ones(table.shape[:2]), sums, table)
        table = np.ascontiguousarray(sharpened(table, 1).transpose(1, 0, 2).reshape(nodes.shape[1], -1))
        return table, np.nonzero(mine)[0].copy(), slots.column[mine]

    def no_curvature(self) -> Floats:
        return np.zeros((*self.slots.column.shape, self.slots.column.shape[1]))

    def at(self, block: Block, posterior: Posterior, curvature: Floats) -> tuple[Ints, Floats]:
        """The places in x of the answered items' numbers, and the scores (n, Q, ·) in them.

        Adds the complete-data information of the items that have no table to `curvature` (J, W, W).
        """
        sample, slots, (nodes, shares) = self.rule.sample, self.slots, posterior.joint
        responses, masses = sample.of_block(block), shares * sample.weights[block.rows, None]
        answered = (responses.codes != MISSING).any(axis=0)
        own = np.unique(slots.column[answered | ~self.model.alone])
        own = own[own >= 0]
        scores = np.zeros((*shares.shape, len(own)))
        if len(chosen := np.flatnonzero(answered & self.direct)):
            packed, sums = slots._replace(column=np.searchsorted(own, slots.column)), Sums(NO_GRADIENT, curvature)
            add_persons(self.model.items, packed, chosen, responses, nodes, masses, sums, scores)
        for splines, d, table, owner, column in self.tables:
            along = np.zeros((len(nodes), simd.padded(nodes.shape[2])))
            along[:, : nodes.shape[2]] = nodes[:, d]
            add_scores(splines, d, table, owner, np.searchsorted(own, column), responses.codes, along, scores)
        for joint in self.model.joints:
            item, slot, found = joint_scores(self.model.items, slots, joint, responses, nodes)
            scores[:, :, np.searchsorted(own, slots.column[item, slot])] = found
        return own, scores

    def add_joints(self, block: Block, posterior: Posterior, observed: Floats) -> None:
        """Add the complete-data information of the joint items, which ties their parts, to `observed` (P, P)."""
        sample, (nodes, shares) = self.rule.sample, posterior.joint
        for joint in self.model.joints:
            columns, masses = self.slots.column[joint.parts], shares * sample.weights[block.rows, None]
            matrix = joint_information(self.model.items, self.slots, joint, sample.of_block(block), nodes, masses)
            observed[np.ix_(columns[columns >= 0], columns[columns >= 0])] += matrix

    def empty_tallies(self) -> list[Floats]:
        """For the rule to fill and `add_counted` to read."""
        return [self.sheet.empty_tally()] if self.sheet else []

    def add_counted(self, tallies: list[Floats], curvature: Floats) -> None:
        """Add the complete-data information of the items that have a table, from their expected counts."""
        if sheet := self.sheet:
            counts = sheet.counts(tallies[0])
            add_counts(self.model.items, self.slots, sheet.chosen, sheet.nodes, counts, Sums(NO_GRADIENT, curvature))


def _is_worth_tables(sheet: Sheet, slots: Slots) -> bool:
    return bool(0 < sheet.nodes.shape[1] * sheet.size.max(initial=0) * slots.size[sheet.chosen].sum() <= _TABLE_CELLS)
