"""A request's `constraints`, in the engine's terms."""

from collections.abc import Sequence

from ogive.core.analyses.calibration.constraint_schema import ConstraintRule, ParameterPrior
from ogive.core.analyses.calibration.plan import Plan, item_name
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.errors import InvalidInputError, listed, pointer, quoted, suggestion
from ogive.core.irt.calibration.constraints import Constraint
from ogive.core.irt.models.item_priors import ItemPrior


def item_prior(prior: ParameterPrior) -> ItemPrior:
    return ItemPrior(prior.distribution, *prior.numbers)


def engine_rules(request: CalibrationRequest, plan: Plan) -> list[Constraint]:
    """The rules, with items and dimensions by their places in the plan's bank. Dropped items are passed over."""
    asked_for = dict.fromkeys(plan.item_columns)
    places: dict[str, list[int]] = {}
    for j, column in enumerate(plan.columns):
        places.setdefault(column, []).append(j)

    rules = []
    for number, rule in enumerate(request.constraints):
        at = pointer("constraints", number)
        if rule.by_group and request.group is None:
            raise InvalidInputError("`by_group` needs `group`, the column of groups.", f"{at}/by_group")
        if request.latent.distribution == "histogram" and (_depends_on_origin(rule) or rule.parameter == "variance"):
            message = "A histogram is standardised after its fit, which would undo a rule on an intercept or a moment."
            raise InvalidInputError(message, at)
        items = None
        if rule.items is not None:
            names = [item_name(name, plan.dataset, asked_for, f"{at}/items") for name in rule.items]
            items = tuple(j for name in names for j in places.get(name, ()))
        rules.append(
            Constraint(
                items=items,
                parameter=rule.parameter,
                dimension=_dimension(rule.dimension, plan.bank.dimensions, f"{at}/dimension"),
                step=rule.step,
                value=rule.value,
                equal=rule.equal,
                by_group=rule.by_group,
                prior=item_prior(rule.prior) if rule.prior else None,
            )
        )
    return rules


def origin_is_arbitrary(request: CalibrationRequest, plan: Plan) -> bool:
    """Whether the model stays the same when θ is shifted, so that the engine may centre the covariates."""
    if request.priors and request.priors.intercept:
        return False
    if plan.difficulty and not plan.difficulty.formula.intercept:
        return False
    return not any(map(_depends_on_origin, request.constraints))


def _depends_on_origin(rule: ConstraintRule) -> bool:
    restricts = rule.value is not None or rule.equal or rule.prior is not None
    return restricts and rule.parameter in (None, "intercept", "mean")


def _dimension(name: str | None, dimensions: Sequence[str], at: str) -> int | None:
    if name is None:
        return None
    if name not in dimensions:
        hint = suggestion(name, dimensions) or f" The dimensions are {listed(dimensions)}."
        raise InvalidInputError(f"There is no dimension {quoted(name)}.{hint}", at)
    return dimensions.index(name)
