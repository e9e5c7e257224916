"""Mixed models."""

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router
from ogive.core.analyses.mixed_model import KIND

router = Router("Mixed models")
add_job_route(
    router,
    "/v1/mixed-models",
    KIND,
    "Fit a Gaussian, binomial or Poisson regression with nested, crossed or multiple-membership random effects.",
)
