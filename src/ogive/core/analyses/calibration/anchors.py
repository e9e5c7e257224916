"""A calibration's anchors: their columns, their dimensions, and what they leave of a request unused."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Bools
from ogive.core.tables.item_columns import match_items


def match_anchors(anchors: Bank | None, columns: Sequence[str]) -> dict[int, Item]:
    """The anchors by their places among the item columns."""
    if anchors is None:
        return {}
    fixed = {place: anchors.items[j] for place, j in match_items(columns, anchors).items()}
    if not fixed:
        ids = listed([item.id for item in anchors.items])
        raise InvalidInputError(f"None of the anchors, {ids}, is among the items.", "/anchors")
    if anchors.distribution == "classes":
        raise InvalidInputError("Latent class items cannot be anchors.", "/anchors")
    return fixed


def _names(anchors: Bank, dimensions: tuple[str, ...]) -> tuple[str, ...]:
    """What the calibration calls the anchors' dimensions: if both have only one, it is the same under any name."""
    return dimensions if len(anchors.dimensions) == len(dimensions) == 1 else anchors.dimensions


def on_dimensions(item: Item, anchors: Bank, dimensions: tuple[str, ...]) -> Item:
    """An anchor with its slopes in the order of the calibration's dimensions."""
    slopes = dict(zip(_names(anchors, dimensions), item.slopes, strict=True))
    if foreign := [name for name, slope in slopes.items() if slope and name not in dimensions]:
        message = f"Anchor {quoted(item.id)} measures {listed(foreign)}, which is not among the `dimensions`."
        raise InvalidInputError(message, "/anchors")
    return replace(item, slopes=tuple(slopes.get(name, 0.0) for name in dimensions), enemies=())


def anchor_notices(
    request: CalibrationRequest,
    anchors: Bank,
    fixed: Mapping[int, Item],
    columns: Sequence[str],
    loads: Bools,
    choices: Mapping[str, Mapping[str, str]],
) -> list[Notice]:
    """Anchors without a column, and what the request says of an anchor against its own form.

    `fixed` are on the calibration's dimensions, `loads` is the request's Q-matrix, and `choices` has its `model` and
    `link` by column. One of those for all items is meant for the new ones.
    """
    used = {item.id for item in fixed.values()}
    absent = [item.id for item in anchors.items if item.id not in used]
    notices = [Notice("unused_anchors", f"These anchors are not among the items: {listed(absent)}.")] if absent else []
    jointed = {name for spec in request.joint_items.values() for name in spec.columns}
    overruled: dict[str, list[str]] = {"model": [], "link": [], "dimensions": [], "joint_items": []}
    for j, item in fixed.items():
        column = columns[j]
        for field, by_column in choices.items():
            own = getattr(item, field)
            if isinstance(getattr(request, field), dict) and by_column.get(column, own) != own:
                overruled[field].append(column)
        lacks_a_slope = (np.array(item.slopes)[loads[j]] == 0).any()
        if request.dimensions and not item.joint and lacks_a_slope:
            overruled["dimensions"].append(column)
        if column in jointed and not (item.joint or item.second):
            overruled["joint_items"].append(column)
    for field, names in overruled.items():
        if names:
            notices.append(unused_option(field, f"{listed(names)}, since anchors stay as they are"))
    return notices
