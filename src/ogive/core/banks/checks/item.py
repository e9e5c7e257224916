"""From an item as a user wrote it, in either form, to a checked `Item`, and back.

An `Item` is in slope-intercept form. With the bank's scaling constant D, the classical form becomes

    slope = D·a
    intercept[k] = −slope·b[k]                    in most models
    intercept[k] = −slope·(b[1] + … + b[k])       in the partial credit models, whose b are steps
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from ogive.core.banks.checks.attributes import build_attributes, describe_attributes
from ogive.core.banks.checks.item_rules import MAX_INTERCEPT, MAX_SLOPE, ItemFieldError, check_codes, check_parameters
from ogive.core.banks.schema import ItemSpec
from ogive.core.errors import InvalidInputError, listed, quoted, suggestion
from ogive.core.irt.models.bank import JOINT_MODELS, VALUE_MODELS, Code, Item

DISPERSIONS = (1e-6, 1e6)
_PARTIAL_CREDIT = ("pcm", "gpcm")
# Published class probabilities are rounded, so a row may miss 1 by this much. It is then scaled to sum to 1.
_ROUNDED_SUM = 0.02
# Two forms of one item agree if they differ only as floating-point arithmetic makes them.
_SAME_FORM = 1e-9


class _Predictor(NamedTuple):
    """An item's linear predictor: a slope for each dimension, and an intercept for each category but the first."""

    slopes: tuple[float, ...]
    intercepts: tuple[float, ...]


def build_item(spec: ItemSpec, scaling: float, dimensions: Sequence[str], at: str) -> Item:
    """Check an item and put it in slope-intercept form. `at` points to it in the request."""
    try:
        slopes, intercepts = _predictor(spec, scaling, dimensions)
        dispersion = _dispersion(spec)
        _check_joint_fields(spec)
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
            key=_right_choices(spec),
            aliases=tuple(spec.aliases or ()),
            enemies=tuple(spec.enemies or ()),
            dispersion=dispersion,
            probabilities=tuple(tuple(chance / sum(row) for chance in row) for row in spec.probabilities or ()),
            joint=spec.joint or "",
            correlations=tuple((spec.correlations or {}).items()),
            second=_second_predictor(spec, dimensions),
            attributes=build_attributes(spec.attributes, f"Item {quoted(spec.id)}", at),
            set=spec.set or "",
        )
        check_parameters(item, classical=spec.intercepts is None)
        check_codes(item, has_categories=spec.categories is not None)
    except ItemFieldError as error:
        raise InvalidInputError(f"Item {quoted(spec.id)}: {error.message}", f"{at}/{error.field}") from None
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
        "attributes": describe_attributes(item.attributes),
        "set": item.set or None,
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


def _right_choices(spec: ItemSpec) -> tuple[Code, ...]:
    if spec.key is None:
        return ()
    return tuple(spec.key) if isinstance(spec.key, list) else (spec.key,)


def _predictor(spec: ItemSpec, scaling: float, dimensions: Sequence[str]) -> _Predictor:
    """The slopes and intercepts, from whichever form the user wrote."""
    if spec.model == "latent_class" or spec.probabilities is not None:
        return _latent_class_zeros(spec, dimensions)
    if spec.slopes is None and spec.intercepts is None:
        return _from_classical(spec, scaling, dimensions)
    if spec.slopes is None or spec.intercepts is None:
        given, absent = ("slopes", "intercepts") if spec.intercepts is None else ("intercepts", "slopes")
        message = f"`{given}` needs `{absent}`. Write either `a` and `b`, or `slopes` and `intercepts`."
        raise ItemFieldError(absent, message)

    predictor = _Predictor(_by_dimension(spec.slopes, dimensions, "slopes"), tuple(spec.intercepts))
    if spec.a is not None or spec.b is not None or spec.dimension is not None:
        # A calibration reports both forms, and they may be posted back as long as they agree.
        dimension = spec.dimension or next(iter(spec.slopes), None)
        classical = spec.model_copy(update={"dimension": dimension})
        if spec.b is None or not _agree(_from_classical(classical, scaling, dimensions), predictor):
            message = "`a`, `b` and `dimension` do not agree with `slopes` and `intercepts`. Give one form."
            raise ItemFieldError("slopes", message)
    return predictor


