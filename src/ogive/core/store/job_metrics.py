"""What workers count. It is kept in Redis, since a worker has no port to be scraped on."""

from collections.abc import Iterator, Mapping
from typing import Any

import orjson
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from rq import Worker

from ogive.core.store.job_queue import JobQueue, queued_tenants
from ogive.core.store.redis_link import RedisLink, redis_key

_KEY = redis_key("metrics")
_BUCKETS = ("0.1", "0.5", "1.0", "5.0", "15.0", "60.0", "300.0", "1800.0", "7200.0", "+Inf")


def count_job(link: RedisLink, kind: str, status: str, seconds: float) -> None:
    labels = {"kind": kind, "status": status}
    counts = {_field("bucket", labels | {"le": bound}): 1.0 for bound in _BUCKETS if seconds <= float(bound)}
    add_counts(link, counts | {_field("seconds", labels): seconds})


def add_counts(link: RedisLink, counts: Mapping[str, float]) -> None:
    """Add to the workers' counters, named as `metrics.counted` names them."""
    with link() as redis, redis.pipeline() as pipeline:
        for field, amount in counts.items():
            pipeline.hincrbyfloat(_KEY, field, amount)
        pipeline.execute()


def job_metrics(link: RedisLink) -> Iterator[Metric]:
    """The figures of all workers and queues, the same from whichever API process they are read."""
    with link() as redis:
        stored: Any = redis.hgetall(_KEY)
        queues = [JobQueue(link, tenant) for tenant in queued_tenants(redis)]
        # Not `Worker.all`, which lengthens the connection's timeout to minutes.
        workers = sum(redis.exists(key) for key in Worker.all_keys(redis))
    yield GaugeMetricFamily("ogive_jobs_queued", "Jobs waiting.", sum(queue.waiting_count() for queue in queues))
    yield GaugeMetricFamily("ogive_jobs_running", "Jobs and shards running.", sum(q.running_count() for q in queues))
    yield GaugeMetricFamily("ogive_workers", "Workers that have been heard from lately.", workers)
    counts = {field.decode(): float(value) for field, value in stored.items()}
    times = HistogramMetricFamily("ogive_job_seconds", "Time that ended jobs ran.", labels=["kind", "status"])
    counters: dict[str, CounterMetricFamily] = {}
    for field, value in counts.items():
        name, labels = orjson.loads(field)
        if name == "seconds":
            buckets = [(bound, counts.get(_field("bucket", labels | {"le": bound}), 0.0)) for bound in _BUCKETS]
            times.add_metric(list(labels.values()), buckets, value)
        elif name != "bucket":
            family = CounterMetricFamily(name.replace("ogive_", "ogive_job_"), f"{name}, in jobs.", labels=list(labels))
            counters.setdefault(name, family).add_metric(list(labels.values()), value)
    yield times
    yield from counters.values()


def _field(name: str, labels: Mapping[str, str]) -> str:
    return orjson.dumps([name, labels]).decode()
