"""From a draft and the user's options to a bank, with a warning for each guess that could change a score."""

from typing import Any

from ogive.core.banks.files.draft import Draft, split_codes, step_count
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import BankSpec
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import MODELS, VALUE_MODELS
from ogive.core.schemas.parsing import validate

# No difficulty in logits lies this far out.
_FAR_DIFFICULTY = 12
_STANDARD_NORMAL = {"mean": [0], "covariance": [[1]]}


def complete(draft: Draft, options: ItemFileOptions) -> BankSpec:
    """The bank. Defaults are left out of it, so that it gets the id that it would get if written in JSON."""
    if not draft.items:
        raise InvalidInputError("The file holds no item with parameters.")
    for name in ("steps", "group"):
        if getattr(options, name) is not None and name not in draft.used_options:
            raise InvalidInputError(f"`{name}` does not apply to this file.", f"/{name}")
    _set_models(draft, options)
    _set_codes(draft, options)
    _set_links(draft, options)
    bank: dict[str, Any] = {"scaling": _scaling(draft, options), "items": draft.items, "scale": options.scale}
    _doubt_values(draft)
    if draft.dimensions != ["theta"]:
        bank["dimensions"] = draft.dimensions
    if options.prior or draft.prior != _STANDARD_NORMAL:
        bank["prior"] = options.prior or draft.prior
    if len(draft.dimensions or ()) > 1 and not bank["prior"]:
        message = "The file gives no correlations, so the dimensions are independent in the prior. `prior` sets them."
        draft.notices.append(Notice("prior_assumed", message))
    return validate(BankSpec, bank)


def _set_models(draft: Draft, options: ItemFileOptions) -> None:
    """`model` goes to the items without one that could have it: binary ones, or those with several steps."""
    given = options.model
    given_is_polytomous = given is not None and MODELS[given] in ("graded", "sequential", "nominal")
    all_binary = all(step_count(item) == 1 for item in draft.items)
    guessed = []
    for item in draft.items:
        is_polytomous = step_count(item) > 1
        if "model" not in item:
            if given and (is_polytomous == given_is_polytomous or all_binary):
                item["model"] = given
            elif is_polytomous:
                item["model"] = "pcm" if draft.polytomous == "gpcm" and not _has_slope(item) else draft.polytomous
                guessed.append(item)
            else:
                item["model"] = _binary_model(item)
        if item.get("b") is not None:
            is_binary = MODELS.get(item["model"]) == "binary" and not is_polytomous
            item["b"] = _difficulties(item)[0] if is_binary else _difficulties(item)
    if given and all(item["model"] != given for item in draft.items):
        raise InvalidInputError(
            f"`model` is {given}, but every item has its model in the file, or the wrong number of steps for that one.",
            "/model",
        )
    if guessed:
        message = (
            f"Items with several steps were taken to be {guessed[0]['model']}: {_ids(guessed)}. "
            "`model` (graded, gpcm, pcm or sequential) says otherwise."
        )
        draft.notices.append(Notice("model_assumed", message))


def _binary_model(item: dict[str, Any]) -> str:
    """The simplest model that has all of an item's parameters."""
    if "u" in item:
        return "4pl"
    if "c" in item:
        return "3pl"
    return "2pl" if _has_slope(item) else "rasch"


def _check_size(item: dict[str, Any]) -> None:
    """Take a stated number of categories out of an item, and compare it with the item's steps."""
    steps = step_count(item)
    size = item.pop("size", steps + 1)
    if size != steps + 1:
        raise InvalidInputError(
            f"Item {quoted(item['id'])} is said to have {quoted(size)} categories, "
            f"but its {steps} step(s) make {steps + 1}."
        )


def _set_codes(draft: Draft, options: ItemFileOptions) -> None:
    """`categories` or `first_code` goes to the items whose codes the file leaves open."""
    if options.categories and options.first_code is not None:
        raise InvalidInputError("Give `categories` or `first_code`, not both.", "/categories")
    for item in draft.items:
        _check_size(item)
    open_items = [item for item in draft.items if "categories" not in item and "key" not in item]
    # Counts and real responses have no codes, so `first_code=0` says nothing against them.
    coded = [item for item in open_items if item["model"] not in VALUE_MODELS]
    if (not open_items and options.first_code == 0) or (not coded and (options.categories or options.first_code)):
        raise InvalidInputError("No item's codes are left open by the file, so the options cannot set them.")
    for item in coded:
        if options.categories:
            item["categories"] = split_codes("|".join(options.categories))
        elif options.first_code:
            item["categories"] = [options.first_code + k for k in range(step_count(item) + 1)]
    rated = [item for item in open_items if step_count(item) > 1]
    if rated and not options.categories and options.first_code is None:
        message = f"Responses are taken to be coded from 0 for {_ids(rated)}. If they start at 1, give `first_code=1`."
        draft.notices.append(Notice("codes_assumed", message))


def _set_links(draft: Draft, options: ItemFileOptions) -> None:
    if options.link:
        open_items = [item for item in draft.items if "link" not in item]
        if not open_items:
            raise InvalidInputError("Every item has its link in the file, so `link` cannot set it.", "/link")
        for item in open_items:
            item["link"] = options.link


def _scaling(draft: Draft, options: ItemFileOptions) -> float:
    """D: the user's, or the file's, or what the layout suggests."""
    given, stated = options.scaling, draft.stated_scaling
    if given and stated and given != stated:
        raise InvalidInputError(f"`scaling` is {given:g}, but the file says {stated:g}.", "/scaling")
    with_intercepts = [item for item in draft.items if "intercepts" in item]
    if with_intercepts and (given or stated or 1) != 1:
        raise InvalidInputError(
            f"A scaling constant applies to `a` and `b`, but {_ids(with_intercepts)} have slopes and intercepts, "
            "which include it.",
            "/scaling",
        )
    if not (given or stated or options.link) and any("b" in item and "link" not in item for item in draft.items):
        other = "1.7 for the normal metric" if draft.scaling == 1 else "1 for the logistic metric"
        message = f"The file gives no scaling constant D, so {draft.scaling:g} was assumed. Give `scaling`: {other}."
        draft.notices.append(Notice("scaling_assumed", message))
    return given or stated or draft.scaling


def _doubt_values(draft: Draft) -> None:
    """Warn of parameters that are possible, but more likely a slip."""
    if far := [item for item in draft.items if any(abs(b) > _FAR_DIFFICULTY for b in _difficulties(item))]:
        message = f"Difficulties beyond ±{_FAR_DIFFICULTY}, which may be on a reporting scale or mistyped: {_ids(far)}."
        draft.notices.append(Notice("far_difficulty", message))
    if falling := [item for item in draft.items if _total_slope(item) < 0]:
        message = f"Items with a negative slope, on which a higher response lowers the score: {_ids(falling)}."
        draft.notices.append(Notice("negative_slope", message))


def _difficulties(item: dict[str, Any]) -> list[float]:
    b = item.get("b")
    if b is None:
        return []
    return b if isinstance(b, list) else [b]


def _total_slope(item: dict[str, Any]) -> float:
    return sum(item["slopes"].values()) if "slopes" in item else item.get("a", 1)


def _has_slope(item: dict[str, Any]) -> bool:
    return "a" in item or "slopes" in item


def _ids(items: list[dict[str, Any]]) -> str:
    return listed([item["id"] for item in items], 3)
