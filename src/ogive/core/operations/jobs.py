"""Submitting, reading, cancelling and deleting jobs."""

import hashlib
from contextlib import suppress
from typing import Any

import orjson
from pydantic import BaseModel

from ogive.core.errors import BusyError, InvalidInputError, NotFoundError, UnavailableError, quoted
from ogive.core.operations.job_kinds import JobKind
from ogive.core.schemas.jobs import JobList, JobProgress, JobSummary, job_document
from ogive.core.schemas.parsing import parse_json
from ogive.core.schemas.problems import Problem
from ogive.core.store.job_queue import JobQueue
from ogive.core.store.job_records import JOB_ID, Ending, JobRecord, Ticket, new_job_id
from ogive.core.store.services import Services


def submit_job(kind: JobKind, request: BaseModel, body: bytes, services: Services, key: str | None = None) -> JobRecord:
    """Check a request, which was read from `body`, store it for good and queue it. `key` is its Idempotency-Key."""
    content = orjson.dumps([kind.name, parse_json(body)], option=orjson.OPT_SORT_KEYS)
    ticket = Ticket(kind=kind.name, fingerprint=_hash(content), idempotency=_hash(key.encode()) if key else None)
    if earlier := _earlier_job(ticket, services):
        return earlier
    kind.check(request, services)
    limit = services.settings.max_queued_jobs
    if queue_of(services).waiting_count() >= limit:
        raise BusyError(f"{limit:,} of your jobs are queued, which is the limit: wait for some, or cancel them.")
    record = JobRecord(services, new_job_id())
    record.create(ticket, body)
    claim = f"idempotency/{ticket.idempotency}"
    if key and not services.files.create(claim, record.id.encode()):
        if earlier := _earlier_job(ticket, services):
            record.delete()
            return earlier
        services.files.write(claim, record.id.encode())
    # The job is stored, so workers will find it even if Redis has just gone.
    with suppress(UnavailableError):
        queue_of(services).push(record.id)
    return record


def find_job(identifier: str, services: Services) -> JobRecord:
    if JOB_ID.fullmatch(identifier) and (record := JobRecord(services, identifier)).files.exists("job.json"):
        return record
    raise _unknown(identifier)


def read_job(record: JobRecord) -> dict[str, Any]:
    """A job with its result, which stays the JSON that was stored."""
    summary, ending = _summarise(record)
    if not (ending and ending.result):
        return job_document(summary, None)
    if (result := record.files.read(ending.result)) is None:
        raise _unknown(record.id)
    return job_document(summary, orjson.Fragment(result))


def list_jobs(services: Services, limit: int, before: str | None = None) -> JobList:
    names = [name for name in reversed(services.files.names("jobs")) if JOB_ID.fullmatch(name)]
    names = [name for name in names if before is None or name < before]
    jobs = []
    for name in names[:limit]:
        with suppress(NotFoundError):
            jobs.append(_summarise(JobRecord(services, name))[0])
    return JobList(jobs=jobs, next=names[limit - 1] if len(names) > limit else None)


def cancel_job(record: JobRecord) -> None:
    """End a job that has not ended. Its worker sees that in the file store, and stops it."""
    started_at = None
    with suppress(UnavailableError):
        queue = queue_of(record.services)
        started_at = lease.started_at if (lease := queue.lease(record.id)) else None
        queue.remove(record.id)
    record.end(Ending(status="cancelled", started_at=started_at))


def delete_job(record: JobRecord) -> None:
    """Remove a job with its request, result and tables, stopping it if it runs."""
    with suppress(UnavailableError):
        queue_of(record.services).remove(record.id)
    record.delete()


def queue_of(services: Services) -> JobQueue:
    return JobQueue(services.backend.redis, services.tenant)


def _summarise(record: JobRecord) -> tuple[JobSummary, Ending | None]:
    # The lease is read first: it outlasts the ending, so a job that is just ending never looks queued.
    progress, running, started_at = JobProgress(fraction=0, message="Waiting for a worker"), False, None
    try:
        if lease := queue_of(record.services).lease(record.id):
            progress = JobProgress(fraction=lease.fraction, message=lease.message)
            running, started_at = True, lease.started_at
    except UnavailableError:
        progress, running = JobProgress(fraction=0, message="Unknown while Redis is away"), bool(record.runs())
    ending, ticket = record.ending(), record.ticket()
    if ticket is None:
        raise _unknown(record.id)
    if ending:
        progress = JobProgress(fraction=float(ending.status == "succeeded"), message=ending.status.capitalize())
    summary = JobSummary(
        id=record.id,
        kind=ticket.kind,
        status=ending.status if ending else "running" if running else "queued",
        progress=progress,
        error=Problem.model_validate(ending.error) if ending and ending.error else None,
        tables=list(ending.tables) if ending else [],
        created_at=ticket.created_at,
        started_at=ending.started_at if ending else started_at,
        ended_at=ending.ended_at if ending else None,
    )
    return summary, ending


def _earlier_job(ticket: Ticket, services: Services) -> JobRecord | None:
    claim = services.files.read(f"idempotency/{ticket.idempotency}") if ticket.idempotency else None
    if not claim or not (first := (record := JobRecord(services, claim.decode())).ticket()):
        return None
    if first.fingerprint != ticket.fingerprint:
        raise InvalidInputError(f"This Idempotency-Key made job {record.id} from another request: use a new key.")
    return record


def _unknown(identifier: str) -> NotFoundError:
    return NotFoundError(f"There is no job {quoted(identifier)}.")


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
