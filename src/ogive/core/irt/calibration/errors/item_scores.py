"""The items' complete-data scores at every node of every person, which the information matrix needs."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.probability_table import ProbabilityTable
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.integration.marginal.splines import Splines, add_scores, sharpened
from ogive.core.irt.models.item_kernels import NO_GRADIENT, Slots, Sums, add_counts, add_persons, every_category
from ogive.core.irt.models.joint_terms import joint_information, joint_scores
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Block
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Bools, Floats, Ints

# The most numbers in the tables of scores.
_TABLE_CELLS = 20_000_000


class _ScoreTable(NamedTuple):
    """Splines through the scores of one dimension's items, for each category: S pairs of item and parameter."""

    splines: Splines
    dimension: int
    coefficients: Floats  # (Q, categories·S)
    item: Ints  # (S,) each pair's item
    column: Ints  # (S,) and its place in x


class ItemScores:
    """Reads the scores of items on a spline's tabulation from a table, and works out the others."""

    def __init__(self, model: Model, parameters: Parameters, rule: NodeRule) -> None:
        self.model = model
        self.parameters = parameters
        self.slots = slots = parameters.slots
        self.rule = rule
        self.direct = (slots.size > 0) & model.alone
        self.tabulation = next(
            (
                tabulation
                for tabulation in rule.tabulations
                if tabulation.splines and _is_worth_tables(tabulation, slots)
            ),
            None,
        )
        self.tables: list[_ScoreTable] = []
        if (tabulation := self.tabulation) and tabulation.splines:
            self.direct[tabulation.chosen] = False
            by_dimension = np.split(
                tabulation.chosen, tabulation.layout.first_item[tabulation.splines.first_group[1:-1]]
            )
            for d, chosen in enumerate(by_dimension):
                if slots.size[chosen].any():
                    self.tables.append(self._tabulate(tabulation.splines, d, chosen, tabulation.nodes))

    @property
    def width(self) -> int:
        """The most scores that `at` holds for a node."""
        derived = self.parameters.column_count - len(self.parameters)
        return self.parameters.item_count + (derived if self.direct.any() else 0)

    def _tabulate(self, splines: Splines, d: int, chosen: Ints, nodes: Floats) -> _ScoreTable:
        items = self.model.items
        tabled = (self.slots.column >= 0) & np.isin(np.arange(len(items.size)), chosen)[:, None]
        # Every slot gets a column of its own, even if it shares its place in x.
        untied = self.slots._replace(column=np.cumsum(tabled).reshape(tabled.shape) - 1)
        responses = every_category(items, chosen)
        scores = np.zeros((len(responses.codes), nodes.shape[1], tabled.sum()))
        unused = Sums(NO_GRADIENT, self.no_curvature())
        add_persons(items, untied, chosen, responses, nodes[None], np.ones(scores.shape[:2]), unused, scores)

        # From the slots to the free parameters that each item depends on.
        count = len(self.parameters)
        entries = self.parameters.expansion[self.slots.column[tabled]].tocoo()
        pairs, pair = np.unique(np.nonzero(tabled)[0][entries.row] * count + entries.col, return_inverse=True)
        by_pair = scores.reshape(-1, scores.shape[2]) @ sparse.csr_array((entries.data, (entries.row, pair)))
        by_knot = by_pair.reshape(*scores.shape[:2], -1).transpose(1, 0, 2).reshape(nodes.shape[1], -1)
        return _ScoreTable(splines, d, np.ascontiguousarray(sharpened(by_knot, 0)), pairs // count, pairs % count)

    def no_curvature(self) -> Floats:
        """Zeros (J, W, W), for the items' complete-data information to be added to."""
        return np.zeros((*self.slots.column.shape, self.slots.column.shape[1]))

    def at(self, block: Block, posterior: Posterior, curvature: Floats) -> tuple[Ints, Floats]:
        """The places in x of the answered items' numbers, and the scores (n, Q, ·) in them.

        Adds the complete-data information of the items that have no table to `curvature` (J, W, W).
        """
        nodes, masses = posterior.joint
        responses = self.rule.sample.of_block(block)
        answered = (responses.codes != MISSING).any(axis=0)
        used = np.unique(self.slots.column[answered | ~self.model.alone])
        columns = used = used[used >= 0]
        if self.parameters.formula is None:
            scores = self._untabled(block, posterior, answered, used, curvature)
        else:
            expansion = self.parameters.expansion[used]
            columns = np.unique(expansion.indices).astype(np.int64)
            scores = np.zeros((*masses.shape, len(columns)))
            if self.direct.any() or self.model.joints:
                scores += self._untabled(block, posterior, answered, used, curvature) @ expansion[:, columns].toarray()

        for table in self.tables:
            theta = np.zeros((len(nodes), simd.padded(nodes.shape[2])))
            theta[:, : nodes.shape[2]] = nodes[:, table.dimension]
            places = np.searchsorted(columns, table.column)
            add_scores(
                table.splines, table.dimension, table.coefficients, table.item, places, responses.codes, theta, scores
            )
        return columns, scores

    def _untabled(
        self, block: Block, posterior: Posterior, answered: Bools, columns: Ints, curvature: Floats
    ) -> Floats:
        """The scores (n, Q, ·) of the items that have no table, in some of `Parameters.column`."""
        slots = self.slots
        nodes, masses = posterior.joint
        responses = self.rule.sample.of_block(block)
        scores = np.zeros((*masses.shape, len(columns)))
        direct = np.flatnonzero(answered & self.direct)
        if len(direct):
            packed = slots._replace(column=np.searchsorted(columns, slots.column))
            weighted = masses * self.rule.sample.weights[block.rows, None]
            sums = Sums(NO_GRADIENT, curvature)
            add_persons(self.model.items, packed, direct, responses, nodes, weighted, sums, scores)
        for joint in self.model.joints:
            found = joint_scores(self.model.items, slots, joint, responses, nodes)
            # Parts may share a parameter, so the slots are added one by one.
            for k, place in enumerate(np.searchsorted(columns, slots.column[found.item, found.slot])):
                scores[:, :, place] += found.scores[:, :, k]
        return scores

    def add_joints(self, block: Block, posterior: Posterior, observed: Floats) -> None:
        """Add the complete-data information of the joint items, which ties their parts, to `observed` (P, P)."""
        sample = self.rule.sample
        nodes, masses = posterior.joint
        for joint in self.model.joints:
            columns = self.slots.column[joint.parts]
            weighted = masses * sample.weights[block.rows, None]
            matrix = joint_information(self.model.items, self.slots, joint, sample.of_block(block), nodes, weighted)
            np.add.at(observed, np.ix_(columns[columns >= 0], columns[columns >= 0]), matrix)

    def empty_tallies(self) -> list[Floats]:
        """For the rule to fill and `add_counted` to read."""
        return [self.tabulation.empty_tally()] if self.tabulation else []

    def add_counted(self, tallies: list[Floats], curvature: Floats) -> None:
        """Add the complete-data information of the items that have a table, from their expected counts."""
        if tabulation := self.tabulation:
            counts = tabulation.counts(tallies[0])
            add_counts(
                self.model.items, self.slots, tabulation.chosen, tabulation.nodes, counts, Sums(NO_GRADIENT, curvature)
            )


def _is_worth_tables(tabulation: ProbabilityTable, slots: Slots) -> bool:
    return bool(
        0
        < tabulation.nodes.shape[1] * tabulation.size.max(initial=0) * slots.size[tabulation.chosen].sum()
        <= _TABLE_CELLS
    )
