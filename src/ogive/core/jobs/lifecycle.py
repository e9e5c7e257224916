"""Submitting, reading, cancelling and deleting jobs."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import orjson
from pydantic import BaseModel

from ogive.core.errors import BusyError, InvalidInputError, NotFoundError, UnavailableError
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.schema import JobList, job_document
from ogive.core.jobs.status import summarise_job, unknown_job
from ogive.core.schemas.parsing import parse_json
from ogive.core.store.ids import ID, id_time, new_id
from ogive.core.store.job_queue import job_of, queue_of
from ogive.core.store.job_records import DamagedError, Ending, JobRecord, Ticket
from ogive.core.store.services import Services

MAX_SHARDS = 64

_CLOCK_DIFFERENCE_SECONDS = 24 * 3600


class Submission(NamedTuple):
    kind: str
    request: BaseModel
    body: bytes
    """What `request` was read from, which is what is stored."""
    idempotency_key: str | None = None


def submit_job(code: JobKind, submission: Submission, services: Services) -> JobRecord:
    """Check a request, store it for good and queue it."""
    ticket = _ticket_of(submission)
    if earlier := _earlier_job(ticket, services):
        return earlier
    code.check(submission.request, services)
    if code.sharding:
        shards = min(code.sharding.count(submission.request, services), MAX_SHARDS)
        ticket.shards = shards if shards > 1 else 0
    _check_queue_length(services)
    record = JobRecord(services, new_id())
    record.create(ticket, submission.body)
    if ticket.idempotency and (earlier := _claim_key(ticket, record)):
        record.delete()
        return earlier
    # The job is stored, so workers will find it even if Redis has just gone.
    with suppress(UnavailableError):
        for task in record.open_tasks():
            queue_of(services).push(task.name)
    return record


def job_exists(identifier: str, services: Services) -> bool:
    return bool(ID.fullmatch(identifier)) and JobRecord(services, identifier).files.exists("job.json")


def find_job(identifier: str, services: Services) -> JobRecord:
    if not job_exists(identifier, services):
        raise unknown_job(identifier)
    return JobRecord(services, identifier)


def find_job_of_kind(identifier: str, kind: str, services: Services, at: str = "") -> JobRecord:
    """The job that another analysis's request names, at the pointer `at`."""
    record = find_job(identifier, services)
    ticket = record.ticket()
    if ticket is None:
        raise unknown_job(identifier)
    if ticket.kind != kind:
        wanted = kind.replace("-", " ")
        raise InvalidInputError(f"Job {identifier} is no {wanted}: its kind is `{ticket.kind}`.", at)
    return record


def read_job(record: JobRecord) -> dict[str, Any]:
    """A job with its result, which stays the JSON that was stored."""
    summary, ending = summarise_job(record)
    if not (ending and ending.result):
        return job_document(summary, None)
    result = record.files.read(ending.result)
    if result is None:
        raise unknown_job(record.id)
    return job_document(summary, orjson.Fragment(result))


def read_request(record: JobRecord) -> Any:
    body = record.files.read("request.json")
    if body is None:
        raise unknown_job(record.id)
    return parse_json(body)


def list_jobs(services: Services, limit: int, before: str | None = None, dataset: str | None = None) -> JobList:
    """Newest first. A job that is deleted meanwhile, or damaged, is left out."""
    records = (record for record in _newest_first(services, since=dataset) if before is None or record.id < before)
    if dataset:
        records = (record for record in records if dataset_of(record) == dataset)
    found = list(islice(records, limit + 1))
    jobs = []
    for record in found[:limit]:
        with suppress(NotFoundError, DamagedError):
            summary, _ = summarise_job(record)
            jobs.append(summary)
    return JobList(jobs=jobs, next=found[limit - 1].id if len(found) > limit else None)


def dataset_of(record: JobRecord) -> str | None:
    """The id of the dataset that a job works on, if it has one."""
    with suppress(DamagedError):
        ticket = record.ticket()
        if ticket and ticket.dataset:
            return ticket.dataset
    body = record.files.read("request.json")
    return parse_json(body).get("dataset") if body else None


def delete_jobs_on(dataset: str, services: Services) -> int:
    """Delete the jobs that worked on a dataset, and those that in turn took their tables as data. Returns how many."""
    if not ID.fullmatch(dataset):
        return 0
    sources = {dataset}
    doomed = []
    for record in reversed(list(_newest_first(services, since=dataset))):
        if dataset_of(record) in sources:
            sources.add(record.id)
            doomed.append(record)
    # The latest first, so that whatever a failure leaves can still be traced to the dataset.
    for record in reversed(doomed):
        delete_job(record)
    return len(doomed)


def cancel_job(record: JobRecord) -> None:
    """End a job that has not ended. Its worker sees that in the file store, and stops it."""
    summary, _ = summarise_job(record)
    _dequeue(record)
    record.end(Ending(status="cancelled", started_at=summary.started_at))


def delete_job(record: JobRecord) -> None:
    """Remove a job with its request, result and tables, stopping it if it runs."""
    _dequeue(record)
    record.delete()


def _dequeue(record: JobRecord) -> None:
    with suppress(UnavailableError):
        for task in record.open_tasks():
            queue_of(record.services).remove(task.name)


def _newest_first(services: Services, since: str | None) -> Iterator[JobRecord]:
    """The jobs that may be younger than the dataset `since`. Ids begin with the time, by their machine's clock."""
    earliest = id_time(since) - _CLOCK_DIFFERENCE_SECONDS if since else 0
    for name in reversed(services.files.names("jobs")):
        if ID.fullmatch(name) and id_time(name) >= earliest:
            yield JobRecord(services, name)


def _ticket_of(submission: Submission) -> Ticket:
    content = orjson.dumps([submission.kind, parse_json(submission.body)], option=orjson.OPT_SORT_KEYS)
    key = submission.idempotency_key
    return Ticket(
        kind=submission.kind,
        fingerprint=_hash(content),
        idempotency=_hash(key.encode()) if key else None,
        dataset=getattr(submission.request, "dataset", None),
    )


def _check_queue_length(services: Services) -> None:
    limit = services.limits().max_queued_jobs
    if limit and len(set(map(job_of, queue_of(services).waiting()))) >= limit:
        raise BusyError(f"{limit:,} of your jobs are queued, which is the limit: wait for some, or cancel them.")


def _claim_key(ticket: Ticket, record: JobRecord) -> JobRecord | None:
    """Have the Idempotency-Key point to this job. Returns the job of a request that got there first, if any."""
    files = record.services.files
    claim = f"idempotency/{ticket.idempotency}"
    if files.create(claim, record.id.encode()):
        return None
    earlier = _earlier_job(ticket, record.services)
    if earlier is None:
        # The claim's job has been deleted.
        files.write(claim, record.id.encode())
        return None
    # A store that kept the claim but answered with an error makes its retry find this job's own claim.
    return None if earlier.id == record.id else earlier


def _earlier_job(ticket: Ticket, services: Services) -> JobRecord | None:
    claim = services.files.read(f"idempotency/{ticket.idempotency}") if ticket.idempotency else None
    if not claim:
        return None
    record = JobRecord(services, claim.decode())
    first_ticket = record.ticket()
    if first_ticket is None:
        return None
    if first_ticket.fingerprint != ticket.fingerprint:
        raise InvalidInputError(f"This Idempotency-Key made job {record.id} from another request: use a new key.")
    return record


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
