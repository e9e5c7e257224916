"""Curves tabulated once, so that a person's log-likelihood at every node is a sum of a few rows.

Neighbouring items form a group, which has a row for each joint pattern of their responses, "not given" included.
Five binary items then cost one addition a node instead of five:

    table[row of a pattern, q] = Σ log P(category | node q), over the group's answered items
    ℓ(node q) = Σ table[the person's row, q], over the groups
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.items import Items, category_terms, item_information
from ogive.core.irt.models.responses import FRACTIONAL, Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# The limits on a group's rows that are tried in turn. They allow five binary items, then four, three, two and one.
_GROUP_ROWS = (256, 81, 27, 9, 1)


class Layout(NamedTuple):
    """Which row belongs to which pattern. Group g has the items from `first_item[g]` up to `first_item[g + 1]`.

    Its row is `first_row[g] + Σ (category + 1)·stride[j]`, in which an item that was not given adds nothing.
    """

    first_item: Ints  # (G + 1,)
    first_row: Ints  # (G + 1,)
    stride: Ints  # (J,)
    strides: Floats  # (G, 8) the same by group, and then zeros


def group_items(size: Ints, most_rows: int, blocks: Ints | None = None) -> Layout:
    """The largest groups that need at most `most_rows` rows in all, or single items if none does.

    `size` (J,) counts each item's categories. Items with different labels in `blocks` (J,) share no group.
    """
    labels = np.zeros(len(size), np.int64) if blocks is None else blocks
    for group_rows in _GROUP_ROWS:
        first_item, first_row, stride = _group(size, labels, group_rows)
        if first_row[-1] <= most_rows:
            break
    places = first_item[:-1, None] + np.arange(simd.WIDTH)
    strides = np.where(places < first_item[1:, None], stride.take(places, mode="clip"), 0.0)
    return Layout(first_item, first_row, stride, strides)


@kernel
def _group(size: Ints, labels: Ints, group_rows: int) -> tuple[Ints, Ints, Ints]:
    """`first_item`, `first_row` and `stride` of groups that each take items until they would pass `group_rows`."""
    first_item = np.zeros(len(size) + 1, np.int64)
    first_row = np.zeros(len(size) + 1, np.int64)
    stride = np.zeros(len(size), np.int64)
    groups = 0
    rows = 1
    for j in range(len(size)):
        states = size[j] + 1  # its categories, and not given
        if j == 0 or labels[j] != labels[j - 1] or rows * states > group_rows:
            groups += 1
            rows = 1
        stride[j] = rows
        rows *= states
        first_item[groups] = j + 1
        first_row[groups] = first_row[groups - 1] + rows
    return first_item[: groups + 1], first_row[: groups + 1], stride


def first_groups(layout: Layout, blocks: Ints, count: int) -> Ints:
    """Where the groups of each of `count` blocks start, and the end last. The items' `blocks` (J,) must be in order."""
    return np.searchsorted(blocks[layout.first_item[:-1]], np.arange(count + 1))


@kernel
def category_curves(items: Items, z: Floats, derivative: int) -> Floats:
    """log P, or its first or second derivative in z, of every category in turn at `z` (J, Q): (Σ size, Q)."""
    curves = np.empty((np.sum(items.size), z.shape[1]))
    row = 0
    for j in range(len(z)):
        for k in range(items.size[j]):
            for q in range(z.shape[1]):
                curves[row, q] = category_terms(items, j, k, z[j, q])[derivative]
            row += 1
    return curves


@kernel
def information_curves(items: Items, z: Floats) -> tuple[Floats, Floats]:
    """Fisher's I and Warm's J, in z, at `z` (J, Q): each (J, Q)."""
    fisher = np.empty(z.shape)
    warm = np.empty(z.shape)
    for j in range(len(z)):
        for q in range(z.shape[1]):
            fisher[j, q], warm[j, q] = item_information(items, j, z[j, q])
    return fisher, warm


def first_categories(size: Ints) -> Ints:
    """The row of `category_curves` at which each item starts."""
    return np.cumsum(size) - size


