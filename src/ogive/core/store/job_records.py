"""Jobs in the file store, which alone says whether a job exists and how it ended.

jobs/<id>/request.json               the request as it came
jobs/<id>/job.json                   `Ticket`; written last, it makes the job exist
jobs/<id>/runs/<run>/…               a folder per attempt: `started`, `result.json`, tables in Parquet
jobs/<id>/shards/<index>.json        the `Ending` of each shard that has succeeded
jobs/<id>/end.json                   `Ending`; the first to create it decides
idempotency/<hash of the key>        the id of the job that the key made
"""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, Field, ValidationError

from ogive.core.errors import OgiveError, UnavailableError
from ogive.core.store.ids import ID
from ogive.core.store.local_files import DiskFullError
from ogive.core.store.services import Backend, Services

Model = TypeVar("Model", bound=BaseModel)


class DamagedError(UnavailableError):
    """One job's files cannot be read, though the store answers."""


def now() -> datetime:
    return datetime.now(UTC)


class Ticket(BaseModel):
    """`fingerprint` is a hash of the request, and `idempotency` one of its Idempotency-Key.

    `dataset` is None if the job has none, and also in the tickets of the first release, which did not record it.
    """

    kind: str
    created_at: datetime = Field(default_factory=now)
    fingerprint: str
    idempotency: str | None = None
    shards: int = 0
    dataset: str | None = None


class Ending(BaseModel):
    """`result` and each table's parts are paths within the job's folder."""

    status: Literal["succeeded", "failed", "cancelled"]
    started_at: datetime | None = None
    ended_at: datetime = Field(default_factory=now)
    error: dict[str, Any] | None = None
    result: str | None = None
    tables: dict[str, list[str]] = {}


class JobRecord:
    """One job's files."""

    def __init__(self, services: Services, identifier: str) -> None:
        self.services = services
        self.id = identifier
        self.files = services.files.within(f"jobs/{identifier}")
        self._mark = f"pending/{services.tenant}.{identifier}"

    def create(self, ticket: Ticket, request: bytes) -> None:
        # The mark comes first, so that whatever a crash leaves can be found.
        self.services.backend.files.write(self._mark, b"")
        try:
            self.files.write("request.json", request)
            self.files.write("job.json", ticket.model_dump_json().encode())
        except OgiveError:
            with suppress(OgiveError):
                self.tidy()
            raise

    def ticket(self) -> Ticket | None:
        return self._read("job.json", Ticket)

    def ending(self) -> Ending | None:
        return self._read("end.json", Ending)

    def shard_ending(self, shard: int) -> Ending | None:
        return self._read(f"shards/{shard}.json", Ending)

    def is_open(self) -> bool:
        """Whether the job exists and has not ended."""
        return not self.files.exists("end.json") and self.files.exists("job.json")

    def is_marked_pending(self) -> bool:
        """Whether workers can find it without Redis."""
        return self.services.backend.files.exists(self._mark)

    def end(self, ending: Ending) -> bool:
        """End the job, unless it has ended already."""
        return self.files.create("end.json", ending.model_dump_json().encode())

    def open_tasks(self) -> list["Task"]:
        """What workers can do for the job now: its unfinished shards, or else the job itself."""
        ticket = self.ticket()
        if ticket is None or self.files.exists("end.json"):
            return []
        done = set(self.files.names("shards")) if ticket.shards else set()
        unfinished = [Task(self, shard) for shard in range(ticket.shards) if f"{shard}.json" not in done]
        return unfinished or [Task(self)]

    def runs(self) -> list[str]:
        return self.files.names("runs")

    def tidy(self) -> None:
        """Once a job has ended or been deleted, remove what its attempts left and nothing refers to."""
        if not self.files.exists("job.json"):
            self.services.files.delete(f"jobs/{self.id}")
        elif ending := self.ending():
            kept = [ending.result or "", *(part for parts in ending.tables.values() for part in parts)]
            for run in self.runs():
                if not any(path.startswith(f"runs/{run}/") for path in kept):
                    self.files.delete(f"runs/{run}")
        else:
            return
        self.services.backend.files.delete(self._mark)

    def delete(self) -> None:
        # Marked again, so that a deletion cut short is finished by the workers. A full disk must not prevent it.
        with suppress(DiskFullError):
            self.services.backend.files.write(self._mark, b"")
        ticket = self.ticket()
        if ticket and ticket.idempotency:
            claim = f"idempotency/{ticket.idempotency}"
            if self.services.files.read(claim) == self.id.encode():
                self.services.files.delete(claim)
        self.files.delete("job.json")
        self.tidy()

    def _read(self, path: str, model: type[Model]) -> Model | None:
        stored = self.files.read(path)
        try:
            return None if stored is None else model.model_validate_json(stored)
        except ValidationError:
            raise DamagedError(f"The file {path} of job {self.id} is damaged: restore it from a backup.") from None


class Task(NamedTuple):
    """What one worker does at a time: a shard, a job without shards, or the merging of a job's shards."""

    record: JobRecord
    shard: int | None = None

    @classmethod
    def named(cls, name: str, services: Services) -> "Task | None":
        found = re.fullmatch(rf"(?P<job>{ID.pattern})(?:-(?P<shard>[0-9]{{1,4}}))?", name)
        if found is None:
            return None
        return cls(JobRecord(services, found["job"]), int(found["shard"]) if found["shard"] else None)

    @property
    def name(self) -> str:
        """Its name in the queue."""
        return self.record.id if self.shard is None else f"{self.record.id}-{self.shard}"

    def is_due(self) -> bool:
        """Whether it is still to be done."""
        return self.name in (task.name for task in self.record.open_tasks())

    def run_folder(self, run: str) -> str:
        return f"runs/{'job' if self.shard is None else self.shard}.{run}"

    def attempts(self) -> int:
        """How often it has been started. A run that was handed back has removed its folder, and does not count."""
        return sum(f"runs/{run}".startswith(self.run_folder("")) for run in self.record.runs())

    def end(self, ending: Ending) -> bool:
        """Whether this ended the whole job, as a shard's failure does."""
        if self.shard is None or ending.status != "succeeded":
            return self.record.end(ending)
        self.record.files.create(f"shards/{self.shard}.json", ending.model_dump_json().encode())
        return False


def pending_jobs(backend: Backend) -> list[JobRecord]:
    """Every tenant's jobs that have not been tidied away, oldest first."""
    marks = (name.partition(".") for name in backend.files.names("pending"))
    records = (JobRecord(backend.services(tenant), job) for tenant, _, job in marks if ID.fullmatch(job))
    return sorted(records, key=lambda record: record.id)
