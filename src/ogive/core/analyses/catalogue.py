"""Every analysis that a user can ask for."""

from ogive.core.analyses import bayesian_model, calibration, mixed_model, regression
from ogive.core.analyses.item_curves import run as item_curves
from ogive.core.analyses.latent_regression import run as latent_regression
from ogive.core.analyses.scores import from_dataset
from ogive.core.jobs.kinds import JobKind

JOBS = [from_dataset, bayesian_model, calibration, item_curves, latent_regression, mixed_model, regression]


def job_kinds() -> dict[str, JobKind]:
    """Every kind of job, by name."""
    return {module.KIND.name: module.KIND for module in JOBS}
