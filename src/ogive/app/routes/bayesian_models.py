"""Bayesian models."""

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router
from ogive.core.analyses.bayesian_model import KIND

router = Router("Bayesian models")
add_job_route(
    router,
    "/v1/bayesian-models",
    KIND,
    "Sample the posterior of a multidimensional item response model or a factor model, and store its means as a bank.",
)
