from ogive.core.analyses.probe import KIND

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router
from ogive.core.analyses.scores import from_dataset as batch_scores

# So that a dataset of two parts is enough to be split.
batch_scores._SHARD_SECONDS = 1e-9

router = Router("Probe")
add_job_route(router, "/v1/probes", KIND, "A job for tests.")
