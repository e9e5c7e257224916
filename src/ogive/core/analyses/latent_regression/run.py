"""/v1/latent-regressions: the calibration engine with every item fixed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ogive.core.analyses.calibration import summaries, tables
from ogive.core.analyses.calibration.columns import (
    Background,
    build_settings,
    check_background,
    check_measurement,
    unmeasured,
)
from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest, LatentRegressionResult
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed
from ogive.core.irt.calibration.fit import MAX_MATRIX_PARAMETERS, Errors, Fit, fit
from ogive.core.irt.calibration.plausible_values import plausible_values
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.joint_items import expanded, joints_of
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.jobs.kinds import JobKind, Outcome
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches

MAX_DRAWN_VALUES = 200_000_000

_ERRORS: dict[str, Errors] = {
    "classical": "observed",
    "robust": "sandwich",
    "cluster": "sandwich",
    "outer_product": "outer_product",
}


class _Plan(NamedTuple):
    """`bank` has only the items that have a column."""

    dataset: Dataset
    bank: Bank
    columns: list[str]
    background: Background
    errors: str
    settings: Settings
    notices: list[Notice]


def check(request: LatentRegressionRequest, services: Services) -> _Plan:
    dataset, bank = open_dataset(request.dataset, services), resolve_bank(request.bank, services)
    errors = request.standard_errors or ("cluster" if request.cluster else "classical")
    if (errors == "cluster") != (request.cluster is not None):
        raise InvalidInputError("The errors `cluster` and a `cluster` column go together.", "/cluster")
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
    return _Plan(dataset, bank, [dataset.names[column] for column in matched], background, errors, settings, notices)


def run(request: LatentRegressionRequest, services: Services, progress: Progress) -> Outcome:
    plan, reading = check(request, services), part_of(progress, 0.0, 0.05)
    persons = read_persons(plan.dataset, plan.bank, plan.columns, plan.background, request.special_codes, reading)
    dimensions, drawing = plan.bank.dimensions, part_of(progress, 0.8, 1.0)
    with summaries.one_thread():
        found = _fit(plan, persons, part_of(progress, 0.05, 0.8))
        model, structure, sample = found.model, found.parameters.structure, found.rule.sample
        posterior = found.rule.moments(model)
        draws = plausible_values(model, structure, sample, posterior, request.plausible_values, request.seed, drawing)
    shown = summaries.Reported.of(found, persons.centre)
    residual = shown.model.normals[0].covariance
    result = LatentRegressionResult(
        **summaries.fit_fields(found, persons, plan.dataset, [*plan.notices, *persons.notices, *found.notices]),
        dimensions=list(dimensions),
        standard_errors=plan.errors,
        coefficients=shown.coefficients(dimensions, persons),
        covariance=residual.tolist(),
        covariance_se=summaries.numbers(shown.errors.normals[0].covariance),
        r_squared=summaries.numbers(np.maximum(1 - np.diag(residual) / model.overall(sample).sd ** 2, 0.0)),
        reliability=summaries.reliability(sample, posterior),
    )
    columns = tables.by_dimension("theta", posterior.mean[sample.row_of], dimensions)
    columns |= tables.by_dimension("se", summaries.posterior_sd(posterior)[sample.row_of], dimensions)
    for number in range(request.plausible_values):
        columns |= tables.by_dimension(f"pv{number + 1}", draws[:, number], dimensions)
    return Outcome(
        result, {"plausible_values": tables.person_table(plan.dataset, plan.columns, persons.positions, columns)}
    )


def _fit(plan: _Plan, persons: Persons, progress: Progress) -> Fit:
    bank = expanded(plan.bank)
    count, size = len(bank.items), len(bank.dimensions)
    if (total := size * (len(persons.covariates) + 1) + size * (size + 1) // 2) > MAX_MATRIX_PARAMETERS:
        raise TooLargeError(f"B and Σ have {total:,} parameters; the limit is {MAX_MATRIX_PARAMETERS:,}.", "/formula")
    structure = Structure.of(bank, True, np.ones(count), covariates=persons.covariates)
    covariance = 0.9 * bank.prior.covariance + 0.1 * np.diag(bank.prior.sd**2)
    row, effects = moment_row(bank.prior.mean, covariance), np.zeros((len(persons.covariates), size))
    start = Model(bank.arrays, LatentForm("normal", size), row[None], effects, joints_of(bank))
    return fit(
        [start],
        structure,
        persons.sample(persons.answering(bank), pool=False),
        plan.settings,
        _ERRORS[plan.errors],
        progress,
    )


KIND = JobKind("latent-regression", LatentRegressionRequest, LatentRegressionResult, check, run)
