"""Prometheus metrics. The processes of one server pool theirs in the folder that the supervisor names."""

import functools
import os

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric

from ogive.core.errors import UnavailableError
from ogive.core.store.job_metrics import job_metrics
from ogive.core.store.redis_link import RedisLink

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

_REQUESTS = Counter("ogive_http_requests", "Requests answered.", ["method", "route", "status"])
_LATENCY = Histogram(
    "ogive_http_request_seconds",
    "Time from a request's headers to the end of its answer.",
    ["method", "route"],
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
)


def record_request(method: str, route: str, status: int, seconds: float) -> None:
    requests, latency = _series(method if method in _METHODS else "other", route, status)
    requests.inc()
    latency.observe(seconds)


def exposition(redis: RedisLink) -> bytes:
    """This server's metrics and those of all workers, in Prometheus's text format."""
    registry = REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry) + generate_latest(_Workers(redis))


class _Workers:
    def __init__(self, redis: RedisLink) -> None:
        self._redis = redis

    def collect(self) -> list[Metric]:
        try:
            families = list(job_metrics(self._redis))
        except UnavailableError:
            families = []
        return [GaugeMetricFamily("ogive_redis_up", "1 if Redis answers.", bool(families)), *families]


@functools.cache
def _series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(method, route, status), _LATENCY.labels(method, route)
