"""From an item as a user wrote it, in either form, to a checked `Item`, and back."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NoReturn

from ogive.core.banks.schema import ItemSpec
from ogive.core.errors import InvalidInputError, listed, quoted, suggestion
from ogive.core.irt.models.bank import JOINT_MODELS, MODELS, VALUE_MODELS, Item
from ogive.core.irt.models.coding import canonical

MAX_SLOPE = 1000.0
MAX_INTERCEPT = 1e6
DISPERSIONS = (1e-6, 1e6)
_CUMULATIVE = ("pcm", "gpcm")

Line = tuple[tuple[float, ...], tuple[float, ...]]  # slopes and intercepts


class _FlawError(Exception):
    """A field and what is wrong with it, before the item's name is put to it."""


def _refuse(field: str, message: str) -> NoReturn:
    raise _FlawError(field, message)


def build_item(spec: ItemSpec, scaling: float, dimensions: Sequence[str], at: str) -> Item:
    """Check an item and put it in slope-intercept form. `at` points to it in the request."""
    try:
        slopes, intercepts = _line(spec, scaling, dimensions)
        size = 0 if spec.model in VALUE_MODELS else len(intercepts) + 1
        item = Item(
            id=spec.id,
            model=spec.model,
            slopes=slopes,
            intercepts=intercepts,
            categories=tuple(range(size) if spec.categories is None else spec.categories),
            link=spec.link or "logit",
            c=spec.c or 0.0,
            u=1.0 if spec.u is None else spec.u,
            scoring=tuple(spec.scoring or ()),
            key=() if spec.key is None else tuple(spec.key) if isinstance(spec.key, list) else (spec.key,),
            aliases=tuple(spec.aliases or ()),
            enemies=tuple(spec.enemies or ()),
            dispersion=_dispersion(spec),
            probabilities=tuple(tuple(chance / sum(row) for chance in row) for row in spec.probabilities or ()),
            joint=spec.joint or "",
            correlations=tuple((spec.correlations or {}).items()),
            second=_second_line(spec, dimensions),
        )
        _check_model(item, classical=spec.intercepts is None)
        _check_codes(item, has_categories=spec.categories is not None)
    except _FlawError as flaw:
        field, message = flaw.args
        raise InvalidInputError(f"Item {quoted(spec.id)}: {message}", f"{at}/{field}") from None
    return item


def describe_item(item: Item, dimensions: Sequence[str]) -> ItemSpec:
    """An item in slope-intercept form, without the fields that have their defaults."""
    fields: dict[str, object] = {
        "id": item.id,
        "model": item.model,
        "link": None if item.link == "logit" else item.link,
        "slopes": {name: slope for name, slope in zip(dimensions, item.slopes, strict=True) if slope},
        "intercepts": list(item.intercepts),
        "c": item.c or None,
        "u": None if item.u == 1 else item.u,
        "scoring": list(item.scoring) or None,
        "categories": None if item.categories == tuple(range(len(item.categories))) else list(item.categories),
        "key": list(item.key) or None,
        "aliases": list(item.aliases) or None,
        "enemies": list(item.enemies) or None,
    }
    if name := VALUE_MODELS.get(item.model):
        fields[name] = item.dispersion
    fields |= {"joint": item.joint or None, "correlations": dict(item.correlations) or None}
    if item.second:
        slopes = {name: slope for name, slope in zip(dimensions, item.second, strict=False) if slope}
        fields |= {"second_slopes": slopes, "second_intercept": item.second[-1]}
    if item.probabilities:
        fields |= {"slopes": None, "intercepts": None, "probabilities": [list(row) for row in item.probabilities]}
    return ItemSpec.model_validate(fields)


