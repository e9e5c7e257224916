"""Prometheus metrics of requests.

Each process counts in its own memory, so that no request writes to a disk. It copies its counts to its slot every
second, and whichever process is scraped adds up all the slots.
"""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

from prometheus_client import REGISTRY, Counter, Histogram
from prometheus_client.core import Metric

from ogive.app.gateway.slots import Slots

PUBLISH_SECONDS = 1.0

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

_REQUESTS = Counter("ogive_http_requests", "Requests answered.", ["method", "route", "status"])
_LATENCY = Histogram(
    "ogive_http_request_seconds",
    "Time from a request's headers to the end of its answer.",
    ["method", "route"],
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
)
_TENANT_REQUESTS = Counter("ogive_tenant_requests", "Requests answered, by tenant.", ["tenant"])
_TENANT_SLOW_SECONDS = Counter(
    "ogive_tenant_slow_seconds", "Time that requests spent waiting for, or in, a bulk process.", ["tenant"]
)

# Metrics as JSON: for each family, its name, help text and type, and its samples' names, labels and values.
Snapshot = list[Any]


class _Series(NamedTuple):
    requests: Counter
    latency: Histogram
    tenant_requests: Counter | None


def record_request(method: str, route: str, status: int, tenant: str | None, seconds: float) -> None:
    series = _series(method if method in _METHODS else "other", route, status, tenant)
    series.requests.inc()
    series.latency.observe(seconds)
    if series.tenant_requests:
        series.tenant_requests.inc()


def record_slow_request(tenant: str, seconds: float) -> None:
    _TENANT_SLOW_SECONDS.labels(tenant).inc(seconds)


class ServerMetrics:
    """The counts of all of a server's API processes. Without `slots`, this process is the whole server."""

    def __init__(self, slots: Slots | None) -> None:
        self._slots = slots
        # A process carries on from the counts of the one that it replaces, so that no counter falls.
        self._inherited = (slots.read("metrics", slots.own) if slots else None) or []

    def publish(self) -> None:
        if self._slots:
            own = (family for family in REGISTRY.collect() if family.name.startswith("ogive_"))
            self._slots.write("metrics", _snapshot(_added([self._inherited, _snapshot(own)])))

    def families(self) -> list[Metric]:
        if self._slots is None:
            return list(REGISTRY.collect())
        self.publish()
        return _added([self._slots.read("metrics", slot) or [] for slot in range(self._slots.processes)])


def _snapshot(families: Iterable[Metric]) -> Snapshot:
    snapshot = []
    for family in families:
        samples = [sample[:3] for sample in family.samples if not sample.name.endswith("_created")]
        snapshot.append([family.name, family.documentation, family.type, samples])
    return snapshot


def _added(snapshots: Iterable[Snapshot]) -> list[Metric]:
    """All of Ogive's metrics in a process are counters and histograms, so samples of one name and labels add up."""
    totals: dict[tuple[str, str, str], dict[tuple[str, Any], float]] = {}
    for snapshot in snapshots:
        for name, documentation, kind, samples in snapshot:
            values = totals.setdefault((name, documentation, kind), {})
            for sample_name, labels, value in samples:
                key = sample_name, tuple(labels.items())
                values[key] = values.get(key, 0.0) + value
    families = []
    for description, values in totals.items():
        family = Metric(*description)
        for (sample_name, labels), value in values.items():
            family.add_sample(sample_name, dict(labels), value)
        families.append(family)
    return families


@functools.cache
def _series(method: str, route: str, status: int, tenant: str | None) -> _Series:
    return _Series(
        requests=_REQUESTS.labels(method, route, status),
        latency=_LATENCY.labels(method, route),
        tenant_requests=_TENANT_REQUESTS.labels(tenant) if tenant else None,
    )
