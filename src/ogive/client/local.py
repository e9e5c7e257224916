"""The analyses, run in this process on a temporary store."""

import queue
import shutil
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import orjson

from ogive.client.errors import CancelledError
from ogive.client.sessions import Finished, Json, Pairs
from ogive.core.analyses.analysis import Analysis, AtOnce, Queued
from ogive.core.analyses.at_once import prepare_work
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import BankUploadOptions
from ogive.core.banks.storage import load_bank_spec, save_bank, show_bank
from ogive.core.datasets.schema import DatasetOptions
from ogive.core.datasets.storage import save_dataset
from ogive.core.errors import Notice
from ogive.core.jobs.tables import store_outcome
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.parsing import validate
from ogive.core.schemas.query import from_pairs
from ogive.core.schemas.writing import dump_json
from ogive.core.store.ids import new_id
from ogive.core.store.job_records import JobRecord, Ticket
from ogive.core.store.services import local_services


class LocalSession:
    def __init__(self, store: Path, tables: Path) -> None:
        self._services = local_services(store)
        self._tables = tables

    def upload(self, path: Path, options: Pairs) -> Json:
        given = from_pairs(DatasetOptions, options)
        with path.open("rb") as file:
            summary = save_dataset(file, self._services, given.reading(), given.name or path.name)
        return summary.model_dump(mode="json")

    def save_bank(self, path: Path, options: Pairs) -> Json:
        with path.open("rb") as file:
            spec, notices = read_bank(file, from_pairs(BankUploadOptions, options).for_the_file())
        bank = self.bank(save_bank(spec, self._services), notices)
        return bank | {"layout": spec.layout} if spec.layout else bank

    def bank(self, identifier: str, notices: Sequence[Notice] = ()) -> Json:
        spec = load_bank_spec(identifier, self._services)
        return orjson.loads(orjson.dumps(show_bank(identifier, spec, notices, self._services)))

    def run(self, analysis: Analysis, request: Json, progress: Progress) -> Finished:
        if isinstance(analysis, AtOnce):
            return _interruptibly(partial(self._answer, analysis, request))
        is_abandoned = threading.Event()

        def report(fraction: float, message: str) -> None:
            if is_abandoned.is_set():
                raise CancelledError("The job was cancelled.")
            progress(fraction, message)

        try:
            return _interruptibly(partial(self._run_job, analysis, request, report))
        finally:
            # After Ctrl-C, the thread stops when it next reports.
            is_abandoned.set()

    def _answer(self, analysis: AtOnce, request: Json) -> Finished:
        answer = prepare_work(analysis.code, request, self._services).do()
        return Finished(orjson.loads(dump_json(answer)), tables={})

    def _run_job(self, analysis: Queued, request: Json, progress: Progress) -> Finished:
        """The job is stored as a service would store it, so that a later request can name it."""
        checked = validate(analysis.code.request, request)
        analysis.code.check(checked, self._services)
        record = JobRecord(self._services, new_id())
        record.create(Ticket(kind=analysis.name, fingerprint=""), orjson.dumps(request))
        outcome = analysis.code.run(checked, self._services, progress)
        ending = store_outcome(record, "runs/job.here", outcome)
        record.end(ending)
        fetch = cache(self._fetch)
        tables: dict[str, Callable[[], Path]] = {
            name: partial(fetch, record, part) for name, (part,) in ending.tables.items()
        }
        return Finished(orjson.loads(outcome.result.model_dump_json()), tables, record.id)

    def _fetch(self, record: JobRecord, part: str) -> Path:
        copy = self._tables / f"{record.id}-{Path(part).name}"
        with record.files.reading(part) as path:
            shutil.copyfile(path, copy)
        return copy


def _interruptibly(work: Callable[[], Finished]) -> Finished:
    """Python sees Ctrl-C only between instructions of its main thread, so a long kernel must run on another."""
    answers: queue.Queue[Any] = queue.Queue()

    def attempt() -> None:
        try:
            answers.put(work())
        except BaseException as error:
            answers.put(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.05)  # Once polars is loaded, a signal does not end a wait that has no time limit.
    answer = answers.get()
    if isinstance(answer, BaseException):
        raise answer
    return answer
