"""The nodes at which a one-dimensional estimating equation is scanned for roots, and its table there."""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import GROUPED_TABLE_CELLS, MAX_TABLE_CELLS
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import Layout, category_curves, group_items, information_curves, tabulate
from ogive.core.irt.models.shapes import is_concave, steepest
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Bools, Floats

_STEP = 0.18  # in the steepest item's logits
_MOST_EVEN_NODES = 1024
_MOST_NODES = 50_000


class Scan(NamedTuple):
    """`table` has the score at `nodes`, then I, then for Warm's estimate J, each padded. It may have no rows."""

    nodes: Floats
    is_even: bool
    layout: Layout
    table: Floats


def build_scan(items: Items, bounds: tuple[float, float], warm: bool) -> Scan:
    """Without a table, an equation that has one root is scanned at the bounds alone."""
    nodes = _nodes(items, bounds)
    width = simd.padded(len(nodes)) * (3 if warm else 2)
    layout = group_items(items.size, GROUPED_TABLE_CELLS // width)
    if not items.size.all() or layout.first_row[-1] * width > MAX_TABLE_CELLS:
        return Scan(nodes if warm or not is_concave(items).all() else nodes[[0, -1]], False, layout, np.empty((0, 0)))
    z = items.slopes * np.pad(nodes, (0, -len(nodes) % simd.WIDTH), "edge")
    curves = category_curves(items, z, 1) * np.repeat(items.slopes, items.size, axis=0)
    fisher, skew = information_curves(items, z)
    both = np.hstack((fisher * items.slopes**2, skew * items.slopes**3)[: 1 + warm])
    curves = np.hstack((curves, np.repeat(both, items.size, axis=0)))
    return Scan(nodes, len(nodes) < _MOST_EVEN_NODES, layout, tabulate(curves, items.size, layout))


def _nodes(items: Items, bounds: tuple[float, float]) -> Floats:
    """Equally spaced; where that would take too many, close together only where some item's curve turns."""
    wanted = max(math.ceil((bounds[1] - bounds[0]) * steepest(items) / _STEP), 15) + 1
    nodes = np.linspace(*bounds, min(simd.padded(wanted), _MOST_EVEN_NODES))
    if wanted <= _MOST_EVEN_NODES or not items.size.any():
        return nodes
    found, left, right = [nodes], nodes[:-1], nodes[1:]
    while len(left) and sum(map(len, found)) + len(left) <= _MOST_NODES:
        turning = _turns(items, left, right) & ((right - left) * steepest(items) > _STEP)
        left, right = left[turning], right[turning]
        found.append((left + right) / 2)
        left, right = np.concatenate((left, found[-1])), np.concatenate((found[-1], right))
    return np.unique(np.concatenate(found))


def _turns(items: Items, left: Floats, right: Floats) -> Bools:
    """Whether some category's probability changes noticeably over each interval."""
    parts = max(1, len(left) * int(items.size.sum()) // GROUPED_TABLE_CELLS)
    changes = [
        np.abs(np.subtract(*(np.exp(category_curves(items, items.slopes * end, 0)) for end in ends))).max(axis=0)
        for ends in zip(np.array_split(left, parts), np.array_split(right, parts), strict=True)
    ]
    return np.concatenate(changes) > 0.02
