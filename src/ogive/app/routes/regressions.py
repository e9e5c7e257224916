"""Regressions."""

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router
from ogive.core.analyses.regression import KIND

router = Router("Regression")

add_job_route(
    router,
    "/v1/regressions",
    KIND,
    "Fit least squares, errors in variables, or any family by maximum likelihood.",
)