def _line(spec: ItemSpec, scaling: float, dimensions: Sequence[str]) -> Line:
    if spec.model == "latent_class" or spec.probabilities is not None:
        return _class_line(spec, dimensions)
    if spec.slopes is None and spec.intercepts is None:
        return _classical_line(spec, scaling, dimensions)
    if spec.slopes is None or spec.intercepts is None:
        given, absent = ("slopes", "intercepts") if spec.intercepts is None else ("intercepts", "slopes")
        _refuse(absent, f"`{given}` needs `{absent}`. Write either `a` and `b`, or `slopes` and `intercepts`.")
    line = _spread(spec.slopes, dimensions, "slopes"), tuple(spec.intercepts)
    if spec.a is not None or spec.b is not None or spec.dimension is not None:
        # A calibration reports both forms, and they may be posted back as long as they agree.
        only = spec.dimension or next(iter(spec.slopes), None)
        twin = (
            None
            if spec.b is None
            else _classical_line(spec.model_copy(update={"dimension": only}), scaling, dimensions)
        )
        if twin is None or not _agree(twin[0] + twin[1], line[0] + line[1]):
            _refuse("slopes", "`a`, `b` and `dimension` do not agree with `slopes` and `intercepts`. Give one form.")
    return line


def _class_line(spec: ItemSpec, classes: Sequence[str]) -> Line:
    rows = spec.probabilities
    others = (spec.a, spec.b, spec.dimension, spec.slopes, spec.intercepts)
    if spec.model != "latent_class" or rows is None or any(value is not None for value in others):
        _refuse("probabilities", "`latent_class` items, and only they, have `probabilities` as their only parameters.")
    if len(rows) != len(classes) or any(len(row) != len(rows[0]) or abs(sum(row) - 1) > 0.02 for row in rows):
        _refuse("probabilities", f"it needs {len(classes)} rows of one length, a row per class, each summing to 1.")
    return (0.0,) * len(classes), (0.0,) * (len(rows[0]) - 1)


def _second_line(spec: ItemSpec, dimensions: Sequence[str]) -> tuple[float, ...]:
    """Checks the fields of joint items, and gives a second predictor's slopes and intercept."""
    twofold = spec.model == "max_bernoulli"
    if (spec.joint is not None) != (spec.model in JOINT_MODELS and not twofold):
        _refuse(
            "joint",
            "the parts of `multivariate_normal`, `dirichlet` and `rank_logit` items, and only they, have a `joint`.",
        )
    if spec.correlations is not None and spec.model != "multivariate_normal":
        _refuse("correlations", "only `multivariate_normal` parts take `correlations`.")
    if (spec.second_intercept is not None) != twofold or (spec.second_slopes is not None and not twofold):
        _refuse(
            "second_intercept", "`max_bernoulli` items, and only they, have a `second_intercept` and `second_slopes`."
        )
    if spec.second_intercept is None:
        return ()
    slopes = _spread(spec.second_slopes or {}, dimensions, "second_slopes")
    if max(map(abs, slopes)) > MAX_SLOPE or abs(spec.second_intercept) > MAX_INTERCEPT:
        _refuse("second_slopes", f"its second logit is past the limits of ±{MAX_SLOPE:g} and ±{MAX_INTERCEPT:g}.")
    return (*slopes, spec.second_intercept)


def _dispersion(spec: ItemSpec) -> float | None:
    wanted, (least, most) = VALUE_MODELS.get(spec.model), DISPERSIONS
    for name in ("scale", "shape", "precision"):
        if name != wanted and getattr(spec, name) is not None:
            _refuse(name, f"a {spec.model} item takes no `{name}`.")
    if wanted and not least <= (getattr(spec, wanted) or 0) <= most:
        _refuse(wanted, f"a {spec.model} item needs a `{wanted}` from {least:g} to {most:g}.")
    return getattr(spec, wanted) if wanted else None


def _agree(first: Sequence[float], second: Sequence[float]) -> bool:
    return len(first) == len(second) and all(
        math.isclose(*pair, rel_tol=1e-9, abs_tol=1e-9) for pair in zip(first, second, strict=True)
    )


def _classical_line(spec: ItemSpec, scaling: float, dimensions: Sequence[str]) -> Line:
    if spec.b is None:
        _refuse("b", "it needs `b`, or `slopes` and `intercepts`.")
    if spec.dimension is None and len(dimensions) > 1:
        _refuse("dimension", f"it needs a `dimension`, one of {listed(dimensions)}.")
    slope = scaling * (1.0 if spec.a is None else spec.a)
    intercepts = [-slope * b for b in (spec.b if isinstance(spec.b, list) else [spec.b])]
    slopes = _spread({spec.dimension or dimensions[0]: slope}, dimensions, "dimension")
    return slopes, tuple(accumulate(intercepts) if spec.model in _CUMULATIVE else intercepts)


