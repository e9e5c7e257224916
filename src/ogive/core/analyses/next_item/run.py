"""Telling a plain request from one with a design, and making the plan of either."""

from collections.abc import Collection

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.next_item.designed import DesignSteps
from ogive.core.analyses.next_item.designs import resolve_design
from ogive.core.analyses.next_item.plain import PlainSteps
from ogive.core.analyses.next_item.schema import DesignOptions, DesignStep, NextItemRequest, Step
from ogive.core.analyses.scores import plan as scoring
from ogive.core.analyses.scores.schema import BankOptions
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError
from ogive.core.store.services import Services

# A request with any of these fields, or with `stop.classify`, names a design or is one itself.
_DESIGN_FIELDS = frozenset(("design", "blueprint", "exact", "eligibility", "stages", "extreme_method"))
_BESIDE_A_DESIGN = ("responses", "exclude", "seed", "prior", "include")


def choose_examinee(parsed: Json) -> type[Step | DesignStep]:
    stop = parsed.get("stop")
    return DesignStep if _follows_design(parsed, stop if type(stop) is dict else ()) else Step


def planning_cost(request: NextItemRequest, services: Services) -> Cost:
    """That of the scorers. A design's own matrices are small beside their tables."""
    _check_source(request)
    if isinstance(request.design, str):
        return design_planning_cost(resolve_design(request.design, services).options, services)
    return design_planning_cost(request.design or request, services, "/design" if request.design else "")


def design_planning_cost(options: DesignOptions, services: Services, at: str = "") -> Cost:
    resolve_bank(options.bank, services, f"{at}/bank")  # so that a fault in it is pointed to rightly
    cost = Cost(0.0)
    for method in {options.method, options.extreme_method or options.method}:
        scoring_options = BankOptions.model_construct(bank=options.bank, method=method, integration=options.integration)
        cost = cost.plus(scoring.planning_cost(scoring_options, services))
    return cost


def make_plan(request: NextItemRequest, services: Services) -> PlainSteps | DesignSteps:
    if not _follows_design(request.model_fields_set, request.stop.model_fields_set):
        return PlainSteps(request, services)
    if request.design is None:
        # The prior is then the examinee's own, and no part of the plan.
        found = resolve_design(request.model_copy(update={"prior": None, "responses": {}}), services, at="")
        return DesignSteps(found, services, top_needs_seed=False)
    found = resolve_design(request.design, services)
    if request.include is not None:
        found = found._replace(options=found.options.model_copy(update={"include": request.include}))
    return DesignSteps(found, services)


def _follows_design(fields: Collection[str], stop_fields: Collection[str]) -> bool:
    return "classify" in stop_fields or not _DESIGN_FIELDS.isdisjoint(fields)


def _check_source(request: NextItemRequest) -> None:
    if request.design is None and request.bank is None:
        raise InvalidInputError("A step needs a `bank` or a `design`.", "/bank")
    if request.design is not None:
        given = request.model_fields_set.difference(("design", *_BESIDE_A_DESIGN))
        if names := sorted(name for name in given if getattr(request, name) is not None):
            allowed = ", ".join(f"`{name}`" for name in _BESIDE_A_DESIGN)
            message = f"`{names[0]}` belongs in the design. Beside a `design`, a step takes only {allowed}."
            raise InvalidInputError(message, f"/{names[0]}")
