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
    for grouping in groupings:
        if grouping.levels < 2:
            detail = f"{quoted(grouping.label)} has one level in the rows used; a random effect needs two or more."
            raise InvalidInputError(detail, "/formula")
    parameters = sum(width * (width + 1) // 2 for grouping in groupings for width in grouping.widths)
    if parameters > MAX_VARIANCE_PARAMETERS:
        widest = max(groupings, key=lambda grouping: max(grouping.widths))
        raise TooLargeError(
            f"The model has {parameters:,} variances and covariances, most of them for {quoted(widest.label)}; "
            f"the limit is {MAX_VARIANCE_PARAMETERS}.",
            "/formula",
        )
    effects = [grouping.levels * len(grouping.names) for grouping in groupings]
    if sum(effects) * max(coefficients + 1, parameters) > MAX_EFFECT_CELLS:
        raise TooLargeError(
            f"The design is too large for memory: {sum(effects):,} random effects, most of them for "
            f"{quoted(groupings[int(np.argmax(effects))].label)}, times {max(coefficients + 1, parameters):,} "
            f"parameters is past the limit of {MAX_EFFECT_CELLS:,}.",
            "/formula",
        )


def check_varies(name: str, outcome: Floats) -> None:
    if outcome.min() == outcome.max():
        raise InvalidInputError(f"The outcome {quoted(name)} never varies: it is {outcome[0]:.10g} in every row used.")


def check_replicated(name: str, outcome: Floats, groupings: Sequence[Grouping]) -> None:
    """For a response with no known variance of its own: the effects must leave some of it unexplained."""
    for grouping in groupings:
        label = quoted(grouping.label)
        if grouping.shares is not None:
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
