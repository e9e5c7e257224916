"""Models that cannot be fitted, refused by name before any search."""

from collections.abc import Sequence

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.grouping import Grouping

MAX_FACTOR_EFFECTS = 20
MAX_VARIANCE_PARAMETERS = 250
# Random effects times the larger of the numbers of coefficients and of variance parameters.
MAX_EFFECT_CELLS = 150_000_000


def check_effect_count(label: str, count: int) -> None:
    if count > MAX_FACTOR_EFFECTS:
        detail = f"{quoted(label)} has {count:,} random effects for each level; the limit is {MAX_FACTOR_EFFECTS}."
        raise TooLargeError(detail, "/formula")


def check_groupings(groupings: Sequence[Grouping], coefficients: int) -> None:
    """Refuse a factor with one level, and a model with too many variance parameters or random effects."""
    for grouping in groupings:
        if grouping.levels < 2:
            detail = f"{quoted(grouping.label)} has one level in the rows used; a random effect needs two or more."
            raise InvalidInputError(detail, "/formula")
    # A set of K correlated effects has K(K + 1)/2 variances and covariances.
    parameters = sum(width * (width + 1) // 2 for grouping in groupings for width in grouping.widths)
    if parameters > MAX_VARIANCE_PARAMETERS:
        widest = max(groupings, key=lambda grouping: max(grouping.widths))
        raise TooLargeError(
            f"The model has {parameters:,} variances and covariances, most of them for {quoted(widest.label)}; "
            f"the limit is {MAX_VARIANCE_PARAMETERS}.",
            "/formula",
        )
    effects = [grouping.levels * len(grouping.names) for grouping in groupings]
    # The largest arrays have a row for each effect, and a column for each of X and y, or for each variance parameter.
    columns = max(coefficients + 1, parameters)
    if sum(effects) * columns > MAX_EFFECT_CELLS:
        largest = groupings[int(np.argmax(effects))]
        raise TooLargeError(
            f"The design is too large for memory: {sum(effects):,} random effects, most of them for "
            f"{quoted(largest.label)}, times {columns:,} "
            f"parameters is past the limit of {MAX_EFFECT_CELLS:,}.",
            "/formula",
        )


def check_varies(name: str, outcome: Floats) -> None:
    if outcome.min() == outcome.max():
        raise InvalidInputError(f"The outcome {quoted(name)} never varies: it is {outcome[0]:.10g} in every row used.")


def check_replicated(name: str, outcome: Floats, groupings: Sequence[Grouping]) -> None:
    """Refuse random effects that could reproduce the `outcome` (N,) exactly.

    This matters for a Gaussian or a 0/1 response. Counts show their own variance, and so may have a level for each row.
    """
    for grouping in groupings:
        label = quoted(grouping.label)
        if grouping.shares is not None:  # Under multiple membership, no row belongs to one level alone.
            continue
        if grouping.levels == len(outcome):
            detail = f"{label} has a level for each row, so its variance cannot be told from the residual's."
            raise InvalidInputError(detail, "/formula")
        width = max(grouping.widths)
        # The first test spares counting the levels' rows in nearly every model.
        if width * grouping.levels >= len(outcome) and np.bincount(grouping.codes[0]).max() <= width:
            raise InvalidInputError(
                f"No level of {label} has more rows than its {width} correlated random effects, so their variances "
                "cannot be told from the residual's. Leave out a slope.",
                "/formula",
            )
        if "(Intercept)" in grouping.names and grouping.constant_within(outcome):
            raise InvalidInputError(
                f"The outcome {quoted(name)} never varies within a level of {label}, so the levels separate it "
                f"completely. Fit one row for each level of {label}."
            )
