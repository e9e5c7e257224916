"""From a bank as a user wrote it to a checked `Bank`, and back; and a request's references to a bank.

Each check refuses with a JSON pointer to the place in the request, which is built from the argument `at`.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ogive.core.banks.checks.attributes import build_sets, describe_attributes
from ogive.core.banks.checks.item import build_item, describe_item
from ogive.core.banks.checks.joint_item import check_joints, refuse_joints
from ogive.core.banks.checks.prior import build_latent, describe_latent
from ogive.core.banks.schema import BankSpec, PriorSpec, ScaleSpec, SetSpec
from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted, suggestion
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.scale import Scale
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.tables.names import refuse_repeats

# The largest size of a reporting scale's slope, intercept, levels and table. A slope below its inverse counts as 0.
MAX_SCALE_CONSTANT = 1e12


def build_bank(spec: BankSpec, at: str = "") -> Bank:
    """Check a bank and put it in slope-intercept form. `at` points to it in the request."""
    dimensions = tuple(spec.dimensions or ["theta"])
    refuse_repeats(dimensions, "Two dimensions are named", f"{at}/dimensions")
    items = tuple(build_item(item, spec.scaling, dimensions, f"{at}/items/{j}") for j, item in enumerate(spec.items))
    names = [name for item in items for name in (item.id, *item.aliases)]
    refuse_repeats(names, "Two items are named", f"{at}/items")
    latent = build_latent(spec.prior or PriorSpec(), len(dimensions), f"{at}/prior")
    scales = _build_scales(spec, dimensions, at)
    sets = build_sets(spec.sets or (), items, at)
    refuse_repeats([each.id for each in sets], "Two sets are named", f"{at}/sets")
    bank = Bank(items, dimensions, latent.moments, scales, latent.distribution, latent.support, sets)
    _check_prior_suits_items(bank, latent, f"{at}/prior")
    check_joints(bank, f"{at}/items")
    if scales and latent.distribution == "classes":
        raise InvalidInputError("Latent classes have probabilities, and no scale.", f"{at}/scale")
    if len(dimensions) > 1 and any(scale and scale.table for scale in scales):
        raise InvalidInputError("A scale with a `table` needs a bank of one dimension.", f"{at}/scale")
    for j, item in enumerate(items):
        if item.enemies:
            item_positions(bank, item.enemies, f"{at}/items/{j}/enemies")  # refuses an unknown or repeated one
    return bank


def describe_bank(bank: Bank) -> BankSpec:
    """A fitted bank's items, sets, dimensions and prior as a user would write them."""
    return BankSpec(
        items=[describe_item(item, bank.dimensions) for item in bank.items],
        dimensions=list(bank.dimensions),
        prior=describe_latent(bank.latent),
        sets=[SetSpec(id=each.id, attributes=describe_attributes(each.attributes)) for each in bank.sets] or None,
    )


def request_latent(bank: Bank, prior: PriorSpec | None) -> Latent:
    """The bank's distribution of θ, or the `prior` with which a request replaces it."""
    if prior is None:
        return bank.latent
    latent = build_latent(prior, len(bank.dimensions), "/prior")
    _check_prior_suits_items(bank, latent, "/prior")
    return latent


def refuse_classes(bank: Bank, what: str, at: str = "/bank") -> None:
    """Refuse `what`, which needs a continuous θ and single items, for a bank of latent classes or joint items."""
    if bank.distribution == "classes":
        raise InvalidInputError(f"{what} needs a continuous θ, and this bank has latent classes.", at)
    refuse_joints(bank, what, at)


def item_positions(bank: Bank, names: Sequence[str], at: str) -> Ints:
    """The positions of the items that a request lists, each of which must exist and come once."""
    for name in names:
        if name not in bank.positions:
            raise InvalidInputError(f"The bank has no item {quoted(name)}.{suggestion(name, bank.positions)}", at)
    positions = [bank.positions[name] for name in names]
    refuse_repeats([bank.items[j].id for j in positions], "The list repeats item", at)
    return np.array(positions, np.int64)


def chosen_items(bank: Bank, names: Sequence[str] | None) -> Ints:
    """The positions of a request's `items`, which are all of the bank's unless given."""
    return np.arange(len(bank.items)) if names is None else item_positions(bank, names, "/items")


