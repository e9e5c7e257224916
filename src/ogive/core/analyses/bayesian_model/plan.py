"""What a request for a Bayesian model asks for, from a dataset's summary alone."""

from collections import Counter

from ogive.core.analyses.bayesian_model.schema import BayesianModelRequest
from ogive.core.analyses.calibration.plan import Plan, make_plan
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.bayes.layout import Layout, layout_of, pairs, slope_items
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.targets import method_for
from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.store.services import Services

MAX_BAYESIAN_ITEMS = 1_000
MAX_BAYESIAN_CELLS = 20_000_000
MAX_SAMPLED_THETAS = 500_000
MAX_STORED_NUMBERS = 50_000_000
MAX_RESPONSE_SIZE = 1e9


def as_calibration(request: BayesianModelRequest) -> CalibrationRequest:
    """The items and dimensions are read as a calibration's are."""
    shared = request.model_dump(include={"dataset", "items", "unusable_items", "model", "dimensions", "special_codes"})
    return CalibrationRequest(**shared)


def check(request: BayesianModelRequest, services: Services) -> Plan:
    plan = make_plan(as_calibration(request), services)
    layout = layout_of(plan.bank.arrays, request.correlated)
    _check_limits(request, layout, plan.dataset.rows)
    _check_units(plan)
    if same := [name for name, count in Counter(parameter_names(plan.bank, layout)).items() if count > 1]:
        message = (
            f"Two parameters would be named {listed(same)}. Take the commas out of the items' or dimensions' names."
        )
        raise InvalidInputError(message, "/dimensions")
    return plan


def _check_limits(request: BayesianModelRequest, layout: Layout, rows: int) -> None:
    items = len(layout.size)
    size = layout.dimensions
    draws = request.chains * (request.warmup + request.draws)
    otherwise = "Take a sample, or use /v1/calibrations."
    if items > MAX_BAYESIAN_ITEMS:
        raise TooLargeError(f"There are {items:,} items; the limit here is {MAX_BAYESIAN_ITEMS:,}.", "/items")
    if rows * items > MAX_BAYESIAN_CELLS:
        message = f"{rows:,} rows × {items:,} items is past the limit of {MAX_BAYESIAN_CELLS:,}."
        raise TooLargeError(f"{message} {otherwise}", "/dataset")
    if method_for(layout) == "sampled" and rows * size > MAX_SAMPLED_THETAS:
        message = f"This model samples θ, and {rows:,} rows × {size} dimensions is past {MAX_SAMPLED_THETAS:,}."
        raise TooLargeError(f"{message} {otherwise}", "/dataset")
    if draws * layout.parameters > MAX_STORED_NUMBERS:
        message = f"{draws:,} draws, warm-up included, of {layout.parameters:,} parameters is past the limit"
        raise TooLargeError(
            f"{message} of {MAX_STORED_NUMBERS:,} numbers. Lower `chains`, `warmup` or `draws`.", "/draws"
        )


def _check_units(plan: Plan) -> None:
    """Beyond these sizes no prior that a request may hold suits the responses."""
    for column in (plan.dataset.column(item.id) for item in plan.bank.items if not item.categories):
        if column.minimum is not None and column.maximum is not None:
            low = float(column.minimum)
            high = float(column.maximum)
            if max(-low, high) > MAX_RESPONSE_SIZE or high - low < 1 / MAX_RESPONSE_SIZE:
                message = f"Item {quoted(column.name)} runs from {low:g} to {high:g}."
                limits = f"stay within ±{MAX_RESPONSE_SIZE:g} and span {1 / MAX_RESPONSE_SIZE:g} or more"
                raise InvalidInputError(f"{message} Rescale it: a normal item must {limits}.", "/items")


def parameter_names(bank: Bank, layout: Layout) -> list[str]:
    dimensions = bank.dimensions
    names = [
        f"slope[{bank.items[j].id},{dimensions[d]}]" for j, d in zip(slope_items(layout), layout.axis, strict=True)
    ]
    for item in bank.items:
        if item.model == "graded":
            names += [f"intercept[{item.id},{k}]" for k in range(1, len(item.categories))]
        else:
            names.append(f"intercept[{item.id}]")
        if item.model == "normal":
            names.append(f"scale[{item.id}]")
    return names + [f"correlation[{dimensions[e]},{dimensions[d]}]" for d, e in zip(*pairs(layout), strict=True)]


def priors_of(request: BayesianModelRequest) -> Priors:
    priors = request.priors
    return Priors(
        slope_mean=float(priors.slope.mean),
        slope_sd=float(priors.slope.sd),
        intercept_mean=float(priors.intercept.mean),
        intercept_sd=float(priors.intercept.sd),
        scale_rate=float(priors.scale.rate),
        lkj=float(priors.lkj),
    )
