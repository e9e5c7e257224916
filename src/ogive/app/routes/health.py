"""Probes and metrics. None of them waits for a thread that other requests can hold."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from ogive.app.process import Process
from ogive.app.routing import Router, ThisProcess
from ogive.core.errors import UnavailableError
from ogive.core.jobs.backlog import Backlog, read_backlog
from ogive.core.schemas.base import Result
from ogive.core.store.job_metrics import QueueState, queue_state

Value = TypeVar("Value")

# Redis or the store counts as away if it takes longer to answer a probe or a scrape.
_PROBE_SECONDS = 2

router = Router("Operations")


class Health(Result):
    status: str


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Health:
    """Answers as long as the process lives."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def get_readiness(process: ThisProcess, redis: bool = True) -> Health:
    """Answers 200 once the scoring kernels are compiled and Redis takes writes, and 503 otherwise or while stopping.

    Scoring does not need Redis, so a load balancer should ask with `redis=false`.
    """
    if process.is_stopping():
        raise UnavailableError("The server is stopping.")
    if process.kernels == "failed":
        raise UnavailableError("The scoring kernels did not compile: see the log.")
    if process.kernels != "ready":
        raise UnavailableError("The scoring kernels are being compiled.")
    if redis:
        await _ask("Redis", process.backend.redis.probe, process)
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(process: ThisProcess) -> Response:
    """Metrics in Prometheus's text format."""
    backend = process.backend

    def read_queue() -> QueueState:
        backend.redis.probe()
        return queue_state(backend.redis)

    queue, backlog = await asyncio.gather(
        _ask_if_there("Redis", read_queue, process),
        _ask_if_there("The file store", lambda: read_backlog(backend), process),
    )

    def write() -> bytes:
        return generate_latest(_Scrape([*process.metrics.families(), *_backend_families(queue, backlog)]))

    return Response(await process.pools.chores.run("metrics", write), media_type=CONTENT_TYPE_PLAIN_0_0_4)


class _Scrape(NamedTuple):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


async def _ask(whom: str, question: Callable[[], Value], process: Process) -> Value:
    try:
        async with asyncio.timeout(_PROBE_SECONDS):
            return await process.pools.chores.run(whom, question)
    except TimeoutError:
        raise UnavailableError(f"{whom} does not answer.") from None


async def _ask_if_there(whom: str, question: Callable[[], Value], process: Process) -> Value | None:
    with suppress(UnavailableError):
        return await _ask(whom, question, process)
    return None


def _backend_families(queue: QueueState | None, backlog: Backlog | None) -> list[Metric]:
    gauges: list[tuple[str, str, float]] = [
        ("ogive_redis_up", "1 if Redis takes writes.", queue is not None),
        ("ogive_store_up", "1 if the file store answers.", backlog is not None),
    ]
    if queue or backlog:
        # Redis counts shards too. The store also knows the jobs that Redis has lost, or could not take.
        waiting = max(queue.waiting if queue else 0, backlog.waiting if backlog else 0)
        gauges.append(("ogive_jobs_queued", "Jobs waiting.", waiting))
    if queue:
        gauges.append(("ogive_jobs_running", "Jobs and shards running.", queue.running))
        gauges.append(("ogive_workers", "Workers that have been heard from lately.", queue.workers))
    if backlog:
        gauges.append(
            ("ogive_oldest_queued_job_seconds", "How long the oldest job has waited.", backlog.oldest_seconds)
        )
    if backlog and backlog.free_bytes is not None:
        gauges.append(("ogive_store_free_bytes", "Room left on the disk of a folder store.", backlog.free_bytes))

    families: list[Metric] = [GaugeMetricFamily(*gauge) for gauge in gauges]
    if backlog:
        by_tenant = GaugeMetricFamily("ogive_tenant_open_jobs", "Jobs waiting or running.", labels=["tenant"])
        for tenant, count in backlog.open_by_tenant.items():
            by_tenant.add_metric([tenant], count)
        families.append(by_tenant)
    return families + queue.counts if queue else families
