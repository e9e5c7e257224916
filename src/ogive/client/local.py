"""The analyses, run in this process on a temporary store."""

import queue
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import orjson

from ogive.client.sessions import Finished, Json, Pairs
from ogive.core.analyses.analysis import Analysis, AtOnce
from ogive.core.analyses.at_once import prepare_work
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.storage import load_bank_spec, save_bank, show_bank
from ogive.core.datasets.schema import DatasetOptions
from ogive.core.datasets.storage import save_dataset
from ogive.core.errors import Notice
from ogive.core.jobs.kinds import JobKind
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.parsing import validate
from ogive.core.schemas.query import from_pairs
from ogive.core.schemas.writing import dump_json
from ogive.core.store.services import local_services
from ogive.core.tables.writing import write_parquet


class LocalSession:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._services = local_services(folder)

    def upload(self, path: Path, options: Pairs) -> Json:
        given = from_pairs(DatasetOptions, options)
        with path.open("rb") as file:
            summary = save_dataset(file, self._services, given.reading(), given.name or path.name)
        return summary.model_dump(mode="json")

    def save_bank(self, path: Path, options: Pairs) -> Json:
        with path.open("rb") as file:
            spec, notices = read_bank(file, from_pairs(ItemFileOptions, options))
        bank = self.bank(save_bank(spec, self._services), notices)
        return bank | {"layout": spec.layout} if spec.layout else bank

    def bank(self, identifier: str, notices: Sequence[Notice] = ()) -> Json:
        spec = load_bank_spec(identifier, self._services)
        return orjson.loads(orjson.dumps(show_bank(identifier, spec, notices, self._services)))

    def run(self, analysis: Analysis, request: Json, progress: Progress) -> Finished:
        if isinstance(analysis, AtOnce):
            return _interruptibly(partial(self._answer, analysis, request))
        return _interruptibly(partial(self._run_job, analysis.code, request, progress))

    def _answer(self, analysis: AtOnce, request: Json) -> Finished:
        answer = prepare_work(analysis.code, request, self._services).do()
        return Finished(orjson.loads(dump_json(answer)), tables={})

    def _run_job(self, kind: JobKind, request: Json, progress: Progress) -> Finished:
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        checked = validate(kind.request, request)
        kind.check(checked, self._services)
        outcome = kind.run(checked, self._services, progress)
        tables: dict[str, Callable[[], Path]] = {}
        for name, frames in outcome.tables.items():
            write_parquet(frames, folder / name)
            tables[name] = (folder / name).absolute
        return Finished(orjson.loads(outcome.result.model_dump_json()), tables)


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