def _spread(slopes: dict[str, float], dimensions: Sequence[str], field: str) -> tuple[float, ...]:
    for name in slopes:
        if name not in dimensions:
            hint = suggestion(name, dimensions) or f" The bank's `dimensions` are {listed(dimensions)}."
            _refuse(field, f"there is no dimension {quoted(name)}.{hint}")
    return tuple(slopes.get(name, 0.0) for name in dimensions)


def _check_model(item: Item, classical: bool) -> None:
    slope_field, step_field = ("a", "b") if classical else ("slopes", "intercepts")
    steps, family = len(item.intercepts), MODELS[item.model]
    # A response with a location and a scale comes in any unit, and so does its slope.
    steepest = MAX_SLOPE * (item.dispersion or 1.0 if VALUE_MODELS.get(item.model) == "scale" else 1.0)
    if not max(map(abs, item.slopes)) * max(map(abs, (1.0, *item.scoring))) <= steepest:
        _refuse(slope_field, f"its slope is past the limit of ±{steepest:g}.")
    if item.model in VALUE_MODELS and steps != 1:
        _refuse(step_field, f"a {item.model} item has one value in `{step_field}`, not {steps}.")
    if not all(abs(value) <= MAX_INTERCEPT for value in (*item.intercepts, *item.scoring)):
        _refuse(step_field, f"an intercept or scoring value is past the limit of ±{MAX_INTERCEPT:g}.")
    if family == "binary":
        if steps != 1:
            _refuse(
                step_field, f"a {item.model} item has one value in `{step_field}`, not {steps}. Is it graded or gpcm?"
            )
        if not 0 <= item.c < item.u <= 1:
            hint = " If c is a logit or a percentage, turn it into a probability." if not 0 <= item.c <= 1 else ""
            _refuse("c", f"its asymptotes must keep 0 ≤ c < u ≤ 1, but c is {item.c:g} and u is {item.u:g}.{hint}")
    elif item.c != 0 or item.u != 1 or item.key:
        _refuse("key" if item.key else "c", f"only binary items take `c`, `u` or `key`, and this one is {item.model}.")
    if family not in ("binary", "graded", "sequential") and item.link != "logit":
        _refuse("link", f"a {item.model} item has no choice of link.")
    if item.model == "nominal" and len(item.scoring) != steps:
        _refuse("scoring", f"a nominal item needs a `scoring` value for each of its {steps} intercepts.")
    if item.model != "nominal" and item.scoring:
        _refuse("scoring", f"only nominal items take `scoring`, and this one is {item.model}.")
    if family == "graded" and any(high <= low for high, low in pairwise(item.intercepts)):
        _refuse(step_field, _disorder(item, classical))


def _disorder(item: Item, classical: bool) -> str:
    rule = "`intercepts` must fall" if not classical else "`b` must rise" if sum(item.slopes) >= 0 else "`b` must fall"
    message = f"a graded item's {rule} strictly, or some category has no positive probability."
    if all(low < high for low, high in pairwise(item.intercepts)):
        mistake = "intercepts d given as `b`" if classical else "thresholds b given as `intercepts`"
        return f"{message} These run the other way: were {mistake}? (d = −a·b.)"
    return f"{message} Steps that may be out of order belong to `gpcm` or `sequential` items."


def _check_codes(item: Item, has_categories: bool) -> None:
    if item.model in VALUE_MODELS:
        if has_categories:
            _refuse("categories", f"a {item.model} item has no categories.")
    elif len(item.categories) != len(item.intercepts) + 1:
        _refuse(
            "categories", f"it has {len(item.intercepts) + 1} categories, but {len(item.categories)} codes are listed."
        )
    if item.key and has_categories:
        _refuse("key", "it takes raw choices by `key` or scored responses by `categories`, not both.")
    if has_categories or item.key:
        field, codes = ("key", item.key) if item.key else ("categories", item.categories)
        spellings = {canonical(code) for code in codes}
        if len(spellings) < len(codes) or "" in spellings:
            _refuse(field, f"the codes in `{field}` must differ, apart from case and spaces, and not be empty.")
