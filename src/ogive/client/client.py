"""The public client: Python's values in, and results with frames out."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import orjson
import polars as pl

from ogive.client.display import Display
from ogive.client.errors import issue_warnings
from ogive.client.frames import FrameKind, is_frame, is_pandas, label_columns, to_polars
from ogive.client.handles import Bank, Dataset
from ogive.client.methods import Methods
from ogive.client.reports import bank_shown, draw_curves, write_report
from ogive.client.result import Result
from ogive.client.sessions import RETRY_SECONDS, Finished, Json, Pairs, Session, open_session, upload_for
from ogive.core.analyses.analysis import Analysis
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.errors import ConflictError, InvalidInputError, OgiveError
from ogive.core.numerics.progress import silent
from ogive.core.store.ids import ID

_JSON_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
# A field that is one of Python's keywords, such as `from`, is written with an underscore after it.
_ESCAPE = re.compile(r"_$")


class Client(Methods):
    """Runs analyses in this process or, given a `url`, on a service. Both give the same results.

    `key` defaults to OGIVE_API_KEY. Tables come back as the kind of frame that went in, and otherwise as `frames`.
    A service that is busy or away is tried again for `retry_seconds`. Closing the client deletes the datasets and
    jobs that it made there, unless `keep` is set.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        frames: FrameKind = "polars",
        progress: bool = True,
        retry_seconds: float = RETRY_SECONDS,
        keep: bool = False,
    ) -> None:
        self._frames = frames
        self._display = Display(quiet=not progress)
        self._banks: dict[str, Bank] = {}
        self._results: weakref.WeakKeyDictionary[Result, Finished] = weakref.WeakKeyDictionary()
        # Each result holds on to its client, so its tables' folder lasts as long as it does.
        self._folder = Path(tempfile.mkdtemp(prefix="ogive-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        stack = ExitStack()
        self._open_session = stack.enter_context(open_session(url, key, self._folder, retry_seconds, keep))
        self._end_session = weakref.finalize(self, stack.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self._end_session()
        self.close()

    def close(self) -> None:
        """Results and banks stay usable, since the tables of those that are still held are fetched first."""
        try:
            if self._end_session.alive:
                for finished in list(self._results.values()):
                    for fetch in finished.tables.values():
                        with suppress(OgiveError):
                            fetch()
        finally:
            self._end_session()

    def upload(self, data: Any, /, **options: Any) -> Dataset:
        """Store a frame, an array or a file for several analyses. `options` are those of POST /v1/datasets."""
        return self._upload(data, options, {})

    def bank(self, items: Any, /, **options: Any) -> Bank:
        """A bank from an item file, a frame of items, a dict or an id. `options` are those of POST /v1/banks."""
        if isinstance(items, str) and ID.fullmatch(items) and not isinstance(items, Bank):
            return self._banks.get(items) or self._hold(self._session.bank(items))
        if isinstance(items, Bank) and items in self._banks:
            return items
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            stored = self._session.save_bank(self._item_file(items, Path(folder)), _pairs(options))
        issue_warnings(stored["warnings"])
        return self._hold(stored)

    def run(self, analysis: str, data: Any = None, /, **fields: Any) -> Result:
        """Run the analysis that `ogive run` knows by this name. Each also has a typed method of its own."""
        entry = find_analysis(analysis)
        if isinstance(fields.get("bank"), str):
            fields["bank"] = self.bank(fields["bank"])
        request = {_ESCAPE.sub("", name): self._as_json(value, name) for name, value in fields.items()}
        dataset = None
        if isinstance(data, Result):
            request["dataset"] = data.job
        elif data is not None:
            dataset = self._upload(data, {}, request)
            request["dataset"] = str(dataset)
        with self._display.progress(entry.title) as progress:
            finished = self._session.run(entry, request, progress)
        issue_warnings(finished.result.get("warnings", ()))
        source = data if isinstance(data, Result) else dataset
        frames = source.frames if source else self._frames
        return self._result(entry, request, finished, dataset, frames)

    @property
    def _session(self) -> Session:
        if not self._end_session.alive:
            raise ConflictError("This client has been closed.")
        return self._open_session

    def _upload(self, data: Any, options: Json, request: Json) -> Dataset:
        if isinstance(data, Dataset):
            return data
        frames = _kind_of(data) or self._frames
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            if isinstance(data, str | PathLike):
                path = Path(data).expanduser()
            else:
                path = Path(folder, "frame.parquet")
                frame = to_polars(data, self._item_names(request))
                frame.write_parquet(path, compression="lz4")
                options = {"text": label_columns(frame)} | options
            with self._display.progress(f"Reading {path.name}"):
                summary = upload_for(self._session, path, _pairs(options), request)
        issue_warnings(summary["warnings"])
        return Dataset.of(summary, frames)

    def _item_names(self, request: Json) -> list[str]:
        """What a matrix's columns stand for: the items of the request's bank, if it has one."""
        bank = request.get("bank")
        content = self.bank(bank).content if isinstance(bank, str) else bank or {}
        return [str(item.get("id")) for item in content.get("items", ())]

    def _item_file(self, items: Any, folder: Path) -> Path:
        if isinstance(items, Bank):
            items = items.content
        if isinstance(items, str | PathLike):
            return Path(items).expanduser()
        if isinstance(items, Mapping):
            (folder / "bank.json").write_bytes(_dumps(items))
            return folder / "bank.json"
        to_polars(items).write_csv(folder / "items.csv")
        return folder / "items.csv"

    def _hold(self, content: Json) -> Bank:
        bank = self._banks[content["id"]] = Bank.of(content)
        return bank

    def _as_json(self, value: Any, field: str) -> Any:
        """A field's value. A `Path` or a frame is data in a field named `dataset`, and elsewhere a table of items."""
        is_table = isinstance(value, PathLike) or is_frame(value)
        if is_table and field == "dataset":
            return str(self.upload(value))
        if is_table or isinstance(value, Bank):
            return str(self.bank(value))
        if isinstance(value, Result):
            return value.job
        if isinstance(value, Mapping):
            return {str(name): self._as_json(entry, str(name)) for name, entry in value.items()}
        if isinstance(value, list | tuple) and any(isinstance(entry, Mapping | Bank | PathLike) for entry in value):
            return [self._as_json(entry, field) for entry in value]
        return orjson.loads(_dumps(value))

    def _result(
        self, analysis: Analysis, request: Json, finished: Finished, dataset: Dataset | None, frames: FrameKind
    ) -> Result:
        shown = bank_shown(lambda identifier: self.bank(identifier).content, request, finished.result)
        made = finished.result.get("bank")
        bank = self.bank(made) if isinstance(made, str) else None
        report = partial(self._report, analysis, request, finished, dataset, shown)
        result = Result(analysis.title, finished, frames, bank, report)
        self._results[result] = finished
        return result

    def _report(
        self, analysis: Analysis, request: Json, finished: Finished, dataset: Dataset | None, bank: Json | None
    ) -> bytes:
        """A calibration's curves are drawn from its dataset, and so are left out once the client is closed."""
        is_open = self._end_session.alive
        curves = draw_curves(self._session, analysis, request, finished.result, silent) if is_open else None
        source = {"name": dataset.summary["name"], "options": []} if dataset else {}
        return write_report(analysis, request, finished, source, bank, curves)


def _kind_of(data: object) -> FrameKind | None:
    if is_pandas(data):
        return "pandas"
    return "polars" if isinstance(data, pl.DataFrame | pl.LazyFrame) else None


def _dumps(value: Any) -> bytes:
    """JSON, in which NaN is null."""

    def plain(other: Any) -> Any:
        if hasattr(other, "tolist"):
            return other.tolist()
        return dict(other) if isinstance(other, Mapping) else list(other)

    try:
        return orjson.dumps(value, default=plain, option=_JSON_OPTIONS)
    except TypeError as error:
        raise InvalidInputError(f"A request holds numbers, text, lists and dicts. {error}.") from None


def _pairs(options: Json) -> Pairs:
    """Options as they stand in a URL's query."""
    given = {name: value for name, value in options.items() if value is not None}
    return [(name, value if isinstance(value, str) else _dumps(value).decode()) for name, value in given.items()]
