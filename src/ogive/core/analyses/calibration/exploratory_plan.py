"""What a request for exploratory factors must and must not say, and the rules that identify its fit."""

from collections.abc import Sequence

import numpy as np

from ogive.core.analyses.calibration.rotation_schema import build_rotation
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.errors import InvalidInputError, listed, pointer
from ogive.core.irt.calibration.constraints import Constraint
from ogive.core.irt.factors.rotation import Rotation
from ogive.core.irt.models.bank import Item
from ogive.core.irt.models.model import UNIT_SLOPE
from ogive.core.numerics.arrays import Floats


def factor_names(count: int) -> tuple[str, ...]:
    return tuple(f"F{number + 1}" for number in range(count))


def plan_rotation(request: CalibrationRequest) -> Rotation | None:
    """None unless there are several exploratory factors. What a rotation would undo is refused."""
    if not isinstance(request.dimensions, int):
        if request.rotation is not None:
            raise InvalidInputError("`rotation` needs a number of factors as `dimensions`.", "/rotation")
        return None
    if request.dimensions == 1:
        return None
    for field in ("anchors", "joint_items", "difficulty"):
        if getattr(request, field):
            raise InvalidInputError(
                f"Exploratory factors do not go with `{field}`: name each dimension's items.", f"/{field}"
            )
    for number, rule in enumerate(request.constraints):
        if rule.parameter not in ("intercept", "c", "u") and (rule.step is None or rule.dimension is not None):
            message = "A rotation would undo this rule. With exploratory factors, a rule is on `intercept`, `c` or `u`."
            raise InvalidInputError(message, pointer("constraints", number))
    prior = request.priors and request.priors.slope
    if prior and (prior.distribution, prior.mean) != ("normal", 0):
        message = (
            "With exploratory factors, a prior on `slope` must favour no direction: make it `normal`, with mean 0."
        )
        raise InvalidInputError(message, "/priors/slope")
    return build_rotation(request.rotation, request.dimensions)


def check_factors(items: Sequence[Item], factors: int) -> None:
    if fixed := [item.id for item in items if item.model in (*UNIT_SLOPE, "1pl")]:
        raise InvalidInputError(f"Exploratory factors need free slopes, which {listed(fixed)} do not have.", "/model")
    # Ledermann's (1937) bound: there must be as many correlations as loadings to estimate.
    most = max(count for count in range(len(items)) if (len(items) - count) ** 2 >= len(items) + count)
    if factors > most:
        raise InvalidInputError(f"{len(items):,} items determine at most {max(most, 1)} factor(s).", "/dimensions")


def identifying_rules(slopes: Floats, origin_is_arbitrary: bool) -> list[Constraint]:
    """The reference group's factors are uncorrelated, and the start's `slopes` of 0 stay so.

    Their means are 0 by convention. That takes a rule only where a fixed intercept could free one.
    """
    rules = [Constraint((j,), "slope", d, value=0.0) for j, d in np.argwhere(slopes == 0).tolist()]
    rules.append(Constraint(parameter="covariance", value=0.0))
    return rules if origin_is_arbitrary else [*rules, Constraint(parameter="mean", value=0.0)]
