"""A link's answer: its constants, its anchors, and the items on the base's scale, stored as a bank."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ogive.core.analyses.at_once import Json
from ogive.core.analyses.calibration.stored_bank import store_bank
from ogive.core.analyses.links.plan import Pair, name_in
from ogive.core.analyses.links.schema import LinkRequest
from ogive.core.analyses.scores.fields import as_rows
from ogive.core.banks.checks.item import describe_item
from ogive.core.errors import Notice, listed
from ogive.core.irt.linking.drift import Screened
from ogive.core.irt.linking.parameters import Link, moved
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.characteristic_curves import expected_item_scores
from ogive.core.irt.models.scale import is_look_up
from ogive.core.store.services import Services

# Where the anchors' characteristic curves are given, in the prior's SDs from its mean.
_CURVE_POINTS = np.linspace(-4, 4, 33)


def pair_report(request: LinkRequest, pair: Pair, screened: Screened, errors: Link, services: Services) -> Json:
    link = screened.link
    items = [moved(item, link) for item in pair.new.items]
    if request.merge:
        lacking = [item for item in items if pair.base.positions.keys().isdisjoint((item.id, *item.aliases))]
        items = [*pair.base.items, *(_renamed_enemies(item, pair) for item in lacking)]
    anchors = {
        "id": np.array(pair.ids, object),
        **screened.statistics,
        "flagged": screened.is_flagged,
        "base_a": pair.base_anchors.slopes,
        "moved_a": pair.new_anchors.slopes / link.slope,
        "base_b": pair.base_anchors.mean_locations,
        "moved_b": link.slope * pair.new_anchors.mean_locations + link.intercept,
    }
    return {
        "method": request.method,
        **link._asdict(),
        "slope_se": errors.slope,
        "intercept_se": errors.intercept,
        "anchors": as_rows(anchors),
        "removed": [pair.ids[j] for j in screened.removed],
        "curves": _curves(pair, screened),
        **_stored(request, pair.base, items, pair.population.notices + _doubts(request, pair, screened), services),
    }


def pool_report(request: LinkRequest, base: Bank, links: list[Link], items: list[Item], services: Services) -> Json:
    constants = [link._asdict() for link in links]
    return {"method": request.method, "links": constants, **_stored(request, base, items, [], services)}


def _renamed_enemies(item: Item, pair: Pair) -> Item:
    """In a merged bank, an enemy that both banks hold goes by the base's name for it."""
    enemies = [pair.new.items[pair.new.positions[name]] for name in item.enemies]
    names = [name_in(pair.base.positions, enemy) or enemy.id for enemy in enemies]
    return dataclasses.replace(item, enemies=tuple(names))


def _curves(pair: Pair, screened: Screened) -> list[Json]:
    prior = pair.population.latent.moments
    theta = prior.mean[0] + prior.sd[0] * _CURVE_POINTS
    slope, intercept = screened.link
    by_anchor = {
        "base": expected_item_scores(pair.base_anchors.items, theta),
        "new": expected_item_scores(pair.new_anchors.items, theta),
        "moved": expected_item_scores(pair.new_anchors.items, (theta - intercept) / slope),
    }
    rows: list[Json] = as_rows({"theta": theta} | {name: screened.is_kept @ each for name, each in by_anchor.items()})
    return rows


def _doubts(request: LinkRequest, pair: Pair, screened: Screened) -> list[Notice]:
    notices = []
    if request.drift and (flagged := [pair.ids[j] for j in np.flatnonzero(screened.is_flagged)]):
        outcome = (
            f"The link was made without {len(screened.removed)} of them"
            if screened.removed
            else "They are still in the link"
        )
        message = (
            f"These anchors' `{request.drift.statistic}` passed {request.drift.limit:g} in size: "
            f"{listed(flagged, len(flagged))}. {outcome}."
        )
        notices.append(Notice("anchor_drift", message))
    if screened.link.slope <= 0:
        message = "The link's slope is not positive, so it turns θ around. Check the signs of the anchors' slopes."
        notices.append(Notice("reversed_link", message))
    return notices


def _stored(request: LinkRequest, base: Bank, items: Sequence[Item], notices: list[Notice], services: Services) -> Json:
    """The answer's `bank`, `items` and `warnings`."""
    scale_source = None if is_look_up(base.scales) else request.base
    if scale_source is None:
        message = (
            "The base's scale is a `table` of its own raw scores, so the linked bank has none. "
            "/v1/equatings gives the new form's table."
        )
        notices = [*notices, Notice("scale_left_out", message)]
    identifier, refusals = store_bank(dataclasses.replace(base, items=tuple(items)), scale_source, services)
    described = [describe_item(item, base.dimensions).model_dump(exclude_none=True) for item in items]
    return {"bank": identifier, "items": described, "warnings": notices + refusals}
