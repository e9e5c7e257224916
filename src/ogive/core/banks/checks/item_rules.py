"""What each item model allows of its parameters and response codes."""

from itertools import pairwise

from ogive.core.irt.models.bank import MODELS, VALUE_MODELS, Item
from ogive.core.irt.models.coding import canonical

MAX_SLOPE = 1000.0
MAX_INTERCEPT = 1e6


class ItemFieldError(Exception):
    """A field of an item and what is wrong with it, before the item's name is put to it."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message


def check_parameters(item: Item, classical: bool) -> None:
    """With `classical`, the user wrote `a` and `b`, and a refusal speaks of those."""
    slope_field, step_field = ("a", "b") if classical else ("slopes", "intercepts")
    family = MODELS[item.model]
    steps = len(item.intercepts)

    _check_slopes(item, slope_field)
    if item.model in VALUE_MODELS and steps != 1:
        raise ItemFieldError(step_field, f"a {item.model} item has one value in `{step_field}`, not {steps}.")
    if not all(abs(value) <= MAX_INTERCEPT for value in (*item.intercepts, *item.scoring)):
        raise ItemFieldError(step_field, f"an intercept or scoring value is past the limit of ±{MAX_INTERCEPT:g}.")
    if family == "binary":
        _check_binary(item, step_field)
    elif item.c != 0 or item.u != 1 or item.key:
        message = f"only binary items take `c`, `u` or `key`, and this one is {item.model}."
        raise ItemFieldError("key" if item.key else "c", message)
    if family not in ("binary", "graded", "sequential") and item.link != "logit":
        raise ItemFieldError("link", f"a {item.model} item has no choice of link.")
    if item.model == "nominal" and len(item.scoring) != steps:
        raise ItemFieldError("scoring", f"a nominal item needs a `scoring` value for each of its {steps} intercepts.")
    if item.model != "nominal" and item.scoring:
        raise ItemFieldError("scoring", f"only nominal items take `scoring`, and this one is {item.model}.")
    if family == "graded" and any(earlier <= later for earlier, later in pairwise(item.intercepts)):
        raise ItemFieldError(step_field, _describe_disorder(item, classical))


def check_codes(item: Item, has_categories: bool) -> None:
    """`has_categories` says whether the user listed the codes."""
    size = len(item.intercepts) + 1
    if item.model in VALUE_MODELS:
        if has_categories:
            raise ItemFieldError("categories", f"a {item.model} item has no categories.")
    elif len(item.categories) != size:
        raise ItemFieldError("categories", f"it has {size} categories, but {len(item.categories)} codes are listed.")
    if item.key and has_categories:
        raise ItemFieldError("key", "it takes raw choices by `key` or scored responses by `categories`, not both.")
    if has_categories or item.key:
        field, codes = ("key", item.key) if item.key else ("categories", item.categories)
        spellings = {canonical(code) for code in codes}
        if len(spellings) < len(codes) or "" in spellings:
            message = f"the codes in `{field}` must differ, apart from case and spaces, and not be empty."
            raise ItemFieldError(field, message)


def _check_slopes(item: Item, field: str) -> None:
    limit = MAX_SLOPE
    if VALUE_MODELS.get(item.model) == "scale":
        # A response with a location and a scale comes in any unit, and so does its slope.
        limit *= item.dispersion or 1.0
    largest_scoring = max(map(abs, (1.0, *item.scoring)))
    steepest = max(map(abs, item.slopes)) * largest_scoring
    if not steepest <= limit:
        raise ItemFieldError(field, f"its slope is past the limit of ±{limit:g}.")


def _check_binary(item: Item, step_field: str) -> None:
    steps = len(item.intercepts)
    if steps != 1:
        message = f"a {item.model} item has one value in `{step_field}`, not {steps}. Is it graded or gpcm?"
        raise ItemFieldError(step_field, message)
    if not 0 <= item.c < item.u <= 1:
        message = f"its asymptotes must keep 0 ≤ c < u ≤ 1, but c is {item.c:g} and u is {item.u:g}."
        if not 0 <= item.c <= 1:
            message += " If c is a logit or a percentage, turn it into a probability."
        raise ItemFieldError("c", message)


def _describe_disorder(item: Item, classical: bool) -> str:
    if not classical:
        rule = "`intercepts` must fall"
    elif sum(item.slopes) >= 0:
        rule = "`b` must rise"
    else:
        rule = "`b` must fall"
    message = f"a graded item's {rule} strictly, or some category has no positive probability."
    if all(earlier < later for earlier, later in pairwise(item.intercepts)):
        mistake = "intercepts d given as `b`" if classical else "thresholds b given as `intercepts`"
        return f"{message} These run the other way: were {mistake}? (d = −a·b.)"
    return f"{message} Steps that may be out of order belong to `gpcm` or `sequential` items."
