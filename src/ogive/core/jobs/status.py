"""Where a job stands, from its files and the leases on its tasks."""

from datetime import datetime
from typing import NamedTuple

from ogive.core.errors import NotFoundError, UnavailableError, quoted
from ogive.core.jobs.schema import JobProgress, JobStatus, JobSummary
from ogive.core.schemas.problems import Problem
from ogive.core.store.job_queue import queue_of
from ogive.core.store.job_records import Ending, JobRecord, Ticket


class _State(NamedTuple):
    status: JobStatus
    fraction: float
    message: str
    started_at: datetime | None = None


def unknown_job(identifier: str) -> NotFoundError:
    return NotFoundError(f"There is no job {quoted(identifier)}.")


def summarise_job(record: JobRecord) -> tuple[JobSummary, Ending | None]:
    if (ticket := record.ticket()) is None:
        raise unknown_job(record.id)
    if (ending := record.ending()) is None:
        state = _open_state(record, ticket)
        # A job that ended just now has lost its lease, and must not look queued.
        ending = record.ending()
    if ending:
        state = _State(ending.status, ending.status == "succeeded", ending.status.capitalize(), ending.started_at)
    summary = JobSummary(
        id=record.id,
        kind=ticket.kind,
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
    try:
        leases = {task.shard: lease for task in tasks if (lease := queue_of(record.services).lease(task.name))}
    except UnavailableError:
        return _State("running" if record.runs() else "queued", 0, "Unknown while Redis is away")
    done = ticket.shards and ticket.shards - sum(task.shard is not None for task in tasks)
    if not (leases or done):
        return _State("queued", 0, "Waiting for a worker")
    if not ticket.shards:
        return _State("running", leases[None].fraction, leases[None].message, leases[None].started_at)
    fraction = (done + sum(lease.fraction for shard, lease in leases.items() if shard is not None)) / ticket.shards
    first = record.shard_ending(0)
    started_at = first.started_at if first else min((lease.started_at for lease in leases.values()), default=None)
    return _State("running", round(fraction, 4), f"{done} of {ticket.shards} shards done", started_at)
