"""/v1/information: category probabilities and Fisher information at given points."""

from typing import Any

import numpy as np

from ogive.core.analyses.information.schema import InformationRequest
from ogive.core.banks.checks.bank import chosen_items, points_of, refuse_classes
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import TooLargeError
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves, first_categories, information_curves
from ogive.core.store.services import Services

MAX_RETURNED_NUMBERS = 5_000_000


def information(request: InformationRequest, services: Services) -> dict[str, Any]:
    """The answer, in the shape of `Information`."""
    bank = resolve_bank(request.bank, services)
    refuse_classes(bank, "Information")
    chosen, points = chosen_items(bank, request.items), points_of(bank, request.theta, "/theta")
    items, ids = select(bank.arrays, chosen), [bank.items[j].id for j in chosen]
    if len(points) * (int(items.size.sum()) + 2 * len(ids) + len(bank.dimensions) ** 2) > MAX_RETURNED_NUMBERS:
        raise TooLargeError(f"The answer would have over {MAX_RETURNED_NUMBERS:,} numbers: use fewer points or items.")
    z, first = items.slopes @ points.T, first_categories(items.size)
    chances, fisher = np.exp(category_curves(items, z, 0)), information_curves(items, z)[0]
    expected = (np.arange(len(chances)) - np.repeat(first, items.size)) @ chances
    traces = fisher * np.square(items.slopes).sum(axis=1, keepdims=True)
    spans = [slice(start, start + size) for start, size in zip(first.tolist(), items.size.tolist(), strict=True)]

    def point(q: int) -> dict[str, Any]:
        own, matrix = chances[:, q].tolist(), (items.slopes.T * fisher[:, q]) @ items.slopes
        return {
            "theta": request.theta[q],
            "expected_score": float(expected[q]),
            "information": (matrix + matrix.T) / 2,
            "items": [
                {"id": name, "probabilities": own[span], "information": trace}
                for name, span, trace in zip(ids, spans, traces[:, q].tolist(), strict=True)
            ],
        }

    return {"dimensions": bank.dimensions, "points": [point(q) for q in range(len(points))]}