def points_of(bank: Bank, points: Sequence[Sequence[float]], at: str) -> Floats:
    """A request's values of θ, as (N, D)."""
    for point in points:
        if len(point) != len(bank.dimensions):
            message = f"The point {quoted(point)} needs an entry for each dimension: {listed(bank.dimensions)}."
            raise InvalidInputError(message, at)
    return np.array(points, np.float64)


def bank_notices(bank: Bank) -> list[Notice]:
    """What is doubtful about a valid bank."""
    doubts = (
        ("zero_slope", _is_flat, "with a slope of 0, which say nothing about a person"),
        ("unusual_asymptote", _has_unusual_asymptote, "whose `c` or `u` is used although their model usually has none"),
    )
    notices = []
    for code, is_doubtful, what in doubts:
        if ids := [item.id for item in bank.items if is_doubtful(item)]:
            notices.append(Notice(code, f"Items {what}: {listed(ids)}."))
    return notices


def _is_flat(item: Item) -> bool:
    """Slopes of 0 are no fault in a latent class item, which has none, or in one part of a joint item."""
    return not (any(item.slopes) or item.probabilities or item.joint)


def _has_unusual_asymptote(item: Item) -> bool:
    return (item.c > 0 and item.model not in ("3pl", "4pl")) or (item.u < 1 and item.model != "4pl")


def build_scale(spec: ScaleSpec, at: str) -> Scale:
    """Check a reporting scale."""
    lowest = -math.inf if spec.lowest is None else spec.lowest
    highest = math.inf if spec.highest is None else spec.highest
    levels = tuple((level.name, level.start) for level in spec.levels or ())
    if abs(spec.slope) < 1 / MAX_SCALE_CONSTANT:
        raise InvalidInputError("The scale's slope is 0, which would give everyone one score.", f"{at}/slope")
    if max(abs(spec.slope), abs(spec.intercept), *(abs(start) for _, start in levels)) > MAX_SCALE_CONSTANT:
        raise InvalidInputError(f"The scale's slope, intercept and levels must lie within ±{MAX_SCALE_CONSTANT:g}.", at)
    if lowest >= highest:
        raise InvalidInputError(f"The scale's lowest score, {lowest:g}, is not below its highest, {highest:g}.", at)
    refuse_repeats([name for name, _ in levels], "Two levels are named", f"{at}/levels")
    for index, (below, level) in enumerate(pairwise(spec.levels or ()), 1):
        if level.start <= below.start:
            raise InvalidInputError(
                f"Level {quoted(level.name)} must start above {quoted(below.name)}: levels go upward.",
                f"{at}/levels/{index}/from",
            )
    table = tuple(spec.table or ())
    if table and (spec.slope != 1 or spec.intercept != 0):
        raise InvalidInputError("A scale has either a `table` or a `slope` and an `intercept`.", f"{at}/table")
    if max(map(abs, table), default=0) > MAX_SCALE_CONSTANT:
        raise InvalidInputError(f"The scale's `table` must lie within ±{MAX_SCALE_CONSTANT:g}.", f"{at}/table")
    return Scale(spec.slope, spec.intercept, lowest, highest, spec.decimals, levels, table)


def _check_prior_suits_items(bank: Bank, latent: Latent, at: str) -> None:
    """Refuse a prior that does not suit the items: classes go with class items, and joint items need a normal one."""
    has_classes = latent.distribution == "classes"
    if mismatched := [item.id for item in bank.items if bool(item.probabilities) != has_classes]:
        message = f"A prior of `classes` and `latent_class` items go only with each other: see {listed(mismatched)}."
        raise InvalidInputError(message, f"{at}/distribution")
    if latent.distribution != "normal":
        refuse_joints(bank, f"A {latent.distribution} prior", f"{at}/distribution")


def _build_scales(spec: BankSpec, dimensions: tuple[str, ...], at: str) -> tuple[Scale | None, ...]:
    """Each dimension's own scale, or else the common one. Empty if the bank has no scale at all."""
    common = build_scale(spec.scale, f"{at}/scale") if spec.scale else None
    own = {}
    for name, scale in (spec.scales or {}).items():
        where = at + pointer("scales", name)
        if name not in dimensions:
            raise InvalidInputError(f"The bank has no dimension {quoted(name)}.{suggestion(name, dimensions)}", where)
        own[name] = build_scale(scale, where)
    return tuple(own.get(name, common) for name in dimensions) if common or own else ()
