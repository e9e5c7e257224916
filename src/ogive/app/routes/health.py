"""Probes and metrics."""

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from ogive.app.gateway.metrics import exposition
from ogive.app.routing import Router
from ogive.core.errors import UnavailableError
from ogive.core.schemas.base import Result

router = Router("Operations")


class Health(Result):
    status: str


@router.get("/healthz")
async def get_health() -> Health:
    """Answers as long as the process lives."""
    return Health(status="ok")


@router.get("/readyz")
def get_readiness(request: Request, redis: bool = True) -> Health:
    """Answers 200 once the scoring kernels are compiled and Redis answers, and 503 otherwise.

    Scoring does not need Redis, so a load balancer should ask with `redis=false`.
    """
    if request.app.kernels == "failed":
        raise UnavailableError("The scoring kernels did not compile: see the log.")
    if request.app.kernels != "ready":
        raise UnavailableError("The scoring kernels are being compiled.")
    if redis:
        with request.app.backend.redis() as client:
            client.ping()
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(exposition(request.app.backend.redis), media_type=CONTENT_TYPE_PLAIN_0_0_4)
