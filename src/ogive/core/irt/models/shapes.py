"""What integration and mode searches need to know about the shape of each item's curves."""

import numpy as np

from ogive.core.families import binary, location_scale
from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import category_curves, first_categories
from ogive.core.numerics.arrays import Bools, Floats

# By link. The logistic curve is analytic within π of the real line, the doubly exponential ones only within π/2.
_LINK_SHARPNESS = np.array([1.0, 1.6, 2.5, 2.5])
# A response whose log-probability at some θ is below this says nothing of how narrow posteriors there usually are.
_IMPLAUSIBLE = -12.0


def is_concave(items: Items) -> Bools:
    """Which items' log-likelihood is concave. With an asymptote it is monotone, and a beta item's has one peak."""
    concave = items.family != FAMILIES["beta"]
    is_binary = items.family == FAMILIES["binary"]
    start = items.start[:-1][is_binary]
    concave[is_binary] = (items.parameters[start + binary.LOWER] == 0) & (items.parameters[start + binary.UPPER] == 1)
    return concave


def scoring_values(items: Items, j: int) -> Floats:
    """How strongly each category of item j goes with a high z."""
    if items.family[j] != FAMILIES["nominal"]:
        return np.arange(items.size[j], dtype=np.float64)
    return np.append(0.0, items.parameters[items.start[j] + items.size[j] - 1 : items.start[j + 1]])


def sharpness(items: Items) -> Floats:
    """For each item, the slope in z of a logistic curve that turns as quickly as its curves can."""
    slopes = np.where(items.size > 0, _LINK_SHARPNESS[items.link], _LINK_SHARPNESS.max())
    scaled = np.flatnonzero(items.family >= FAMILIES[location_scale.NAMES[0]])
    slopes[scaled] /= items.parameters[items.start[scaled] + location_scale.SCALE]
    for j in np.flatnonzero(items.family == FAMILIES["nominal"]).tolist():
        slopes[j] = np.ptp(scoring_values(items, j))
    return slopes


def steepest(items: Items) -> float:
    """The largest `sharpness` along θ, for items in one dimension."""
    return float(np.max(sharpness(items) * np.abs(items.slopes[:, 0])))


def curvatures(items: Items, z: Floats) -> Floats:
    """The largest observed information in z that a plausible response gives at `z` (J, Q): (J, Q)."""
    is_plausible = category_curves(items, z, 0) > _IMPLAUSIBLE
    information = np.where(is_plausible, -category_curves(items, z, 2), 0.0)
    return np.maximum.reduceat(information, first_categories(items.size))


def largest_curvature(items: Items, nodes: Floats, offsets: Floats | float = 0.0) -> float:
    """The largest observed information that plausible responses give at any of `nodes`, in one dimension.

    `offsets` (J,) are added to the items' z.
    """
    in_z = curvatures(items, items.slopes * nodes + np.reshape(offsets, (-1, 1)))
    in_theta = (np.square(items.slopes) * in_z).sum(axis=0)
    return max(float(in_theta.max()), 0.0)
