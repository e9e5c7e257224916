"""The parts that a request's `joint_items` make of their columns."""

from collections.abc import Sequence
from dataclasses import replace

from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, pointer, quoted, suggestion
from ogive.core.irt.models.bank import Item
from ogive.core.numerics.arrays import Bools


def joint_parts(
    request: CalibrationRequest, dataset: Dataset, columns: list[str], dimensions: Sequence[str], loads: Bools
) -> dict[str, Item]:
    """Items yet to be estimated, by column. `loads` (J, D) is the Q-matrix of the `columns`."""
    parts: dict[str, Item] = {}
    places = {name: j for j, name in enumerate(columns)}
    for name, spec in request.joint_items.items():
        at = pointer("joint_items", name)
        own = [dataset.column(column, f"{at}/columns").name for column in spec.columns]
        if stray := [column for column in own if column not in places or column in parts or own.count(column) > 1]:
            raise InvalidInputError(
                f"Column {quoted(stray[0])} must be among the items, and in one joint item once.", at
            )
        if foreign := [dimension for dimension in spec.second_dimensions if dimension not in dimensions]:
            raise InvalidInputError(
                f"There is no dimension {quoted(foreign[0])}.{suggestion(foreign[0], dimensions)}", at
            )
        own.sort(key=places.__getitem__)
        slopes = loads[[places[column] for column in own]].astype(float)
        if spec.model == "rank_logit":
            # Only differences between utilities count, so the first alternative is the baseline.
            slopes[0, slopes.all(axis=0)] = 0.0
        for column, row in zip(own, slopes.tolist(), strict=True):
            parts[column] = Item(column, spec.model, tuple(row), (0.0,), (), joint=name)
            if spec.model == "multivariate_normal":
                parts[column] = replace(parts[column], dispersion=1.0)
            elif spec.model == "max_bernoulli":
                second_slopes = [1.0 if dimension in spec.second_dimensions else 0.0 for dimension in dimensions]
                second = (*second_slopes, 0.0)
                parts[column] = replace(parts[column], joint="", second=second)
    return parts
