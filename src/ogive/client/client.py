"""The public client: Python's values in, and results with frames out."""

import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, Self, get_args

import orjson

from ogive.client.display import Display
from ogive.client.errors import issue_warnings
from ogive.client.frames import FrameKind, is_frame, kind_of, to_polars
from ogive.client.handles import Bank, Dataset
from ogive.client.inputs import data_file, digest_of, item_file
from ogive.client.methods import Methods
from ogive.client.reports import curves_request, write_report
from ogive.client.result import Result
from ogive.client.sessions import RETRY_SECONDS, Finished, Json, Pairs, Session, open_session
from ogive.client.values import as_pairs, dumps
from ogive.core.analyses.analysis import Analysis
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.errors import ConflictError, InvalidInputError, OgiveError, quoted
from ogive.core.notices import UNUSED_OPTION, no_effect
from ogive.core.store.ids import ID

# The fields that are lists of a user's rows, for which a frame may stand.
_FIELDS_OF_ROWS = ("responses", "predict")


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
        if frames not in get_args(FrameKind):
            raise InvalidInputError(f"`frames` is 'polars' or 'pandas', not {quoted(frames)}.")
        self._frames = frames
        self._display = Display(quiet=not progress)
        self._banks: dict[str, Bank] = {}
        # For each result that is still held, the calls that make it whole without the session.
        self._fetches: weakref.WeakKeyDictionary[Result, list[Callable[[], object]]] = weakref.WeakKeyDictionary()
        # Each result holds on to its client, so its tables' folder lasts as long as it does.
        self._folder = Path(tempfile.mkdtemp(prefix="ogive-"))
        self._remove_folder = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        stack = ExitStack()
        try:
            self._open_session = stack.enter_context(open_session(url, key, self._folder, retry_seconds, keep))
        except BaseException:
            self._remove_folder()
            raise
        self._end_session = weakref.finalize(self, stack.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self._end_session()
        self.close()

    def close(self, *, keep_tables: bool = True) -> None:
        """Results and banks stay usable. Unless told not to, it first fetches the tables of the results still held."""
        try:
            if keep_tables and self._end_session.alive:
                for fetch in [fetch for fetches in self._fetches.values() for fetch in fetches]:
                    with suppress(OgiveError):
                        fetch()
        finally:
            self._end_session()
            if not keep_tables:
                self._remove_folder()

    def upload(
        self, data: Any, /, *query: tuple[str, str], special_codes: Iterable[Any] = (), **options: Any
    ) -> Dataset:
        """Store a frame, an array or a file for several analyses.

        `options` are those of POST /v1/datasets, and `query` has more as pairs of texts, such as ("missing", "-99").
        The `special_codes` of the analyses to come are kept, even if an SPSS file declares them missing.
        """
        pairs = [*query, *as_pairs(options)]
        if isinstance(data, Dataset):
            _warn_of_options(pairs, "a file or a frame, not to a stored dataset")
            return data
        with data_file(data) as (path, labels):
            return self._store(path, pairs, labels, special_codes, kind_of(data))

    def bank(self, items: Any, /, *query: tuple[str, str], **options: Any) -> Bank:
        """A bank from an item file, a frame of items, a dict or an id.

        `options` are those of POST /v1/banks, and `query` has more as pairs of texts, such as ("scale.slope", "100").
        """
        pairs = [*query, *as_pairs(options)]
        # A `Bank` that another client made is stored again from its content.
        if _is_id(items) and (items in self._banks or not isinstance(items, Bank)):
            _warn_of_options(pairs, "an item file, not to a stored bank")
            return self._banks.get(items) or self._hold(self._session.bank(items))
        with item_file(items) as path:
            stored = self._session.save_bank(path, pairs)
        issue_warnings(stored["warnings"])
        return self._hold(stored)

    def run(self, analysis: str, data: Any = None, /, **fields: Any) -> Result:
        """Run the analysis that `ogive run` knows by this name. Each also has a typed method of its own."""
        entry = find_analysis(analysis)
        frames = _kind_among([data, fields]) or self._frames
        if isinstance(fields.get("bank"), str) and not _is_id(fields["bank"]):
            fields["bank"] = Path(fields["bank"])
        # A field that is one of Python's keywords, such as `from`, is written with an underscore after it.
        request = {name.removesuffix("_"): self._as_json(value, name) for name, value in fields.items()}
        dataset = None
        if isinstance(data, Result):
            request["dataset"] = data.job
        elif data is not None:
            earlier = [value.dataset for value in fields.values() if isinstance(value, Result) and value.dataset]
            dataset = data if isinstance(data, Dataset) else self._dataset_for(data, request, earlier)
            request["dataset"] = str(dataset)
        with self._display.progress(entry.title) as progress:
            finished = self._session.run(entry, request, progress)
        issue_warnings(finished.result.get("warnings", ()))
        return self._result(entry, request, finished, dataset, frames)

    @property
    def _session(self) -> Session:
        if not self._end_session.alive:
            raise ConflictError("This client has been closed.")
        return self._open_session

    def _item_names(self, request: Json) -> list[str]:
        """What a matrix's columns stand for: the items of the request's bank, if it has one."""
        bank = request.get("bank")
        content = self.bank(bank).content if isinstance(bank, str) else bank or {}
        return [str(item.get("id")) for item in content.get("items", ())]

    def _dataset_for(self, data: Any, request: Json, earlier: list[Dataset]) -> Dataset:
        """A request that names an `earlier` job must be on that job's dataset, so the same data is not stored again."""
        is_matrix = not (is_frame(data) or isinstance(data, str | PathLike | Mapping))
        with data_file(data, self._item_names(request) if is_matrix else ()) as (path, labels):
            digest = digest_of(path)
            for dataset in earlier:
                if digest and dataset.digest == digest:
                    return dataset
            codes = request.get("special_codes")
            dataset = self._store(path, [], labels, codes if isinstance(codes, dict) else (), kind_of(data))
        dataset.digest = digest
        return dataset

    def _store(
        self, path: Path, options: Pairs, labels: list[str], special_codes: Iterable[Any], frames: FrameKind | None
    ) -> Dataset:
        given = dict(options)
        added = [("keep", dumps([str(code)]).decode()) for code in special_codes if code != ""]
        keeps_unasked = bool(added) and "keep" not in given
        if labels and "text" not in given:
            added += as_pairs({"text": labels})
        with self._display.progress(f"Reading {path.name}"):
            summary = self._session.upload(path, [*options, *added])
        if keeps_unasked:
            # The user is not warned of an option that was added on their behalf.
            summary["warnings"] = [each for each in summary["warnings"] if each["code"] != UNUSED_OPTION]
        issue_warnings(summary["warnings"])
        return Dataset.of(summary, options, frames or self._frames)

    def _hold(self, content: Json) -> Bank:
        bank = self._banks[content["id"]] = Bank.of(content)
        return bank

    def _as_json(self, value: Any, field: str) -> Any:
        """A field's value. Outside `dataset` and the fields of rows, a `Path` or a frame is a table of items."""
        if is_frame(value) and field in _FIELDS_OF_ROWS:
            value = to_polars(value).to_dicts()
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
        return orjson.loads(dumps(value))

    def _result(
        self, analysis: Analysis, request: Json, finished: Finished, dataset: Dataset | None, frames: FrameKind
    ) -> Result:
        made = finished.result.get("bank")
        bank = self.bank(made) if isinstance(made, str) else made
        shown_bank = cache(partial(self._bank_content, made or request.get("bank")))
        curves = cache(partial(self._curves, curves_request(analysis, request, finished.result)))

        def report() -> bytes:
            return write_report(analysis, request, finished, dataset, shown_bank(), curves())

        result = Result(analysis.title, finished, frames, bank, dataset, report)
        self._fetches[result] = [*finished.tables.values(), shown_bank]
        # Curves cost a job, but a notebook usually shows a result after the `with` block that made it.
        if "ipykernel" in sys.modules:
            self._fetches[result].append(curves)
        return result

    def _bank_content(self, reference: str | Json | None) -> Json | None:
        """A report goes without a bank that can no longer be read, or that the key's scope does not show."""
        with suppress(OgiveError):
            return self.bank(reference).content if isinstance(reference, str) else reference
        return None

    def _curves(self, request: Json | None) -> Json | None:
        """They are drawn from the dataset, which is gone once the client is closed."""
        if request is None or not self._end_session.alive:
            return None
        with self._display.progress("Drawing the report") as progress:
            return self._session.run(find_analysis("item-curves"), request, progress).result


def _is_id(value: object) -> bool:
    return isinstance(value, str) and ID.fullmatch(value) is not None


def _warn_of_options(options: Pairs, applies_to: str) -> None:
    issue_warnings(asdict(no_effect(f"The option {name} applies to {applies_to}.")) for name, _ in options)


def _kind_among(values: Iterable[Any]) -> FrameKind | None:
    """The kind of the first frame that a call was given, be it the data or in a field."""
    for value in values:
        if isinstance(value, Dataset | Result):
            return value.frames
        kind = _kind_among(value.values()) if isinstance(value, Mapping) else kind_of(value)
        if kind:
            return kind
    return None
