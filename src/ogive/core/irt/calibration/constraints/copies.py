"""Items that differ between groups, as items that only one group was given.

Such an item stays where it is for the reference group, and each other group answers a copy of it. What the groups still
share is tied between the copies. The engine then needs to know nothing of groups' own items.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ogive.core.errors import TooLargeError
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Ints

MAX_COPIED_ITEMS = 50_000
MAX_COPIED_CELLS = 1_000_000_000


class Copies(NamedTuple):
    """The J items and then the copies: J′ in all."""

    original: Ints  # (J′,) the one among the J items that each stands for
    group: Ints  # (J′,) the only group that answers it, or −1
    item_of: Ints  # (G, J) the one among the J′ that each group has for each of the J

    @classmethod
    def of(cls, sample: Sample, differing: Bools, reference: int) -> "Copies":
        """A group that was not given an item gets no copy. If that is the reference group, another takes its place."""
        count = len(differing)
        items = np.flatnonzero(differing)
        given = np.array([(sample.responses.codes[rows, items] != MISSING).any(axis=0) for rows in sample.groups])
        home = np.where(given[reference], reference, given.argmax(axis=0))
        given[home, np.arange(len(items))] = False
        copy_group, copied = np.nonzero(given)

        group = np.concatenate((np.full(count, -1), copy_group))
        group[items] = home
        item_of = np.tile(np.arange(count), (len(sample.groups), 1))
        item_of[copy_group, items[copied]] = count + np.arange(len(copied))
        return cls(np.concatenate((np.arange(count), items[copied])), group, item_of)

    def spread(self, sample: Sample) -> Sample:
        """The same rows, with each response in the column of its group's copy."""
        if len(self.original) == self.item_of.shape[1]:
            return sample
        check_copied_size(len(sample), len(self.original), bool(sample.responses.values.size), "/constraints")
        responses = Responses(*map(np.ascontiguousarray, sample.responses.columns(self.original)))
        for group, rows in enumerate(sample.groups):
            responses.codes[rows, (self.group >= 0) & (self.group != group)] = MISSING
        return replace(sample, responses=responses)


def check_copied_size(rows: int, items: int, has_values: bool, at: str) -> None:
    """Refuse too large a table of responses. A real response takes about ten times the memory of a category."""
    most_cells = MAX_COPIED_CELLS // 10 if has_values else MAX_COPIED_CELLS
    if items > MAX_COPIED_ITEMS or rows * items > most_cells:
        raise TooLargeError(
            f"With a column for each group's, rater's or occasion's own copy of an item, the responses would be "
            f"{rows:,} persons × {items:,} columns. "
            f"The limits are {MAX_COPIED_ITEMS:,} columns and {most_cells:,} cells.",
            at,
        )
