"""What a request for a model's fit asks for, from the dataset's summary alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from ogive.core.analyses.calibration import plan as calibration_plan
from ogive.core.analyses.calibration import run as calibration_run
from ogive.core.analyses.calibration.columns import Background, check_background, check_measurement, unmeasured
from ogive.core.analyses.calibration.schema import CalibrationRequest, MarginalRequest
from ogive.core.analyses.model_fit.schema import ModelFitRequest, ModelToFit
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, OgiveError, TooLargeError, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.jobs.lifecycle import find_job_of_kind, read_request
from ogive.core.schemas.parsing import validate
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches

MAX_ITEMS = 1_000
MAX_CATEGORIES_IN_ALL = 4_000
MAX_PAIRS = 2_000_000
MAX_TABLE_CELLS = 50_000_000
MAX_CELLS = 200_000_000


class BankPlan(NamedTuple):
    """`bank` has only the items that have a column."""

    dataset: Dataset
    bank: Bank
    columns: list[str]
    background: Background
    notices: list[Notice]


class Plan(NamedTuple):
    model: CalibrationRequest | BankPlan
    compare: CalibrationRequest | None


def make_plan(request: ModelFitRequest, services: Services) -> Plan:
    dataset = open_dataset(request.dataset, services)
    model: CalibrationRequest | BankPlan
    if request.calibration is None:
        model = _bank_plan(request, dataset, services)
        _check_items(model.bank, dataset, model.background.group, "/bank")
    else:
        with within("/calibration"):
            model = _calibration(request.calibration, dataset, services)
            _check_form(model)
            plan = calibration_plan.make_plan(model, services)
        _check_items(plan.bank, dataset, plan.background.group, "/calibration")
    with within("/compare"):
        return Plan(model, None if request.compare is None else _calibration(request.compare, dataset, services))


@contextmanager
def within(field: str) -> Iterator[None]:
    """Make a calibration's refusals point into the field that holds it."""
    try:
        yield
    except OgiveError as error:
        if error.pointer != "/dataset":
            error.pointer = field + error.pointer
        raise


def check_pairs(bank: Bank, groups: int) -> None:
    """Each group has a row for each two items, and a table with a cell for each two categories."""
    items = len(bank.items)
    categories = sum(len(item.categories) for item in bank.items)
    if groups * categories**2 > MAX_TABLE_CELLS:
        size = f"{groups:,} groups × {categories:,}² categories"
        raise TooLargeError(f"{size} is past the limit of {MAX_TABLE_CELLS:,}.", "/dataset")
    pairs = groups * items * (items - 1) // 2
    if pairs > MAX_PAIRS:
        message = f"{items:,} items in {groups:,} groups make {pairs:,} pairs; the limit is {MAX_PAIRS:,}."
        raise TooLargeError(message, "/dataset")


def _calibration(given: ModelToFit | str, dataset: Dataset, services: Services) -> CalibrationRequest:
    """A checked request, which asks for no standard errors since none are reported."""
    request: CalibrationRequest
    if isinstance(given, str):
        record = find_job_of_kind(given, "calibration", services)
        request = validate(CalibrationRequest, read_request(record))
    else:
        request = given
    if request.dataset not in (None, dataset.id):
        message = f"That calibration is of another dataset, {quoted(request.dataset)}."
        raise InvalidInputError(f"{message} To hold its estimates against this one, give its `bank`.")
    request = request.model_copy(update={"dataset": dataset.id, "standard_errors": "none"})
    calibration_run.check(request, services)
    return request


def _check_form(request: CalibrationRequest) -> None:
    """The moments are those of persons who are alike within a group, and answer each item once."""
    for field in ("covariates", "person"):
        if getattr(request, field) is not None:
            raise InvalidInputError(f"The fit of a model with `{field}` cannot be tested.", f"/{field}")
    if request.latent.distribution == "classes":
        raise InvalidInputError("The fit of latent classes cannot be tested. Compare their BIC.", "/latent")


def _bank_plan(request: ModelFitRequest, dataset: Dataset, services: Services) -> BankPlan:
    assert request.bank is not None
    bank = resolve_bank(request.bank, services)
    weighted = MarginalRequest(dataset=dataset.id, weights=request.weights)
    background = check_background(weighted, dataset, "~ 1", "", request.group, None)
    matched = match_items(dataset.names, bank)
    notices = mismatches(dataset.names, bank, matched)
    column_of_item = dict(sorted((j, dataset.names[column]) for column, j in matched.items()))
    bank = replace(bank, items=tuple(bank.items[j] for j in column_of_item))
    if bank.distribution != "classes" and (empty := unmeasured(bank)):
        raise InvalidInputError(f"No column holds an item of dimension {listed(empty)}.", "/bank")
    check_measurement(dataset, bank.items, background)
    return BankPlan(dataset, bank, list(column_of_item.values()), background, notices)


def _check_items(bank: Bank, dataset: Dataset, group: str | None, at: str) -> None:
    items = bank.items
    if others := [item for item in items if not item.categories or item.model in ("nominal", "latent_class")]:
        message = f"The fit of a model needs binary or ordered items, but {quoted(others[0].id)} is {others[0].model}."
        raise InvalidInputError(message, at)
    if len(items) < 2:
        raise InvalidInputError("The fit of a model needs two items or more.", at)
    categories = sum(len(item.categories) for item in items)
    if len(items) > MAX_ITEMS or categories > MAX_CATEGORIES_IN_ALL:
        size = f"There are {len(items):,} items with {categories:,} categories"
        raise TooLargeError(f"{size}; the limits are {MAX_ITEMS:,} and {MAX_CATEGORIES_IN_ALL:,}.", at)
    if dataset.rows * len(items) > MAX_CELLS:
        size = f"{dataset.rows:,} rows × {len(items):,} items"
        raise TooLargeError(f"{size} is past the limit of {MAX_CELLS:,}.", "/dataset")
    if group:
        check_pairs(bank, len(dataset.column(group).values or ()))
