"""A latent regression from start to end: the calibration engine, with every item fixed."""

from dataclasses import replace
from functools import partial

import numpy as np

from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.latent_regression.conditioning import principal_components
from ogive.core.analyses.latent_regression.plan import Plan, make_plan
from ogive.core.analyses.latent_regression.report import report
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest
from ogive.core.analyses.sampling.design import DesignPlan, failed_replicates_notice
from ogive.core.errors import TooLargeError
from ogive.core.irt.calibration.errors.covariance import Errors
from ogive.core.irt.calibration.errors.uncertainty import Covariance
from ogive.core.irt.calibration.fit import MAX_MATRIX_PARAMETERS, Fit, fit
from ogive.core.irt.calibration.parameter_draws import values_under_drawn_parameters
from ogive.core.irt.calibration.plausible_values import plausible_values
from ogive.core.irt.calibration.reweighting import WeightedLatentRegression
from ogive.core.irt.calibration.search.starts import starting_models
from ogive.core.irt.models.joint_items import expanded, joints_of
from ogive.core.irt.models.model import Structure
from ogive.core.irt.models.populations import Posterior
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.blas import one_thread
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

# The engine's name for each kind of standard error.
_ERRORS: dict[str, Errors] = {
    "classical": "observed",
    "robust": "sandwich",
    "cluster": "sandwich",
    "outer_product": "outer_product",
}
# Where the stages end, as shares of the progress.
_READ = 0.05
_FITTED_BEFORE_REPLICATES = 0.2
_FITTED = 0.8


def check(request: LatentRegressionRequest, services: Services) -> Plan:
    return make_plan(request, services)


def run(request: LatentRegressionRequest, services: Services, progress: Progress) -> Outcome:
    plan = make_plan(request, services)
    persons = _read(request, plan, part_of(progress, 0.0, _READ))
    with one_thread():
        fitted = _FITTED_BEFORE_REPLICATES if request.design and request.design.method != "taylor" else _FITTED
        found = _fit(plan, persons, part_of(progress, _READ, fitted))
        posterior = found.rule.moments(found.model)
        if plan.design:
            found = _with_design_errors(
                plan, plan.design, persons, found, posterior, part_of(progress, fitted, _FITTED)
            )
        draws = _draw(request, found, posterior, part_of(progress, _FITTED, 1.0))
    return report(request, plan, persons, found, posterior, draws)


def _read(request: LatentRegressionRequest, plan: Plan, progress: Progress) -> Persons:
    components = partial(principal_components, request.conditioning, plan.dataset) if request.conditioning else None
    return read_persons(
        plan.dataset,
        plan.bank,
        plan.columns,
        plan.background,
        request.special_codes,
        progress,
        more_covariates=components,
    )


def _with_design_errors(
    plan: Plan, design_plan: DesignPlan, persons: Persons, found: Fit, posterior: Posterior, progress: Progress
) -> Fit:
    assert found.covariance is not None
    design, notices = design_plan.read(plan.dataset)
    matrix = design.of_rows(persons.positions).covariance(WeightedLatentRegression(found, posterior, progress))
    if np.isnan(matrix).any():
        notices.append(failed_replicates_notice("B and Σ", "leaves a level empty, or its fit does not converge"))
    covariance = Covariance.dense(matrix)
    covariance = covariance._replace(unknown=covariance.unknown | found.covariance.unknown)
    return replace(found, covariance=covariance, notices=[*found.notices, *notices])


def _draw(request: LatentRegressionRequest, found: Fit, posterior: Posterior, progress: Progress) -> Floats:
    count, seed = request.plausible_values, request.seed
    if request.parameter_draws:
        return values_under_drawn_parameters(found, count, seed, progress)
    return plausible_values(
        found.model, found.parameters.structure, found.rule.sample, posterior, count, seed, progress
    )


def _fit(plan: Plan, persons: Persons, progress: Progress) -> Fit:
    bank = expanded(plan.bank)
    size = len(bank.dimensions)
    count = size * (len(persons.covariates) + 1) + size * (size + 1) // 2
    if count > MAX_MATRIX_PARAMETERS:
        raise TooLargeError(f"B and Σ have {count:,} parameters; the limit is {MAX_MATRIX_PARAMETERS:,}.", "/formula")
    structure = Structure.of(bank, True, np.ones(len(bank.items)), covariates=persons.covariates)
    # Each person draws their own plausible values, so equal patterns are not pooled.
    sample = persons.sample(persons.answering(bank), pool=False)
    starts = starting_models(bank.arrays, structure, sample, "normal", joints_of(bank))
    return fit(starts, structure, sample, plan.settings, _ERRORS[plan.errors], progress)
