"""What a request for a latent regression asks for, from a dataset's summary alone."""

from dataclasses import replace
from typing import NamedTuple

from ogive.core.analyses.calibration.columns import (
    Background,
    build_settings,
    check_background,
    check_measurement,
    unmeasured,
)
from ogive.core.analyses.latent_regression.conditioning import check_conditioning
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest
from ogive.core.analyses.sampling.design import DesignPlan, plan_design
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.models.bank import Bank
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches

MAX_DRAWN_VALUES = 200_000_000


class Plan(NamedTuple):
    """`bank` has only the items that have a column."""

    dataset: Dataset
    bank: Bank
    columns: list[str]
    background: Background
    errors: str
    settings: Settings
    notices: list[Notice]
    design: DesignPlan | None


def make_plan(request: LatentRegressionRequest, services: Services) -> Plan:
    dataset = open_dataset(request.dataset, services)
    bank = resolve_bank(request.bank, services)
    errors = request.standard_errors or ("cluster" if request.cluster else "classical")
    if (errors == "cluster") != (request.cluster is not None):
        raise InvalidInputError("The errors `cluster` and a `cluster` column go together.", "/cluster")
    for field in ("cluster", "standard_errors"):
        if request.design and getattr(request, field):
            raise InvalidInputError(f"`{field}` cannot be combined with a `design`.", f"/{field}")
    design = plan_design(request.design, request.weights, dataset) if request.design else None
    if request.conditioning:
        check_conditioning(request.conditioning, dataset)
    if bank.distribution == "classes":
        raise InvalidInputError("A bank of latent classes has no θ. Calibrate the classes with `covariates`.", "/bank")
    background = check_background(request, dataset, request.formula, "/formula", None, request.cluster)
    if not background.formula.intercept:
        raise InvalidInputError("A latent regression always has an intercept: remove the `0` or `- 1`.", "/formula")
    matched = match_items(dataset.names, bank)
    settings, notices = build_settings(request, "em", "normal")
    notices += mismatches(dataset.names, bank, matched)
    bank = replace(bank, items=tuple(bank.items[j] for j in matched.values()))
    if empty := unmeasured(bank):
        raise InvalidInputError(f"No column holds an item of dimension {listed(empty)}.", "/bank")
    check_measurement(dataset, bank.items, background)
    if dataset.rows * len(bank.dimensions) * request.plausible_values > MAX_DRAWN_VALUES:
        raise TooLargeError(f"That is more than {MAX_DRAWN_VALUES:,} plausible values in all.", "/plausible_values")
    columns = [dataset.names[column] for column in matched]
    return Plan(dataset, bank, columns, background, errors, settings, notices, design)
