"""How far each anchor disagrees with a link, and the removal of those that disagree most.

displacement = the mean of the anchor's moved b − its base b
d2 = E[(its moved expected score − its base one)²]
robust_z = (displacement − median) / (0.74 × interquartile range), over the kept anchors (Huynh and Meyer, 2010)
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.linking.links import Linker
from ogive.core.irt.linking.parameters import Link
from ogive.core.irt.models.characteristic_curves import expected_item_scores
from ogive.core.numerics.arrays import Bools, Floats

# A normal distribution's SD, in interquartile ranges.
_SD_A_RANGE = 0.74
# Displacements closer together than this differ only by the link's own rounding, and have no `robust_z`.
_LEAST_RANGE = 1e-8
_QUARTILES = (25, 50, 75)


class DriftRule(NamedTuple):
    statistic: str
    limit: float
    remove: bool
    min_anchors: int


class Screened(NamedTuple):
    """The final link, and every anchor under it."""

    link: Link
    is_kept: Bools
    removed: list[int]
    """In the order in which they left."""
    statistics: dict[str, Floats]
    is_flagged: Bools


def drift_statistics(linker: Linker, link: Link, is_kept: Bools) -> dict[str, Floats]:
    """Each statistic (J,) by its name."""
    new, base = linker.new, linker.base
    displacement = link.slope * new.mean_locations + link.intercept - base.mean_locations

    theta = linker.rule.nodes[:, 0]
    moved_scores = expected_item_scores(new.items, (theta - link.intercept) / link.slope)
    d2 = np.square(moved_scores - expected_item_scores(base.items, theta)) @ linker.rule.weights

    lower, median, upper = np.percentile(displacement[is_kept], _QUARTILES)
    spread = _SD_A_RANGE * (upper - lower) if upper - lower > _LEAST_RANGE else math.nan
    return {"displacement": displacement, "d2": d2, "robust_z": (displacement - median) / spread}


def screen_anchors(linker: Linker, rule: DriftRule | None) -> Screened:
    """Link on all anchors. If the rule says so, remove the worst and link again until none is past the limit."""
    is_kept = np.ones(len(linker.new.slopes), np.bool_)
    removed: list[int] = []
    while True:
        link = linker.link(is_kept)
        statistics = drift_statistics(linker, link, is_kept)
        if rule is None:
            return Screened(link, is_kept, removed, statistics, ~is_kept)
        sizes = np.abs(statistics[rule.statistic])
        is_past_limit = is_kept & (sizes > rule.limit)
        if not (rule.remove and is_past_limit.any() and is_kept.sum() > rule.min_anchors):
            return Screened(link, is_kept, removed, statistics, is_past_limit | ~is_kept)
        worst = int(np.where(is_past_limit, sizes, 0.0).argmax())
        is_kept[worst] = False
        removed.append(worst)
