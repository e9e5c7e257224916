"""Items in the terms of linking: a slope a, and a location b for each category but the first.

A link θ_base = A·θ_new + B moves an item by making its slope a/A and its locations A·b + B.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.bank import Item
from ogive.core.numerics.arrays import Floats


class Link(NamedTuple):
    slope: float
    intercept: float


def _has_summed_intercepts(item: Item) -> bool:
    """A partial credit item's intercept k is the sum of its first k steps."""
    return item.family == "nominal"


def locations(item: Item) -> Floats:
    """b = −intercept/a, for an item whose slope is not 0."""
    intercepts = np.array(item.intercepts)
    steps = np.diff(intercepts, prepend=0.0) if _has_summed_intercepts(item) else intercepts
    return -steps / item.slopes[0]


def with_parameters(item: Item, slope: float, new_locations: Floats) -> Item:
    """The item with another a and other b."""
    steps = -slope * new_locations
    intercepts = np.cumsum(steps) if _has_summed_intercepts(item) else steps
    return dataclasses.replace(item, slopes=(float(slope),), intercepts=tuple(intercepts.tolist()))


def moved(item: Item, link: Link) -> Item:
    """The item on the base's scale. One with a slope of 0 is the same on every scale."""
    if item.slopes[0] == 0:
        return item
    return with_parameters(item, item.slopes[0] / link.slope, link.slope * locations(item) + link.intercept)
