"""Where a Cholesky factor has entries, found once for all matrices of a pattern by walking its elimination tree.

A column's parent in that tree is the first row below the diagonal where the factor has an entry. Row i of the factor
has an entry in every column on the paths up the tree from the matrix's own entries in row i (Davis 2006, section 4.1).
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ogive.core.errors import TooLargeError
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import leaf

# Numbers held for a factor; a dense block of 12,000 crossed levels takes about all of them.
MAX_FACTOR_ENTRIES = 150_000_000
# Multiplications to factorise and invert once, LAPACK's discounted by `_DENSE_SPEED`: a minute or two.
MAX_FACTOR_WORK = 1e11

# How many of LAPACK's multiplications take the time of one in the sparse loops; found by trial.
_DENSE_SPEED = 35.0
# Independent groups are handed to a thread in spans of about this many entries.
_SPAN = 200_000


@dataclass(frozen=True, eq=False)
class Symbolic:
    """L of the matrix permuted by `order`, as one flat array: `head` sparse columns, then a dense square by columns.

    Sparse column j lies at `starts[j]:starts[j + 1]`, its diagonal first, in the rows `rows`. Row i has its
    entries of those columns at the places `row_places[row_starts[i]:row_starts[i + 1]]`, in the columns
    `row_columns`. The columns between two `cuts` depend on no other sparse column.
    """

    order: Ints
    head: int
    starts: Ints
    rows: Ints
    row_starts: Ints
    row_places: Ints
    row_columns: Ints
    cuts: Ints
    # Work arrays (Q,) that no thread is using.
    spares: list[Floats] = field(default_factory=list)

    @property
    def tail(self) -> int:
        return len(self.order) - self.head

    @property
    def length(self) -> int:
        return len(self.rows) + self.tail**2

    @cached_property
    def diagonal(self) -> Ints:
        return np.concatenate([self.starts[:-1], len(self.rows) + np.arange(self.tail) * (self.tail + 1)])

    def square(self, values: Floats) -> Floats:
        """The dense part of a flat array, as a view in Fortran's order."""
        return values[len(self.rows) :].reshape(self.tail, self.tail).T


def analyse(order: Ints, left: Ints, right: Ints, subject: str) -> tuple[Symbolic, Ints]:
    """The factor of a symmetric matrix with entries at (`left`, `right`), and the place of each of those in it.

    A first walk counts each column's entries, which decides how many columns are best held as dense. A second one
    lists the entries of the sparse columns. `subject` names the factors in a refusal.
    """
    size = len(order)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(size)
    rows, columns = ranks[left], ranks[right]
    # Each row's entries as a linked list: its `first`, and for each entry the one `following`; −1 ends it.
    first = np.full(size, -1)
    following = np.empty_like(rows)
    parents = np.full(size, size)
    # The last row whose walk passed each column.
    marks = np.full(size, -1)
    counts = np.ones(size, dtype=np.int64)
    fits = _count(rows, columns, first, following, parents, marks, counts, MAX_FACTOR_ENTRIES)

    work = _work_by_tail(counts)
    head = size - int(np.argmin(work))
    starts = np.concatenate([[0], np.cumsum(counts[:head])])
    # A sparse entry counts twice, for the indices that lie beside it.
    entries = 2 * starts[-1] + (size - head) ** 2
    if not fits or work.min() > MAX_FACTOR_WORK or entries > MAX_FACTOR_ENTRIES:
        raise TooLargeError(
            f"The levels of {subject} are linked too densely to fit in memory: the limits are "
            f"{MAX_FACTOR_ENTRIES:,} numbers and {MAX_FACTOR_WORK:,.0f} multiplications for their Cholesky factor. "
            "Fit parts of the data apart, or leave out a crossed factor or its slopes."
        )
    indices = np.empty(starts[-1], np.int64)
    row_starts = np.zeros(size + 1, np.int64)
    places = np.empty_like(rows)
    row_places, row_columns = np.empty((2, starts[-1] - head), np.int64)
    marks[:] = -1
    ends = starts[:-1].copy()
    _fill(columns, first, following, parents, marks, ends, indices, row_starts, row_places, row_columns, places)
    cuts = _cuts(parents[:head], starts)
    return Symbolic(order, head, starts, indices, row_starts, row_places, row_columns, cuts), places


def _work_by_tail(counts: Ints) -> Floats:
    """The multiplications with 0, 1, 2, … dense columns, as far as memory allows, from the columns' `counts`."""
    sparse_work = np.square(counts, dtype=float)
    tails = np.arange(min(len(counts), math.isqrt(MAX_FACTOR_ENTRIES)) + 1.0)
    last_first = sparse_work[::-1][: len(tails) - 1]
    spared = np.cumsum(np.append(0.0, last_first))
    return sparse_work.sum() - spared + tails**3 / _DENSE_SPEED


def _cuts(parents: Ints, starts: Ints) -> Ints:
    """Where the sparse columns can be divided: after a column that no earlier one's sparse parent lies beyond."""
    head = len(parents)
    farthest_parent = np.maximum.accumulate(np.where(parents < head, parents, 0))
    ends = np.flatnonzero(farthest_parent <= np.arange(head)) + 1
    # Of those ends, the first in each span of entries is kept.
    spans = starts[ends] // _SPAN
    return np.concatenate([[0], ends[np.diff(spans, append=-1) != 0]])


@leaf
def _count(
    rows: Ints, columns: Ints, first: Ints, following: Ints, parents: Ints, marks: Ints, counts: Ints, most: int
) -> bool:
    """Put the entries below the diagonal, chain each row's, build the tree and count each column.

    False as soon as the factor has over `most` entries.
    """
    for entry in range(len(rows)):
        if rows[entry] < columns[entry]:
            rows[entry], columns[entry] = columns[entry], rows[entry]
        following[entry] = first[rows[entry]]
        first[rows[entry]] = entry
    for row in range(len(first)):
        marks[row] = row
        entry = first[row]
        while entry >= 0:
            column = columns[entry]
            while marks[column] != row:
                marks[column] = row
                parents[column] = min(parents[column], row)
                counts[column] += 1
                most -= 1
                column = parents[column]
            entry = following[entry]
        if most < 0:
            return False
    return True


@leaf
def _fill(
    columns: Ints,
    first: Ints,
    following: Ints,
    parents: Ints,
    marks: Ints,
    ends: Ints,
    rows: Ints,
    row_starts: Ints,
    row_places: Ints,
    row_columns: Ints,
    places: Ints,
) -> None:
    """Walk the tree again to write the arrays of `Symbolic`, and the `places` of the matrix's own entries.

    `ends` holds each sparse column's next free place. Rows come in order, so each column's entries do too.
    """
    head = len(ends)
    size = len(first)
    filled = 0
    for row in range(size):
        if row < head:
            marks[row] = row
            rows[ends[row]] = row  # the diagonal
            ends[row] += 1
        entry = first[row]
        while entry >= 0:
            own_column = columns[entry]
            column = own_column
            while column < head and marks[column] != row:
                marks[column] = row
                rows[ends[column]] = row
                row_places[filled] = ends[column]
                row_columns[filled] = column
                filled += 1
                ends[column] += 1
                column = parents[column]
            if own_column < head:
                places[entry] = ends[own_column] - 1
            else:
                places[entry] = len(rows) + (own_column - head) * (size - head) + row - head
            entry = following[entry]
        row_starts[row + 1] = filled
