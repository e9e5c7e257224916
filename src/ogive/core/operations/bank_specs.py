"""From a bank as a user wrote it to a checked `Bank`, and back."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted, suggestion
from ogive.core.irt.bank import Bank, Item
from ogive.core.irt.scale import Scale
from ogive.core.numerics.arrays import Ints
from ogive.core.numerics.normal import Normal
from ogive.core.operations.item_specs import build_item, describe_item
from ogive.core.schemas.banks import BankSpec, PriorSpec, ScaleSpec

MAX_PRIOR_MEAN = 1e6
PRIOR_VARIANCES = (1e-8, 1e8)
MAX_SCALE_CONSTANT = 1e12


def build_bank(spec: BankSpec, at: str = "") -> Bank:
    """Check a bank and put it in slope-intercept form. `at` points to it in the request."""
    dimensions = tuple(spec.dimensions or ["theta"])
    _refuse_repeats(dimensions, "Two dimensions are named", f"{at}/dimensions")
    items = tuple(build_item(item, spec.scaling, dimensions, f"{at}/items/{j}") for j, item in enumerate(spec.items))
    _refuse_repeats([name for item in items for name in (item.id, *item.aliases)], "Two items are named", f"{at}/items")
    prior = build_prior(spec.prior or PriorSpec(), len(dimensions), f"{at}/prior")
    bank = Bank(items, dimensions, prior, _build_scales(spec, dimensions, at))
    for j, item in enumerate(items):
        if item.enemies:
            item_positions(bank, item.enemies, f"{at}/items/{j}/enemies")
    return bank


def describe_bank(bank: Bank) -> BankSpec:
    """A fitted bank's items, dimensions and prior as a user would write them."""
    return BankSpec(
        items=[describe_item(item, bank.dimensions) for item in bank.items],
        dimensions=list(bank.dimensions),
        prior=PriorSpec(mean=bank.prior.mean.tolist(), covariance=bank.prior.covariance.tolist()),
    )


def build_prior(spec: PriorSpec, dimensions: int, at: str) -> Normal:
    """Check a normal distribution of θ."""
    mean = spec.mean or [0.0] * dimensions
    rows = spec.covariance or np.eye(dimensions).tolist()
    if len(mean) != dimensions:
        raise InvalidInputError(f"The mean has {len(mean)} entries, for {dimensions} dimension(s).", f"{at}/mean")
    if max(map(abs, mean)) > MAX_PRIOR_MEAN:
        raise InvalidInputError(f"The mean must lie within ±{MAX_PRIOR_MEAN:g}.", f"{at}/mean")
    at += "/covariance"
    if len(rows) != dimensions or any(len(row) != dimensions for row in rows):
        raise InvalidInputError(f"The covariance must be {dimensions} × {dimensions}: a row per dimension.", at)
    covariance = np.array(rows, np.float64)
    variances, (least, most) = np.diag(covariance), PRIOR_VARIANCES
    if variances.min() < least or np.abs(covariance).max() > most:
        raise InvalidInputError(f"The covariance needs variances from {least:g} to {most:g} on its diagonal.", at)
    correlation = covariance / np.sqrt(np.outer(variances, variances))
    if np.abs(correlation - correlation.T).max() > 1e-8:
        raise InvalidInputError("The covariance is not symmetric.", at)
    if np.linalg.eigvalsh(correlation)[0] < 1e-10:
        raise InvalidInputError(
            "The covariance is not positive definite: its correlations cannot all hold at once, "
            "or one dimension is an exact combination of others.",
            at,
        )
    return Normal(np.array(mean, np.float64), (covariance + covariance.T) / 2)


def item_positions(bank: Bank, names: Sequence[str], at: str) -> Ints:
    """The positions of the items that a request lists, each of which must exist and come once."""
    for name in names:
        if name not in bank.positions:
            raise InvalidInputError(f"The bank has no item {quoted(name)}.{suggestion(name, bank.positions)}", at)
    positions = [bank.positions[name] for name in names]
    _refuse_repeats([bank.items[j].id for j in positions], "The list repeats item", at)
    return np.array(positions, np.int64)


def bank_notices(bank: Bank) -> list[Notice]:
    """What is doubtful about a valid bank."""

    def notice(code: str, doubtful: list[Item], what: str) -> list[Notice]:
        return [Notice(code, f"Items {what}: {listed([item.id for item in doubtful])}.")] if doubtful else []

    flat = [item for item in bank.items if not any(item.slopes)]
    bounded = [
        item
        for item in bank.items
        if (item.c and item.model not in ("3pl", "4pl")) or (item.u < 1 and item.model != "4pl")
    ]
    return [
        *notice("zero_slope", flat, "with a slope of 0, which say nothing about a person"),
        *notice("unusual_asymptote", bounded, "whose `c` or `u` is used although their model usually has none"),
    ]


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
    _refuse_repeats([name for name, _ in levels], "Two levels are named", f"{at}/levels")
    for index in range(1, len(levels)):
        if levels[index][1] <= levels[index - 1][1]:
            raise InvalidInputError(
                f"Level {quoted(levels[index][0])} must start above {quoted(levels[index - 1][0])}: levels go upward.",
                f"{at}/levels/{index}/from",
            )
    return Scale(spec.slope, spec.intercept, lowest, highest, spec.decimals, levels)


def _build_scales(spec: BankSpec, dimensions: tuple[str, ...], at: str) -> tuple[Scale | None, ...]:
    common = build_scale(spec.scale, f"{at}/scale") if spec.scale else None
    own = {}
    for name, scale in (spec.scales or {}).items():
        where = at + pointer("scales", name)
        if name not in dimensions:
            raise InvalidInputError(f"The bank has no dimension {quoted(name)}.{suggestion(name, dimensions)}", where)
        own[name] = build_scale(scale, where)
    return tuple(own.get(name, common) for name in dimensions) if common or own else ()


def _refuse_repeats(names: Sequence[str], sentence: str, at: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInputError(f"{sentence} {listed(repeated)}.", at)
