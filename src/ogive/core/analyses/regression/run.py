"""The regression job: least squares, or maximum likelihood for any family, in memory or streamed."""

from ogive.core.analyses.regression.general import fit_general
from ogive.core.analyses.regression.inference import add_inference
from ogive.core.analyses.regression.linear import fit_linear
from ogive.core.analyses.regression.plan import Plan, make_plan
from ogive.core.analyses.regression.report import Fit
from ogive.core.analyses.regression.schema import RegressionRequest
from ogive.core.analyses.regression.streamed import fit_streamed
from ogive.core.analyses.regression.survey import fit_survey
from ogive.core.analyses.regression.tables import covariance_table, row_tables
from ogive.core.analyses.sampling.data import is_job, open_survey
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.progress import Progress, silent
from ogive.core.store.services import Services


def check(request: RegressionRequest, services: Services) -> None:
    """A job's table takes too long to open, so its columns are checked when the regression runs."""
    if not is_job(request.dataset, services):
        plan_of(request, services)


def run(request: RegressionRequest, services: Services, progress: Progress = silent) -> Outcome:
    plan = plan_of(request, services)
    progress(0.0, "reading the dataset")
    fit = _fit(plan, lambda fraction, message: progress(0.1 + 0.8 * fraction, message))

    def afterwards(_fraction: float, message: str) -> None:
        progress(0.9, message)

    add_inference(plan, fit, lambda smaller: _fit(smaller, afterwards), afterwards)
    progress(0.9, "writing the tables")
    # Each plausible value has residuals of its own.
    tables = {} if plan.imputed else row_tables(fit.pieces, plan.dataset, request.id_columns or [])
    if plan.errors:
        tables["coefficient_covariance"] = covariance_table(
            fit.covariance, [row.name for row in fit.result.coefficients]
        )
    return Outcome(fit.result, tables)


def plan_of(request: RegressionRequest, services: Services) -> Plan:
    return make_plan(request, open_survey(request.dataset, request.plausible_values, services))


def _fit(plan: Plan, progress: Progress) -> Fit:
    if plan.solver == "sgd":
        return fit_streamed(plan, progress)
    fit_rows = fit_linear if plan.linear else fit_general
    if plan.design or plan.imputed:
        return fit_survey(plan, fit_rows, progress)
    return fit_rows(plan, plan.usable(plan.dataset.frame(plan.columns)), progress)
