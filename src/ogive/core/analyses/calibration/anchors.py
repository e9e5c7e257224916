"""A calibration's anchors: their dimensions, where they put θ, and what they leave of a request unused."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.quadratures.run import unused_option
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.numerics.arrays import Bools
from ogive.core.numerics.normal import Normal
from ogive.core.tables.item_columns import match_items


def match_anchors(anchors: Bank | None, columns: Sequence[str]) -> dict[int, Item]:
    """The anchors by their places among the item columns."""
    if anchors is None:
        return {}
    fixed = {place: anchors.items[j] for place, j in match_items(columns, anchors).items()}
    if not fixed or anchors.distribution == "classes":
        cause = f"None of the anchors, {listed([item.id for item in anchors.items])}, is among the items."
        raise InvalidInputError("Latent class items cannot be anchors." if fixed else cause, "/anchors")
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


def starting_prior(anchors: Bank | None, dimensions: tuple[str, ...]) -> Normal:
    """Where the search for θ sets out: the anchors' own prior, on the dimensions that they have."""
    mean, variances = np.zeros(len(dimensions)), np.ones(len(dimensions))
    if anchors is not None:
        for own, name in enumerate(_names(anchors, dimensions)):
            if name in dimensions:
                d = dimensions.index(name)
                mean[d], variances[d] = anchors.prior.mean[own], anchors.prior.covariance[own, own]
    return Normal(mean, np.diag(variances))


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
    overruled = {
        field: [j for j, item in fixed.items() if chosen.get(columns[j], getattr(item, field)) != getattr(item, field)]
        for field, chosen in choices.items()
        if isinstance(getattr(request, field), dict)
    }
    overruled["dimensions"] = [
        j for j, item in fixed.items() if request.dimensions and not item.joint and 0 in np.array(item.slopes)[loads[j]]
    ]
    overruled["joint_items"] = [
        j for j, item in fixed.items() if columns[j] in jointed and not (item.joint or item.second)
    ]
    return notices + [
        unused_option(field, f"{listed([columns[j] for j in places])}, since anchors stay as they are")
        for field, places in overruled.items()
        if places
    ]
