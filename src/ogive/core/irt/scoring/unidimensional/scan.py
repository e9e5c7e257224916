"""The nodes at which a one-dimensional estimating equation is scanned for roots, and its table there."""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import GROUPED_TABLE_CELLS, MAX_TABLE_CELLS
from ogive.core.irt.models.item_weights import weighted_curves
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import Layout, category_curves, group_items, information_curves, tabulate
from ogive.core.irt.models.shapes import is_concave, steepest
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Bools, Floats

_STEP = 0.18  # in the steepest item's logits
MOST_EVEN_NODES = 1024
_FEWEST_NODES = 16
_MOST_NODES = 50_000
_NOTICEABLE_CHANGE = 0.02  # of a category's probability


class Scan(NamedTuple):
    """`table` has the score at `nodes`, then I, then for Warm's estimate J, each padded. It may have no rows."""

    nodes: Floats
    is_even: bool
    layout: Layout
    table: Floats
    item_weights: Floats


def build_scan(items: Items, bounds: tuple[float, float], warm: bool, item_weights: Floats) -> Scan:
    """Without a table, an equation that has one root is scanned at the bounds alone."""
    nodes = _nodes(items, bounds)
    width = simd.padded(len(nodes)) * (3 if warm else 2)
    layout = group_items(items.size, GROUPED_TABLE_CELLS // width)
    if not items.size.all() or layout.first_row[-1] * width > MAX_TABLE_CELLS:
        has_one_root = not warm and is_concave(items).all()
        return Scan(nodes[[0, -1]] if has_one_root else nodes, False, layout, np.empty((0, 0)), item_weights)
    z = items.slopes * np.pad(nodes, (0, -len(nodes) % simd.WIDTH), "edge")
    fisher, warm_term = information_curves(items, z)
    sections = [
        category_curves(items, z, 1) * np.repeat(items.slopes, items.size, axis=0),
        np.repeat(fisher * items.slopes**2, items.size, axis=0),
    ]
    if warm:
        sections.append(np.repeat(warm_term * items.slopes**3, items.size, axis=0))
    curves = weighted_curves(np.hstack(sections), items.size, item_weights)
    return Scan(nodes, len(nodes) < MOST_EVEN_NODES, layout, tabulate(curves, items.size, layout), item_weights)


def _nodes(items: Items, bounds: tuple[float, float]) -> Floats:
    """Equally spaced; where that would take too many, close together only where some item's curve turns."""
    low, high = bounds
    wanted = max(math.ceil((high - low) * steepest(items) / _STEP) + 1, _FEWEST_NODES)
    nodes = np.linspace(low, high, min(simd.padded(wanted), MOST_EVEN_NODES))
    if wanted <= MOST_EVEN_NODES or not items.size.any():
        return nodes
    left, right = nodes[:-1], nodes[1:]
    while len(left) and len(nodes) + len(left) <= _MOST_NODES:
        is_halved = _turns(items, left, right) & ((right - left) * steepest(items) > _STEP)
        left, right = left[is_halved], right[is_halved]
        middle = (left + right) / 2
        nodes = np.concatenate((nodes, middle))
        left = np.concatenate((left, middle))
        right = np.concatenate((middle, right))
    return np.unique(nodes)


def _turns(items: Items, left: Floats, right: Floats) -> Bools:
    """Whether some category's probability changes noticeably over each interval."""
    pieces = max(1, len(left) * int(items.size.sum()) // GROUPED_TABLE_CELLS)
    changes = []
    for ends in zip(np.array_split(left, pieces), np.array_split(right, pieces), strict=True):
        at_left, at_right = (np.exp(category_curves(items, items.slopes * end, 0)) for end in ends)
        changes.append(np.abs(at_left - at_right).max(axis=0))
    return np.concatenate(changes) > _NOTICEABLE_CHANGE
