"""The `standardised` loadings of a result."""

import numpy as np
from scipy import sparse

from ogive.core.analyses.calibration.result_schema import StandardisedItem
from ogive.core.analyses.calibration.summaries import Reported, numbers
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.loadings import loading_derivatives, standardised
from ogive.core.numerics.arrays import Bools, Floats


def has_loadings(item: Item) -> bool:
    """Whether it is a binary or an ordered item, with a logit or probit link."""
    return bool(item.categories) and item.model not in ("nominal", "latent_class") and item.link in ("logit", "probit")


def standardised_items(bank: Bank, listed: Bools, errors: Floats | None, covariance: Floats) -> list[StandardisedItem]:
    """`listed` (J, D) says which loadings to give."""
    loadings, communalities = standardised(bank.arrays, covariance)

    def by_dimension(rows: list[list[float | None]], j: int) -> dict[str, float | None]:
        return {bank.dimensions[d]: rows[j][d] for d in np.flatnonzero(listed[j]).tolist()}

    values = loadings.tolist()
    known_errors = None if errors is None else numbers(errors)
    return [
        StandardisedItem(
            id=item.id,
            loadings=by_dimension(values, j),
            communality=communalities[j],
            se=None if known_errors is None else by_dimension(known_errors, j),
        )
        for j, item in enumerate(bank.items)
        if has_loadings(item)
    ]


def loading_errors(shown: Reported, reference: int, listed: Bools) -> Floats:
    """By the delta method, for the first items of the model: (J, D), with NaN where there is none."""
    model = shown.model
    item, dimension = np.nonzero(listed)
    in_slopes, in_covariance = loading_derivatives(
        model.items, model.populations[reference].covariance, item, dimension
    )
    derivatives = in_slopes @ sparse.eye_array(in_slopes.shape[1], len(model.vector), format="csr")
    # A histogram's variance is held at 1 unless the slopes are fixed, and then its loadings get no error.
    if model.latent.nodes is None:
        places = model.holding(np.arange(len(model.vector), dtype=np.float64)).groups[reference, listed.shape[1] :]
        derivatives += (
            sparse.csr_array(in_covariance) @ sparse.eye_array(len(model.vector), format="csr")[places.astype(int)]
        )
    errors = np.full(listed.shape, np.nan)
    errors[listed] = shown.errors_of(derivatives)
    return errors
