"""A link's request, checked: the anchors of two banks in pairs, or for `haberman` all banks' items in a pool."""

from typing import NamedTuple

from ogive.core.analyses.links.schema import LinkRequest
from ogive.core.analyses.population import Population, ordered_form, plan_population, refuse_options
from ogive.core.banks.checks.bank import item_positions
from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted
from ogive.core.irt.linking.haberman import Versions, unlinked_banks
from ogive.core.irt.linking.links import CURVE_METHODS, Anchors
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.store.services import Services

MAX_ANCHORS = 2000
MAX_POOLED_ITEMS = 200_000

# Below this, a slope is 0 for any test, and its locations could overflow.
_LEAST_SLOPE = 1e-12


class Pair(NamedTuple):
    new: Bank
    base: Bank
    ids: list[str]
    """The anchors', as the new bank has them."""
    new_anchors: Anchors
    base_anchors: Anchors
    population: Population


class Pool(NamedTuple):
    base: Bank
    items: list[Versions]


def pair_banks(request: LinkRequest, services: Services) -> Pair:
    if isinstance(request.new, list):
        raise InvalidInputError(f"`{request.method}` links one `new` bank. Only `haberman` takes a list.", "/new")
    if request.method not in CURVE_METHODS:
        refuse_options(request, ["symmetric"], request.method)
    new = ordered_form(request.new, None, "A link", services, "/new")
    base = ordered_form(request.base, None, "A link", services, "/base")

    names = request.anchors or [name for item in new.items if (name := name_in(base.positions, item))]
    if not names:
        raise InvalidInputError("The banks have no item in common, so there are no anchors to link them by.", "/new")
    if len(names) > MAX_ANCHORS:
        raise TooLargeError(f"A link may have {MAX_ANCHORS:,} anchors: choose some with `anchors`.", "/anchors")
    for side, bank in (("new", new), ("base", base)):
        if absent := [name for name in names if name not in bank.positions]:
            raise InvalidInputError(f"The {side} bank lacks the anchors {listed(absent)}.", "/anchors")
    in_new = item_positions(new, names, "/anchors")
    in_base = item_positions(base, names, "/anchors")
    for j, k in zip(in_new, in_base, strict=True):
        _check_versions([new.items[j], base.items[k]], "Leave it out of `anchors`.")

    new_anchors = Anchors.of(new, in_new)
    base_anchors = Anchors.of(base, in_base)
    population = plan_population(base, request.prior, request.integration, [new_anchors.items, base_anchors.items])
    return Pair(new, base, [new.items[j].id for j in in_new], new_anchors, base_anchors, population)


def pool_banks(request: LinkRequest, services: Services) -> Pool:
    refuse_options(request, ["anchors", "symmetric", "drift", "prior", "integration"], "haberman")
    refs = {"/base": request.base}
    if isinstance(request.new, list):
        refs |= {f"/new/{number}": ref for number, ref in enumerate(request.new)}
    else:
        refs["/new"] = request.new

    banks: list[Bank] = []
    pool: list[Versions] = []
    places: dict[str, int] = {}
    for number, (at, ref) in enumerate(refs.items()):
        banks.append(ordered_form(ref, None, "A link", services, at))
        if sum(len(bank.items) for bank in banks) > MAX_POOLED_ITEMS:
            raise TooLargeError(f"The banks may have {MAX_POOLED_ITEMS:,} items in all.", "/new")
        for item in banks[-1].items:
            known_name = name_in(places, item)
            place = places[known_name] if known_name else len(pool)
            if not known_name:
                pool.append({})
            if pool[place].setdefault(number, item) is not item:
                raise InvalidInputError(f"Two items of this bank are one item of another: {quoted(item.id)}.", at)
            places |= dict.fromkeys((item.id, *item.aliases), place)

    for versions in pool:
        items = list(versions.values())
        _check_versions(items, "Remove it, or give one of its versions another id.")
        if len({item.slopes[0] > 0 for item in items}) > 1:
            raise InvalidInputError(f"The slope of item {quoted(items[0].id)} differs in sign between banks.", "/new")
    if unlinked := unlinked_banks(pool, len(banks)):
        message = f"No chain of common items joins the new bank(s) {listed(unlinked)}, counted from 1, to the base."
        raise InvalidInputError(message, list(refs)[unlinked[0]])
    return Pool(banks[0], pool)


def name_in(known: dict[str, int], item: Item) -> str | None:
    """The item's id, or else the first of its aliases, that is among the `known` names."""
    return next((name for name in (item.id, *item.aliases) if name in known), None)


def _check_versions(versions: list[Item], remedy: str) -> None:
    """Refuse an item whose locations cannot be compared from bank to bank."""
    name = quoted(versions[0].id)
    sizes = list(dict.fromkeys(len(item.categories) for item in versions))
    if len(sizes) > 1:
        message = f"Item {name} has {sizes[0]} categories in one bank and {sizes[1]} in another. {remedy}"
        raise InvalidInputError(message, "/new")
    if any(abs(item.slopes[0]) < _LEAST_SLOPE for item in versions):
        raise InvalidInputError(f"Item {name} has a slope of 0, and so no location to link by. {remedy}", "/new")
