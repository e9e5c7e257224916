"""What a raw score asks of items before it can stand for θ."""

from collections.abc import Sequence

from ogive.core.errors import InvalidInputError, listed
from ogive.core.irt.models.bank import Item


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
