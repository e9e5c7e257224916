"""The operations, called in this process on a temporary store."""

import queue
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import orjson

from ogive.client.sessions import Finished, Json, Pairs
from ogive.core.analyses.catalogue import job_kinds
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.storage import load_bank_spec, save_bank, show_bank
from ogive.core.datasets.schema import DatasetOptions
from ogive.core.datasets.storage import save_dataset
from ogive.core.errors import Notice
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.parsing import validate
from ogive.core.schemas.query import from_pairs
from ogive.core.store.services import local_services
from ogive.core.tables.writing import write_parquet


class LocalSession:
    def __init__(self, folder: Path) -> None:
        self._folder, self._services = folder, local_services(folder)

    def upload(self, path: Path, options: Pairs) -> Json:
        given = from_pairs(DatasetOptions, options)
        with path.open("rb") as file:
            summary = save_dataset(file, self._services, given.reading(), given.name or path.name)
        return summary.model_dump(mode="json")

    def save_bank(self, path: Path, options: Pairs) -> Json:
        with path.open("rb") as file:
            spec, notices = read_bank(file, from_pairs(ItemFileOptions, options))
        return self.bank(save_bank(spec, self._services), notices)

    def bank(self, identifier: str, notices: Sequence[Notice] = ()) -> Json:
        spec = load_bank_spec(identifier, self._services)
        return orjson.loads(orjson.dumps(show_bank(identifier, spec, notices, self._services)))

    def run(self, kind: str, request: Json, progress: Progress) -> Finished:
        job, folder = job_kinds()[kind], Path(tempfile.mkdtemp(dir=self._folder))
        checked = validate(job.request, request)

        def work() -> Finished:
            job.check(checked, self._services)
            outcome = job.run(checked, self._services, progress)
            for name, frames in outcome.tables.items():
                write_parquet(frames, folder / name)
            tables: dict[str, Callable[[], Path]] = {name: (folder / name).absolute for name in outcome.tables}
            return Finished(orjson.loads(outcome.result.model_dump_json()), tables)

        return _interruptibly(work)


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
    if isinstance(answer := answers.get(), BaseException):
        raise answer
    return answer
