"""Calibrations and latent regressions."""

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router
from ogive.core.analyses import calibration as calibrations
from ogive.core.analyses.latent_regression import run as latent_regressions

router = Router("Calibration")
add_job_route(
    router,
    "/v1/calibrations",
    calibrations.KIND,
    "Estimate item parameters and the distribution of θ by marginal maximum likelihood, and store them as a bank.",
)
add_job_route(
    router,
    "/v1/latent-regressions",
    latent_regressions.KIND,
    "Regress θ on covariates with the items fixed, and draw plausible values.",
)