def _from_classical(spec: ItemSpec, scaling: float, dimensions: Sequence[str]) -> _Predictor:
    if spec.b is None:
        raise ItemFieldError("b", "it needs `b`, or `slopes` and `intercepts`.")
    if spec.dimension is None and len(dimensions) > 1:
        raise ItemFieldError("dimension", f"it needs a `dimension`, one of {listed(dimensions)}.")
    slope = scaling * (1.0 if spec.a is None else spec.a)
    difficulties = spec.b if isinstance(spec.b, list) else [spec.b]
    intercepts = [-slope * b for b in difficulties]
    if spec.model in _PARTIAL_CREDIT:
        intercepts = list(accumulate(intercepts))
    slopes = _by_dimension({spec.dimension or dimensions[0]: slope}, dimensions, "dimension")
    return _Predictor(slopes, tuple(intercepts))


def _agree(first: _Predictor, second: _Predictor) -> bool:
    if len(first.intercepts) != len(second.intercepts):
        return False
    pairs = zip(first.slopes + first.intercepts, second.slopes + second.intercepts, strict=True)
    return all(math.isclose(*pair, rel_tol=_SAME_FORM, abs_tol=_SAME_FORM) for pair in pairs)


def _latent_class_zeros(spec: ItemSpec, classes: Sequence[str]) -> _Predictor:
    """Check a latent class item's probabilities. Its predictor is zeros that only give its size."""
    rows = spec.probabilities
    others = (spec.a, spec.b, spec.dimension, spec.slopes, spec.intercepts)
    if spec.model != "latent_class" or rows is None or any(value is not None for value in others):
        message = "`latent_class` items, and only they, have `probabilities` as their only parameters."
        raise ItemFieldError("probabilities", message)
    size = len(rows[0])
    if len(rows) != len(classes) or any(len(row) != size or abs(sum(row) - 1) > _ROUNDED_SUM for row in rows):
        message = f"it needs {len(classes)} rows of one length, a row per class, each summing to 1."
        raise ItemFieldError("probabilities", message)
    return _Predictor((0.0,) * len(classes), (0.0,) * (size - 1))


def _check_joint_fields(spec: ItemSpec) -> None:
    has_two_logits = spec.model == "max_bernoulli"
    is_part = spec.model in JOINT_MODELS and not has_two_logits
    if (spec.joint is not None) != is_part:
        models = "`multivariate_normal`, `dirichlet` and `rank_logit`"
        raise ItemFieldError("joint", f"the parts of {models} items, and only they, have a `joint`.")
    if spec.correlations is not None and spec.model != "multivariate_normal":
        raise ItemFieldError("correlations", "only `multivariate_normal` parts take `correlations`.")
    has_stray_slopes = spec.second_slopes is not None and not has_two_logits
    if (spec.second_intercept is not None) != has_two_logits or has_stray_slopes:
        message = "`max_bernoulli` items, and only they, have a `second_intercept` and `second_slopes`."
        raise ItemFieldError("second_intercept", message)


def _second_predictor(spec: ItemSpec, dimensions: Sequence[str]) -> tuple[float, ...]:
    """The slopes and then the intercept of a `max_bernoulli` item's second logit; empty for any other item."""
    if spec.second_intercept is None:
        return ()
    slopes = _by_dimension(spec.second_slopes or {}, dimensions, "second_slopes")
    if max(map(abs, slopes)) > MAX_SLOPE or abs(spec.second_intercept) > MAX_INTERCEPT:
        message = f"its second logit is past the limits of ±{MAX_SLOPE:g} and ±{MAX_INTERCEPT:g}."
        raise ItemFieldError("second_slopes", message)
    return (*slopes, spec.second_intercept)


def _dispersion(spec: ItemSpec) -> float | None:
    """The `scale`, `shape` or `precision`, whichever the item's model has."""
    wanted = VALUE_MODELS.get(spec.model)
    for name in ("scale", "shape", "precision"):
        if name != wanted and getattr(spec, name) is not None:
            raise ItemFieldError(name, f"a {spec.model} item takes no `{name}`.")
    if wanted is None:
        return None
    least, most = DISPERSIONS
    value = getattr(spec, wanted)
    if value is None or not least <= value <= most:
        raise ItemFieldError(wanted, f"a {spec.model} item needs a `{wanted}` from {least:g} to {most:g}.")
    return value


def _by_dimension(slopes: dict[str, float], dimensions: Sequence[str], field: str) -> tuple[float, ...]:
    """Slopes by name as a slope for each of the bank's dimensions."""
    for name in slopes:
        if name not in dimensions:
            hint = suggestion(name, dimensions) or f" The bank's `dimensions` are {listed(dimensions)}."
            raise ItemFieldError(field, f"there is no dimension {quoted(name)}.{hint}")
    return tuple(slopes.get(name, 0.0) for name in dimensions)