def tabulate(curves: Floats, size: Ints, layout: Layout) -> Floats:
    """For each row of the layout, the sum of its categories' `curves` (Σ size, Q), padded with zero columns."""
    table = simd.aligned_zeros(int(layout.first_row[-1]), curves.shape[1])
    fill(np.ascontiguousarray(curves), size, layout, table)
    return table


@leaf
def fill(curves: Floats, size: Ints, layout: Layout, table: Floats) -> None:
    """`tabulate`, into a table of zeros. Each row is an earlier one, which lacks its last item, plus one curve."""
    category = 0
    for g in range(len(layout.first_item) - 1):
        for j in range(layout.first_item[g], layout.first_item[g + 1]):
            for k in range(size[j]):
                for source in range(layout.first_row[g], layout.first_row[g] + layout.stride[j]):
                    into = table[source + (k + 1) * layout.stride[j]]
                    earlier = table[source]
                    curve = curves[category]
                    for q in range(len(curve)):
                        into[q] = earlier[q] + curve[q]
                category += 1


@inline
def pattern_rows(
    layout: Layout, responses: Responses, i: int, groups: tuple[int, int], width: int, rows: Ints, weights: Floats
) -> int:
    """List the rows that sum to person i's curve over a range of groups, and return how many they are.

    `rows` gets flat positions in a table `width` wide. It and `weights` need room for twice the items.
    """
    # This is the innermost loop of all scoring. It reads eight codes at a time, and so may read past the person's.
    # Its indices are unsigned, which spares numba's test for negative ones.
    codes = responses.codes
    start = i * codes.shape[1]
    if start + codes.shape[1] + simd.WIDTH > codes.size:
        return _rows_item_by_item(layout, responses, i, groups, width, rows, weights)
    count = np.uint64(0)
    below_missing = simd.repeat(0.0)  # positive once a code such as FRACTIONAL has been seen
    for g in range(np.uint64(groups[0]), np.uint64(groups[1])):
        states = simd.load_bytes(codes, start + layout.first_item[g]) + 1.0
        offset = int(simd.total(states * simd.load(layout.strides, simd.WIDTH * np.int64(g))))
        rows[count] = (layout.first_row[g] + offset) * width
        weights[count] = 1.0
        count += np.uint64(offset > 0)  # drops a group without responses; a branch here could not be predicted
        below_missing = simd.maximum(below_missing, 0.0 - states)
    if simd.largest(below_missing) > 0:
        return _rows_item_by_item(layout, responses, i, groups, width, rows, weights)
    return int(np.int64(count))


@leaf
def _rows_item_by_item(
    layout: Layout, responses: Responses, i: int, groups: tuple[int, int], width: int, rows: Ints, weights: Floats
) -> int:
    """`pattern_rows` for any codes. A fractional score adds two weighted rows of its own."""
    codes = responses.codes[i]
    count = 0
    for g in range(groups[0], groups[1]):
        offset = 0
        for j in range(layout.first_item[g], layout.first_item[g + 1]):
            if codes[j] == FRACTIONAL:
                k = int(responses.values[i, j])
                rows[count] = (layout.first_row[g] + (k + 1) * layout.stride[j]) * width
                rows[count + 1] = rows[count] + layout.stride[j] * width
                weights[count] = k + 1 - responses.values[i, j]
                weights[count + 1] = responses.values[i, j] - k
                count += 2
            else:
                offset += (codes[j] + 1) * layout.stride[j]
        if offset > 0:
            rows[count] = (layout.first_row[g] + offset) * width
            weights[count] = 1.0
            count += 1
    return count


@inline
def sum_rows(table: Floats, rows: Ints, weights: Floats, count: int, column: int) -> simd.Lanes:
    """The weighted sum of the listed rows in the eight columns from `column`."""
    total = simd.repeat(0.0)
    for r in range(np.uint64(count)):
        total = simd.fma(simd.load(table, rows[r] + column), weights[r], total)
    return total
