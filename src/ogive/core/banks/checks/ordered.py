"""What a raw score asks of a bank before it can stand for θ, or be looked up in a scale."""

import math
from collections.abc import Sequence

from ogive.core.banks.checks.bank import refuse_classes
from ogive.core.errors import InvalidInputError, listed
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.scale import Scale


def require_one_dimension(bank: Bank, what: str, at: str) -> None:
    """Refuse `what` unless the bank has one continuous θ, and single items."""
    refuse_classes(bank, what, at)
    if len(bank.dimensions) > 1:
        raise InvalidInputError(f"{what} needs a bank of one dimension, and this has {len(bank.dimensions)}.", at)


def require_ordered_categories(items: Sequence[Item], what: str, at: str) -> None:
    """Refuse `what` for nominal items, and for items without categories."""
    if ids := [item.id for item in items if not item.categories or item.model == "nominal"]:
        raise InvalidInputError(f"{what} needs items with ordered categories, and these have none: {listed(ids)}.", at)


def require_rising_scores(items: Sequence[Item], what: str, at: str) -> None:
    """Refuse `what` also for items, of one dimension, whose expected score falls as θ rises."""
    require_ordered_categories(items, what, at)
    if ids := [item.id for item in items if item.slopes[0] < 0]:
        message = f"{what} needs a raw score that rises with θ, and these items have a negative slope: {listed(ids)}."
        raise InvalidInputError(message, at)


def check_table_end(scale: Scale, highest: float, what: str, at: str) -> None:
    """Refuse a look-up scale that does not end at the raw score `highest`, which a message calls `what`."""
    if not math.isclose(highest, len(scale.table) - 1):
        raise InvalidInputError(
            f"The scale's `table` ends at a raw score of {len(scale.table) - 1}, but {what} is {highest:.10g}. "
            "It needs a value for each raw score from 0 to the highest.",
            at,
        )
