"""Item curves beside observed proportions."""

from ogive.app.job_routes import add_job_route
from ogive.app.routing import Router
from ogive.core.analyses.item_curves.run import KIND

router = Router("Calibration")

add_job_route(
    router, "/v1/item-curves", KIND, "A bank's item curves, information and locations, beside a dataset's proportions."
)
