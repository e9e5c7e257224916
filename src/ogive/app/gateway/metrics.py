"""Prometheus metrics of requests.

Each process counts in its own memory, so that no request writes to a disk. It copies its counts to its slot every
second, and whichever process is scraped adds up all the slots.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from prometheus_client import REGISTRY, Counter
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from ogive.app.gateway.slots import Slots

PUBLISH_SECONDS = 1.0

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_BUCKET_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, float("inf"))

_TENANT_SLOW_SECONDS = Counter(
    "ogive_tenant_slow_seconds", "Time that requests spent waiting for, or in, a bulk process.", ["tenant"]
)

# Metrics as JSON: for each family, its name, help text and type, and its samples' names, labels and values.
Snapshot = list[Any]


class _Tally:
    """Requests of one method, route, status and tenant: how many ended in each bucket of time, and their seconds."""

    def __init__(self) -> None:
        self.by_bucket = [0] * len(_BUCKET_SECONDS)
        self.seconds = 0.0


class _Requests(Collector):
    """Only the event loop counts, so this needs none of the locks that make Prometheus's own counters slow."""

    def __init__(self) -> None:
        self.tallies: defaultdict[tuple[str, str, int, str | None], _Tally] = defaultdict(_Tally)

    def collect(self) -> list[Metric]:
        by_status: defaultdict[tuple[str, str, str], int] = defaultdict(int)
        by_tenant: defaultdict[str, int] = defaultdict(int)
        by_route: defaultdict[tuple[str, str], list[_Tally]] = defaultdict(list)
        for (method, route, status, tenant), tally in self.tallies.copy().items():
            by_status[method, route, str(status)] += sum(tally.by_bucket)
            by_route[method, route].append(tally)
            if tenant:
                by_tenant[tenant] += sum(tally.by_bucket)

        answered = CounterMetricFamily(
            "ogive_http_requests", "Requests answered.", labels=["method", "route", "status"]
        )
        for labels, count in by_status.items():
            answered.add_metric(labels, count)
        of_tenants = CounterMetricFamily("ogive_tenant_requests", "Requests answered, by tenant.", labels=["tenant"])
        for tenant, count in by_tenant.items():
            of_tenants.add_metric([tenant], count)
        return [answered, _latencies(by_route), of_tenants]


def _latencies(by_route: dict[tuple[str, str], list[_Tally]]) -> Metric:
    about = "Time from a request's headers to the end of its answer."
    latencies = HistogramMetricFamily("ogive_http_request_seconds", about, labels=["method", "route"])
    for labels, tallies in by_route.items():
        at_most = np.sum([tally.by_bucket for tally in tallies], axis=0).cumsum().tolist()
        buckets = list(zip(map(floatToGoString, _BUCKET_SECONDS), at_most, strict=True))
        latencies.add_metric(labels, buckets, sum(tally.seconds for tally in tallies))
    return latencies


_REQUESTS = _Requests()
REGISTRY.register(_REQUESTS)


def record_request(method: str, route: str, status: int, tenant: str | None, seconds: float) -> None:
    tally = _REQUESTS.tallies[method if method in _METHODS else "other", route, status, tenant]
    tally.by_bucket[bisect_left(_BUCKET_SECONDS, seconds)] += 1
    tally.seconds += seconds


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
