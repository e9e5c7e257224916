"""Category probabilities and Fisher information at given points.

Item j depends on θ only through z_j = a_j′θ. With i_j(z) its information about z, its information matrix is
i_j(z_j)·a_j·a_j′, and the test's is the sum of those.
"""

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.information.schema import InformationRequest
from ogive.core.banks.checks.bank import chosen_items, points_of, refuse_classes
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import TooLargeError
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves, first_categories, information_curves
from ogive.core.store.services import Services

MAX_RETURNED_NUMBERS = 5_000_000

# Most of the work is making Python's objects for the answer.
_SECONDS_A_NUMBER = 5e-7
_BYTES_A_NUMBER = 150


def cost(request: InformationRequest, services: Services) -> Cost:
    """Also refuses an answer that would be too large."""
    bank = resolve_bank(request.bank, services)
    refuse_classes(bank, "Information")
    sizes = bank.arrays.size[chosen_items(bank, request.items)]
    numbers_a_point = int(sizes.sum()) + 2 * len(sizes) + len(bank.dimensions) ** 2
    numbers = len(request.theta) * numbers_a_point
    if numbers > MAX_RETURNED_NUMBERS:
        raise TooLargeError(f"The answer would have over {MAX_RETURNED_NUMBERS:,} numbers: use fewer points or items.")
    return Cost(numbers * _SECONDS_A_NUMBER, numbers * _BYTES_A_NUMBER)


def run(request: InformationRequest, services: Services) -> Json:
    bank = resolve_bank(request.bank, services)
    chosen = chosen_items(bank, request.items)
    items = select(bank.arrays, chosen)
    ids = [bank.items[j].id for j in chosen]

    z = items.slopes @ points_of(bank, request.theta, "/theta").T  # (items, points)
    probabilities = np.exp(category_curves(items, z, 0))  # (all items' categories, points)
    information_about_z = information_curves(items, z)[0]
    traces = information_about_z * np.square(items.slopes).sum(axis=1, keepdims=True)

    first = first_categories(items.size)
    category_numbers = np.arange(len(probabilities)) - np.repeat(first, items.size)
    expected_scores = category_numbers @ probabilities
    spans = [slice(start, start + size) for start, size in zip(first.tolist(), items.size.tolist(), strict=True)]

    points = []
    for q, theta in enumerate(request.theta):
        matrix = (items.slopes.T * information_about_z[:, q]) @ items.slopes
        at_point = probabilities[:, q].tolist()
        by_item = [
            {"id": name, "probabilities": at_point[span], "information": trace}
            for name, span, trace in zip(ids, spans, traces[:, q].tolist(), strict=True)
        ]
        points.append(
            {
                "theta": theta,
                "expected_score": float(expected_scores[q]),
                # Rounding leaves the product not quite symmetric.
                "information": (matrix + matrix.T) / 2,
                "items": by_item,
            }
        )
    return {"dimensions": bank.dimensions, "points": points}
