"""The items' complete-data scores at every node of every person, which the information matrix needs."""

import numpy as np

from ogive.core.irt.calibration.item_kernels import add_counts, add_persons
from ogive.core.irt.calibration.joint_terms import joint_information, joint_scores
from ogive.core.irt.calibration.model import Model
from ogive.core.irt.calibration.nodes.rule import NodeRule
from ogive.core.irt.calibration.nodes.sheets import Sheet
from ogive.core.irt.calibration.nodes.splines import add_scores, sharpened
from ogive.core.irt.calibration.parameters import Slots
from ogive.core.irt.calibration.populations import Posterior
from ogive.core.irt.calibration.sample import Block
from ogive.core.irt.responses import MISSING, Responses
from ogive.core.numerics.arrays import Floats, Ints

_TABLE_CELLS = 20_000_000
_NO_GRADIENT = np.empty((0, 0))


class ItemScores:
    """Reads the scores of items on a spline's sheet from a table, and works out the others."""

    def __init__(self, model: Model, slots: Slots, rule: NodeRule) -> None:
        self.model, self.slots, self.rule = model, slots, rule
        self.direct = (slots.size > 0) & model.alone
        self.tables: dict[int, tuple[Floats, Ints, Ints]] = {}
        for number, sheet in enumerate(rule.sheets):
            cells = sheet.nodes.shape[1] * sheet.size.max(initial=0) * slots.size[sheet.chosen].sum()
            if sheet.spline and 0 < cells <= _TABLE_CELLS // len(rule.sheets):
                self.tables[number], self.direct[sheet.chosen] = self._tabulate(sheet), False

    def _tabulate(self, sheet: Sheet) -> tuple[Floats, Ints, Ints]:
        """The scores (Q, categories, S) of a sheet's S slots, with each slot's item and place in x."""
        items, slots = self.model.items, self.slots
        mine = (slots.column >= 0) & np.isin(np.arange(len(items.size)), sheet.chosen)[:, None]
        categories = np.arange(sheet.size.max())[:, None]
        everyone = Responses(np.where(categories < items.size, categories, MISSING).astype(np.int8))
        untied = slots._replace(column=np.cumsum(mine).reshape(mine.shape) - 1)
        table = np.zeros((len(categories), sheet.nodes.shape[1], mine.sum()))
        sums = _NO_GRADIENT, self.no_curvature()
        add_persons(items, untied, sheet.chosen, everyone, sheet.nodes[None], np.ones(table.shape[:2]), sums, table)
        return (
            np.ascontiguousarray(sharpened(table, 1).transpose(1, 0, 2)),
            np.nonzero(mine)[0].copy(),
            slots.column[mine],
        )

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
            packed, sums = slots._replace(column=np.searchsorted(own, slots.column)), (_NO_GRADIENT, curvature)
            add_persons(self.model.items, packed, chosen, responses, nodes, masses, sums, scores)
        for number, (table, owner, column) in self.tables.items():
            spline = self.rule.sheets[number].spline
            assert spline is not None
            add_scores(spline, table, owner, np.searchsorted(own, column), responses.codes, nodes, scores)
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

    def add_counted(self, number: int, counts: Floats, curvature: Floats) -> None:
        """Add the complete-data information of a sheet that has a table, from its expected counts."""
        sheet, slots = self.rule.sheets[number], self.slots._replace(column=np.zeros_like(self.slots.column))
        unread = np.zeros((counts.shape[1], 1))
        add_counts(self.model.items, slots, sheet.chosen, sheet.nodes, counts, (_NO_GRADIENT, curvature), unread)
