"""Where a job stands, from its files and the leases on its tasks."""

from datetime import datetime
from typing import NamedTuple

from ogive.core.errors import NotFoundError, UnavailableError, quoted
from ogive.core.jobs.schema import JobProgress, JobStatus, JobSummary
from ogive.core.schemas.problems import Problem
from ogive.core.store.job_queue import Lease, queue_of
from ogive.core.store.job_records import Ending, JobRecord, Ticket


class _State(NamedTuple):
    status: JobStatus
    fraction: float
    message: str
    started_at: datetime | None = None


_QUEUED = _State("queued", 0, "Waiting for a worker")


def unknown_job(identifier: str) -> NotFoundError:
    return NotFoundError(f"There is no job {quoted(identifier)}.")


def summarise_job(record: JobRecord) -> tuple[JobSummary, Ending | None]:
    ticket = record.ticket()
    if ticket is None:
        raise unknown_job(record.id)
    ending = record.ending()
    if ending is None:
        state = _open_state(record, ticket)
        # A job that ended just now has lost its lease, and must not look queued.
        ending = record.ending()
    if ending:
        fraction = 1.0 if ending.status == "succeeded" else 0.0
        state = _State(ending.status, fraction, ending.status.capitalize(), ending.started_at)
    summary = JobSummary(
        id=record.id,
        kind=ticket.kind,
        dataset=ticket.dataset,
        status=state.status,
        progress=JobProgress(fraction=state.fraction, message=state.message),
        error=Problem.model_validate(ending.error) if ending and ending.error else None,
        tables=list(ending.tables) if ending else [],
        created_at=ticket.created_at,
        started_at=state.started_at,
        ended_at=ending.ended_at if ending else None,
    )
    return summary, ending


def _open_state(record: JobRecord, ticket: Ticket) -> _State:
    tasks = record.open_tasks()
    queue = queue_of(record.services)
    try:
        leases = {task.shard: queue.lease(task.name) for task in tasks}
    except UnavailableError:
        return _State("running" if record.runs() else "queued", 0, "Unknown while Redis is away")
    if ticket.shards:
        return _sharded_state(record, ticket.shards, leases)
    lease = leases.get(None)
    return _State("running", lease.fraction, lease.message, lease.started_at) if lease else _QUEUED


def _sharded_state(record: JobRecord, shards: int, leases: dict[int | None, Lease | None]) -> _State:
    """`leases` has an entry for each unfinished shard, or under None for their merging."""
    unfinished = [lease for shard, lease in leases.items() if shard is not None]
    done = shards - len(unfinished)
    starts = [lease.started_at for lease in leases.values() if lease]
    if not (starts or done):
        return _QUEUED
    fraction = (done + sum(lease.fraction for lease in unfinished if lease)) / shards
    first_shard = record.shard_ending(0)
    started_at = first_shard.started_at if first_shard else min(starts, default=None)
    return _State("running", round(fraction, 4), f"{done} of {shards} shards done", started_at)
