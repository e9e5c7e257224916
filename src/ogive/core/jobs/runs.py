"""Computing a task and storing what comes of it."""

from pydantic import BaseModel

from ogive.core.errors import OgiveError
from ogive.core.jobs.kinds import JobKind, Outcome
from ogive.core.jobs.status import unknown_job
from ogive.core.jobs.tables import read_parts, store_outcome
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.parsing import parse_json, validate
from ogive.core.store.job_records import Ending, JobRecord, Task
from ogive.core.tables.repeated_names import repeated_names


def run_task(task: Task, kind: JobKind, folder: str, progress: Progress) -> Ending:
    """Do a task, write its outputs in a folder of the job, and return the ending that refers to them."""
    record = task.record
    services = record.services
    ticket = record.ticket()
    body = record.files.read("request.json")
    if ticket is None or body is None:
        raise unknown_job(record.id)
    parsed = parse_json(body)
    request = validate(kind.request, parsed)
    notices = repeated_names(body, parsed)
    if not (ticket.shards and kind.sharding):
        return store_outcome(record, folder, kind.run(request, services, progress), notices)
    if task.shard is not None:
        outcome = kind.sharding.run(request, services, progress, task.shard, ticket.shards)
        return store_outcome(record, folder, outcome, notices)
    return _join_shards(record, ticket.shards, kind, request, folder)


def _join_shards(record: JobRecord, shards: int, kind: JobKind, request: BaseModel, folder: str) -> Ending:
    sharding = kind.sharding
    assert sharding is not None
    endings, results = [], []
    for shard in range(shards):
        ending = record.shard_ending(shard)
        result = record.files.read(ending.result) if ending and ending.result else None
        if ending is None or result is None:
            raise OgiveError("A shard's result is missing from the file store.")
        endings.append(ending)
        results.append(result)
    parts = {name: [part for ending in endings for part in ending.tables[name]] for name in endings[0].tables}

    if sharding.gather:
        outcome = sharding.gather(request, record.services, lambda name: read_parts(record, parts[name]))
        joined = store_outcome(record, folder, outcome)
    else:
        assert sharding.merge is not None
        merged = sharding.merge([kind.result.model_validate_json(result) for result in results])
        joined = store_outcome(record, folder, Outcome(merged))
        # The shards' tables stay where they are, as the parts of the job's.
        joined.tables = parts
    joined.started_at = min(ending.started_at or ending.ended_at for ending in endings)
    return joined
