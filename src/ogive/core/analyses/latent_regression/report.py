"""From a fit and its draws to a latent regression's result and table."""

import numpy as np

from ogive.core.analyses.calibration import summaries, tables
from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.latent_regression.plan import Plan
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest, LatentRegressionResult
from ogive.core.errors import Notice
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.populations import Posterior
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Floats


def report(
    request: LatentRegressionRequest, plan: Plan, persons: Persons, found: Fit, posterior: Posterior, draws: Floats
) -> Outcome:
    """`draws` are the plausible values: (persons, count, D)."""
    dimensions = plan.bank.dimensions
    sample = found.rule.sample
    shown = summaries.Reported.of(found, persons.basis)
    residual = shown.model.normals[0].covariance
    unexplained = np.diag(residual) / found.model.overall(sample).sd ** 2
    notices = [*plan.notices, *persons.notices, *found.notices]
    if request.parameter_draws and found.covariance and found.covariance.unknown.any():
        notices.append(Notice("fixed_parameters", "Those of B and Σ that have no standard error were not drawn."))
    result = LatentRegressionResult(
        **summaries.fit_fields(found, persons, notices),
        dimensions=list(dimensions),
        standard_errors=plan.design.spec.method if plan.design else plan.errors,
        components=persons.added_covariates or None,
        imputation_sd=_imputation_sd(draws, persons.weights),
        coefficients=shown.coefficients(dimensions, persons),
        covariance=residual.tolist(),
        covariance_se=summaries.numbers(shown.errors.normals[0].covariance),
        r_squared=summaries.numbers(np.maximum(1 - unexplained, 0.0)),
        reliability=summaries.reliability(sample, posterior.mean, summaries.posterior_sd(posterior)),
    )
    columns = tables.by_dimension("theta", posterior.mean[sample.row_of], dimensions)
    columns |= tables.by_dimension("se", summaries.posterior_sd(posterior)[sample.row_of], dimensions)
    for number in range(draws.shape[1]):
        columns |= tables.by_dimension(f"pv{number + 1}", draws[:, number], dimensions)
    person_rows = tables.person_table(plan.dataset, plan.columns, persons.positions, columns)
    return Outcome(result, {"plausible_values": person_rows})


def _imputation_sd(draws: Floats, weights: Floats) -> list[float | None] | None:
    if draws.shape[1] < 2:
        return None
    return summaries.numbers(np.average(draws, axis=0, weights=weights).std(axis=0, ddof=1))
