from ogive.core.operations.probe import KIND

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router

router = Router("Probe")
add_job_route(router, "/v1/probes", KIND, "A job for tests.")
