"""Submitting, reading, cancelling and deleting jobs."""

import hashlib
from contextlib import suppress
from typing import Any

import orjson
from pydantic import BaseModel

from ogive.core.errors import BusyError, InvalidInputError, NotFoundError, UnavailableError
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.schema import JobList, job_document
from ogive.core.jobs.status import summarise_job, unknown_job
from ogive.core.schemas.parsing import parse_json
from ogive.core.store.ids import ID, new_id
from ogive.core.store.job_queue import queue_of
from ogive.core.store.job_records import DamagedError, Ending, JobRecord, Ticket
from ogive.core.store.services import Services

MAX_SHARDS = 64


def submit_job(kind: JobKind, request: BaseModel, body: bytes, services: Services, key: str | None = None) -> JobRecord:
    """Check a request, which was read from `body`, store it for good and queue it. `key` is its Idempotency-Key."""
    content = orjson.dumps([kind.name, parse_json(body)], option=orjson.OPT_SORT_KEYS)
    ticket = Ticket(kind=kind.name, fingerprint=_hash(content), idempotency=_hash(key.encode()) if key else None)
    if earlier := _earlier_job(ticket, services):
        return earlier
    kind.check(request, services)
    if kind.sharding and (shards := min(kind.sharding.count(request, services), MAX_SHARDS)) > 1:
        ticket.shards = shards
    limit = services.limits().max_queued_jobs
    if limit and len({name.partition("-")[0] for name in queue_of(services).waiting()}) >= limit:
        raise BusyError(f"{limit:,} of your jobs are queued, which is the limit: wait for some, or cancel them.")
    record = JobRecord(services, new_id())
    record.create(ticket, body)
    claim = f"idempotency/{ticket.idempotency}"
    if key and not services.files.create(claim, record.id.encode()):
        if earlier := _earlier_job(ticket, services):
            record.delete()
            return earlier
        services.files.write(claim, record.id.encode())
    # The job is stored, so workers will find it even if Redis has just gone.
    with suppress(UnavailableError):
        for task in record.open_tasks():
            queue_of(services).push(task.name)
    return record


def find_job(identifier: str, services: Services) -> JobRecord:
    if ID.fullmatch(identifier) and (record := JobRecord(services, identifier)).files.exists("job.json"):
        return record
    raise unknown_job(identifier)


def read_job(record: JobRecord) -> dict[str, Any]:
    """A job with its result, which stays the JSON that was stored."""
    summary, ending = summarise_job(record)
    if not (ending and ending.result):
        return job_document(summary, None)
    if (result := record.files.read(ending.result)) is None:
        raise unknown_job(record.id)
    return job_document(summary, orjson.Fragment(result))


def read_request(record: JobRecord) -> Any:
    if (body := record.files.read("request.json")) is None:
        raise unknown_job(record.id)
    return parse_json(body)


def list_jobs(services: Services, limit: int, before: str | None = None) -> JobList:
    names = [name for name in reversed(services.files.names("jobs")) if ID.fullmatch(name)]
    names = [name for name in names if before is None or name < before]
    jobs = []
    for name in names[:limit]:
        with suppress(NotFoundError, DamagedError):
            jobs.append(summarise_job(JobRecord(services, name))[0])
    return JobList(jobs=jobs, next=names[limit - 1] if len(names) > limit else None)


def cancel_job(record: JobRecord) -> None:
    """End a job that has not ended. Its worker sees that in the file store, and stops it."""
    started_at = summarise_job(record)[0].started_at
    _dequeue(record)
    record.end(Ending(status="cancelled", started_at=started_at))


def delete_job(record: JobRecord) -> None:
    """Remove a job with its request, result and tables, stopping it if it runs."""
    _dequeue(record)
    record.delete()


def _dequeue(record: JobRecord) -> None:
    with suppress(UnavailableError):
        for task in record.open_tasks():
            queue_of(record.services).remove(task.name)


def _earlier_job(ticket: Ticket, services: Services) -> JobRecord | None:
    claim = services.files.read(f"idempotency/{ticket.idempotency}") if ticket.idempotency else None
    if not claim or not (first := (record := JobRecord(services, claim.decode())).ticket()):
        return None
    if first.fingerprint != ticket.fingerprint:
        raise InvalidInputError(f"This Idempotency-Key made job {record.id} from another request: use a new key.")
    return record


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
