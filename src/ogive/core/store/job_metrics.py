"""What workers count. It is kept in Redis, since a worker has no port to be scraped on."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import orjson
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from rq import Worker

from ogive.core.store.job_queue import JobQueue, queued_tenants
from ogive.core.store.redis_link import RedisLink, redis_key

# One hash, whose fields are the JSON of a name and its labels.
_KEY = redis_key("metrics")
# The two names that make up the histogram of jobs' times. Any other is a counter's.
_BUCKET, _SUM = "bucket", "seconds"
_BOUNDS = ("0.1", "0.5", "1.0", "5.0", "15.0", "60.0", "300.0", "1800.0", "7200.0", "+Inf")


class QueueState(NamedTuple):
    """The figures of all workers and queues, the same from whichever API process they are read."""

    waiting: int
    running: int
    workers: int
    counts: list[Metric]


def count_job(link: RedisLink, kind: str, tenant: str, status: str, seconds: float) -> None:
    labels = {"kind": kind, "status": status}
    counts = {_field(_BUCKET, labels | {"le": bound}): 1.0 for bound in _BOUNDS if seconds <= float(bound)}
    counts[_field(_SUM, labels)] = seconds
    counts[_field("ogive_tenant_seconds", {"tenant": tenant})] = seconds
    add_counts(link, counts)


def add_counts(link: RedisLink, counts: Mapping[str, float]) -> None:
    """Add to the workers' counters, named as `metrics.counted` names them."""
    with link() as redis, redis.pipeline() as pipeline:
        for field, amount in counts.items():
            pipeline.hincrbyfloat(_KEY, field, amount)
        pipeline.execute()


def queue_state(link: RedisLink) -> QueueState:
    with link() as redis:
        stored: Any = redis.hgetall(_KEY)
        queues = [JobQueue(link, tenant) for tenant in queued_tenants(redis)]
        # Not `Worker.all`, which lengthens the connection's timeout to minutes.
        workers = sum(redis.exists(key) for key in Worker.all_keys(redis))
    counts = {field.decode(): float(value) for field, value in stored.items()}
    return QueueState(
        waiting=sum(queue.waiting_count() for queue in queues),
        running=sum(queue.running_count() for queue in queues),
        workers=workers,
        counts=list(_families(counts)),
    )


def _families(counts: Mapping[str, float]) -> Iterator[Metric]:
    times = HistogramMetricFamily("ogive_job_seconds", "Time that ended jobs ran.", labels=["kind", "status"])
    counters: dict[str, CounterMetricFamily] = {}
    for field, value in counts.items():
        name, labels = orjson.loads(field)
        if name == _SUM:
            buckets = [(bound, counts.get(_field(_BUCKET, labels | {"le": bound}), 0.0)) for bound in _BOUNDS]
            times.add_metric(list(labels.values()), buckets, value)
        elif name != _BUCKET:
            family = CounterMetricFamily(name.replace("ogive_", "ogive_job_"), f"{name}, in jobs.", labels=list(labels))
            counters.setdefault(name, family).add_metric(list(labels.values()), value)
    yield times
    yield from counters.values()


def _field(name: str, labels: Mapping[str, str]) -> str:
    return orjson.dumps([name, labels]).decode()
