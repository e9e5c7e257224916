"""A latent regression from start to end: the calibration engine, with every item fixed."""

import numpy as np

from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.calibration.summaries import one_thread
from ogive.core.analyses.latent_regression.plan import Plan, make_plan
from ogive.core.analyses.latent_regression.report import report
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest
from ogive.core.errors import TooLargeError
from ogive.core.irt.calibration.errors.covariance import Errors
from ogive.core.irt.calibration.fit import MAX_MATRIX_PARAMETERS, Fit, fit
from ogive.core.irt.calibration.plausible_values import plausible_values
from ogive.core.irt.calibration.search.starts import starting_models
from ogive.core.irt.models.joint_items import expanded, joints_of
from ogive.core.irt.models.model import Structure
from ogive.core.jobs.kinds import Outcome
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
_FITTED = 0.8


def check(request: LatentRegressionRequest, services: Services) -> Plan:
    return make_plan(request, services)


def run(request: LatentRegressionRequest, services: Services, progress: Progress) -> Outcome:
    plan = make_plan(request, services)
    reading = part_of(progress, 0.0, _READ)
    persons = read_persons(plan.dataset, plan.bank, plan.columns, plan.background, request.special_codes, reading)
    with one_thread():
        found = _fit(plan, persons, part_of(progress, _READ, _FITTED))
        posterior = found.rule.moments(found.model)
        draws = plausible_values(
            found.model,
            found.parameters.structure,
            found.rule.sample,
            posterior,
            request.plausible_values,
            request.seed,
            part_of(progress, _FITTED, 1.0),
        )
    return report(plan, persons, found, posterior, draws)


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
