"""Datasets: tables that are stored for jobs to work on.

datasets/<id>/<n>.parquet     the parts, from 0: cells as typed, columns named by position
datasets/<id>/empty-rows      `Table.empty_rows` as little-endian uint32, if the file had any
datasets/<id>/entry.json      what a list shows
datasets/<id>/summary.json    written last, so a dataset exists once this does
"""

import copy
import dataclasses
import io
from array import array
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from contextvars import copy_context
from datetime import UTC, datetime
from functools import cached_property
from itertools import accumulate, chain
from typing import Any, BinaryIO

import numpy as np
import orjson
import polars as pl

from ogive.core.datasets.keys import keys_of
from ogive.core.datasets.schema import ColumnSummary, DatasetEntry, DatasetList, DatasetPreview, DatasetSummary
from ogive.core.errors import InvalidInputError, NotFoundError, Notice, OgiveError, quoted
from ogive.core.notices import no_effect
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.threads import map_blocks
from ogive.core.store.files import FORMAT, FileStore
from ogive.core.store.ids import ID, new_id
from ogive.core.store.services import Services
from ogive.core.tables.cells import STORAGE_TYPES, Notation
from ogive.core.tables.columns.profile import Profiler, describe_stray, has_stray, typed
from ogive.core.tables.formats.converters import plain_part
from ogive.core.tables.names import NameIndex
from ogive.core.tables.persons.answer_strings import answers_column, numbered_items, split_answers, string_length
from ogive.core.tables.persons.long import asks_for_long, find_long_columns, widened
from ogive.core.tables.reading import open_table
from ogive.core.tables.table import Reading, ReadOptions, Table, named

# A writer mostly waits for the disk or the object store, so a second one works meanwhile.
_WRITERS = 2


class Dataset:
    """A stored table. Its summary is at hand; its cells are read when they are asked for."""

    def __init__(self, document: dict[str, Any], services: Services) -> None:
        self.summary = DatasetSummary.model_validate(document["summary"])
        self.id, self.rows = self.summary.id, self.summary.rows
        self.names = [column.name for column in self.summary.columns]
        self.keys = self.summary.keys
        self.notices = [Notice(warning.code, warning.message) for warning in self.summary.warnings]
        # As in the summary, but with each column's `notation` and `storage`, which users do not see.
        self._stored_columns = document["summary"]["columns"]
        self.notations: list[Notation] = [column["notation"] for column in self._stored_columns]
        self.part_rows: list[int] = document["parts"]
        self._maxima: dict[str, float] = document.get("maxima", {})
        self._index = NameIndex(self.names)
        self._files = services.files
        # Other names for columns, each with the position that it stands for.
        self._aliases: dict[str, int] = {}

    @property
    def types(self) -> dict[str, str]:
        return {name: self.column(name).type for name in (*self.names, *self._aliases)}

    @cached_property
    def empty_rows(self) -> "array[int]":
        """The file's empty rows, which a dataset does not hold: for each, how many of its rows come before."""
        stored = self._files.read(f"datasets/{self.id}/empty-rows") or b""
        return array("I", np.frombuffer(stored, "<u4"))

    def with_aliases(self, aliases: Mapping[str, str]) -> "Dataset":
        """The same dataset, in which each alias names a column too, and hides any column of its own name."""
        dataset = copy.copy(self)
        dataset._aliases = {alias: self._position(name) for alias, name in aliases.items()}
        return dataset

    def has_column(self, name: str) -> bool:
        return name in self._aliases or name in self._index.exact

    def column(self, name: str, at: str = "") -> ColumnSummary:
        """The column of that name, or the only one that differs from it in case and spaces alone."""
        if name in self._aliases:
            return self.summary.columns[self._aliases[name]].model_copy(update={"name": name})
        return self.summary.columns[self._index.position(name, at)]

    def require_numbers(self, names: Sequence[str], at: str = "") -> None:
        """Refuse a column that is text, naming the cell that makes it so."""
        for name in names:
            column = self.column(name, at)
            if not column.numeric:
                raise InvalidInputError(describe_stray(column), at)

    def refuse_strays(self, names: Sequence[str], at: str = "") -> None:
        """Refuse a column of numbers with some text among them, which would otherwise pass for a factor."""
        for name in names:
            column = self.column(name, at)
            if has_stray(column, self.rows):
                hint = "Correct it, or upload the file with that spelling in `missing`, or the column in `text`."
                raise InvalidInputError(f"{describe_stray(column)} {hint}", at)

    def batches(self, columns: Sequence[str], verbatim: bool = False) -> Iterator[pl.DataFrame]:
        """The columns under the names given, a part at a time: Int64, Float64 or String, null where missing.

        With `verbatim` the cells are as they were typed, for passing through to a result.
        """
        names = list(dict.fromkeys(columns))
        return (named(self._columns(part, names, verbatim), names) for part in range(len(self.part_rows)))

    def frame(self, columns: Sequence[str], verbatim: bool = False) -> pl.DataFrame:
        """All of `batches` at once.

        Numbers without gaps go straight to their places, so that the parts need not be held beside the whole.
        """
        names = list(dict.fromkeys(columns))
        if not names:
            return pl.DataFrame()
        arrays = {
            name: np.empty(self.rows, np.float64 if column.type == "number" else np.int64)
            for name, column in zip(names, map(self.column, names), strict=True)
            if column.numeric and not column.missing and not verbatim
        }
        others = self._read_into(arrays, names, verbatim)
        return named([pl.Series(arrays[name]) if name in arrays else others[name] for name in names], names)

    def matrix(self, columns: Sequence[str]) -> Floats:
        """Distinct columns of numbers, as an array (rows, columns) in Fortran order, with NaN where missing."""
        matrix = np.empty((self.rows, len(columns)), order="F")
        self._read_into(dict(zip(columns, matrix.T, strict=True)), columns, verbatim=False)
        return matrix

    def table(self, start: int = 0, stop: int | None = None) -> Table:
        """The cells of the parts from `start` up to `stop`, as the reader gave them."""
        return Table(
            self.names,
            (self._part(part, range(len(self.names))) for part in range(len(self.part_rows))[start:stop]),
            rows=sum(self.part_rows[start:stop]),
            first_row=sum(self.part_rows[:start]),
            notations=self.notations,
            maxima=self._maxima,
            empty_rows=self.empty_rows,
        )

    def verbatim(self, cells: pl.Series, name: str) -> pl.Series:
        """A column of one of `table`'s parts, in the type that holds that column in all parts."""
        column = self._stored_columns[self._index.position(name)]
        return cells.cast(STORAGE_TYPES[column["storage"]])

    def _position(self, name: str) -> int:
        return self._aliases[name] if name in self._aliases else self._index.position(name)

    def _convert(self, cells: pl.Series, position: int, verbatim: bool) -> pl.Series:
        column = self._stored_columns[position]
        if verbatim:
            return self.verbatim(cells, column["name"])
        return typed(cells, column["type"], column["notation"])

    def _read_into(
        self, arrays: Mapping[str, np.ndarray], names: Sequence[str], verbatim: bool
    ) -> dict[str, pl.Series]:
        """Read the parts on threads. Fills the `arrays` of those columns that have one, and returns the others."""
        starts = [0, *accumulate(self.part_rows)]

        def read(part: int, next_part: int) -> list[pl.Series]:
            others = []
            for name, cells in zip(names, self._columns(part, names, verbatim), strict=True):
                if name in arrays:
                    np.copyto(arrays[name][starts[part] : starts[next_part]], cells.to_numpy())
                else:
                    others.append(cells)
            return others

        by_column = zip(*map_blocks(read, len(self.part_rows), 1), strict=True)
        other_names = [name for name in names if name not in arrays]
        return {name: pl.concat(pieces, rechunk=True) for name, pieces in zip(other_names, by_column, strict=True)}

    def _columns(self, part: int, names: Sequence[str], verbatim: bool) -> list[pl.Series]:
        positions = [self._position(name) for name in names]
        stored = self._part(part, sorted(set(positions)))
        return [self._convert(stored.get_column(str(j)), j, verbatim) for j in positions]

    def _part(self, part: int, positions: Sequence[int]) -> pl.DataFrame:
        try:
            # From a path, only the bytes of the chosen columns are read.
            with self._files.reading(f"datasets/{self.id}/{part}.parquet") as path:
                return pl.read_parquet(path, columns=[str(j) for j in positions], glob=False)
        except (NotFoundError, FileNotFoundError):
            raise NotFoundError(f"The dataset {self.id} has been deleted.", "/dataset") from None


def open_dataset(identifier: str, services: Services, at: str = "/dataset") -> Dataset:
    content = services.files.read(f"datasets/{identifier}/summary.json") if ID.fullmatch(identifier) else None
    if content is None:
        hint = "POST /v1/datasets stores one and gives its id."
        raise NotFoundError(f"There is no dataset {quoted(identifier)}. {hint}", at)
    return Dataset(orjson.loads(content), services)


def save_dataset(
    file: BinaryIO, services: Services, options: ReadOptions | None = None, name: str | None = None
) -> DatasetSummary:
    """Read a file of any format and store it, holding a few parts in memory at a time."""
    options = options or ReadOptions()
    identifier = new_id()
    try:
        with open_table(file, options) as table:
            if options.keep and table.reading.format != "spss":
                table.notices.append(no_effect("`keep` has no effect, as this is no SPSS file."))
            if (column := answers_column(table, options)) is not None:
                table = split_answers(table, column, numbered_items(string_length(table, column)))
            elif asks_for_long(options) and (long := find_long_columns(table.names, options, table.notices)):
                table = widened(table, long)
            return _store(table, options, identifier, name, services)
    except BaseException:
        with suppress(OgiveError):
            services.files.delete(f"datasets/{identifier}")
        raise


def save_frame(frame: pl.DataFrame, services: Services) -> str:
    """Store a frame as a dataset, and return its id."""
    text = io.BytesIO()
    frame.write_csv(text)
    return save_dataset(text, services, ReadOptions(separator=",", header_row=1)).id


def save_batches(batches: Iterator[pl.DataFrame], services: Services) -> str:
    """Store a job's table as a dataset, and return its id. Ogive wrote it, so it needs no reader of people's files."""
    first = next(batches)
    parts = (plain_part(batch, first.columns) for batch in chain([first], batches))
    table = Table(first.columns, parts, Reading(format="parquet"))
    return _store(table, ReadOptions(), new_id(), None, services).id


def list_datasets(services: Services, limit: int, after: str | None = None) -> DatasetList:
    """A page of the datasets, newest first. Ids sort by the time at which they were made."""
    found: list[DatasetEntry] = []
    for identifier in reversed(services.files.names("datasets")):
        if ID.fullmatch(identifier) and (after is None or identifier < after):
            if len(found) == limit:
                return DatasetList(datasets=found, next=found[-1].id)
            entry = services.files.read(f"datasets/{identifier}/entry.json")
            if entry and services.files.exists(f"datasets/{identifier}/summary.json"):
                found.append(DatasetEntry.model_validate_json(entry))
    return DatasetList(datasets=found, next=None)


def rename_dataset(identifier: str, name: str | None, services: Services) -> None:
    """Only the entry is rewritten, so a renaming that races with a deletion cannot bring the dataset back."""
    open_dataset(identifier, services, "")
    path = f"datasets/{identifier}/entry.json"
    entry = orjson.loads(services.files.read(path) or b"{}")
    services.files.write(path, orjson.dumps(entry | {"name": name}))


def show_dataset(identifier: str, services: Services) -> DatasetSummary:
    """A dataset's summary, under its latest name."""
    summary = open_dataset(identifier, services, "").summary
    entry = services.files.read(f"datasets/{identifier}/entry.json")
    return summary.model_copy(update={"name": orjson.loads(entry)["name"]}) if entry else summary


def delete_dataset(identifier: str, services: Services) -> None:
    open_dataset(identifier, services, "")
    remove_dataset(identifier, services)


def remove_dataset(identifier: str, services: Services) -> None:
    """Remove a dataset's files, whole or not. It ceases to exist before any part of it goes."""
    services.files.delete(f"datasets/{identifier}/summary.json")
    services.files.delete(f"datasets/{identifier}")


def preview_dataset(dataset: Dataset, rows: int) -> DatasetPreview:
    shown: list[list[Any]] = []
    for batch in dataset.batches(dataset.names):
        shown += map(list, batch.head(rows - len(shown)).rows())
        if len(shown) == rows:
            break
    return DatasetPreview(columns=dataset.names, rows=shown)


def _store(table: Table, options: ReadOptions, identifier: str, name: str | None, services: Services) -> DatasetSummary:
    """Write the parts while their columns are profiled, and then the summary."""
    profiler = Profiler(table, options)
    part_rows = _write_parts(table, profiler, f"datasets/{identifier}", services.files)
    if table.empty_rows:
        services.files.write(f"datasets/{identifier}/empty-rows", np.array(table.empty_rows, "<u4").tobytes())
    created = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    entry = {"id": identifier, "name": name, "created_at": created, "rows": profiler.rows}
    columns = profiler.columns()
    summary = entry | {"columns": columns, "read_as": dataclasses.asdict(table.reading), "warnings": table.notices}
    if table.key_row:
        summaries = [ColumnSummary.model_validate(column, from_attributes=True) for column in columns]
        summary["keys"] = keys_of(table.key_row, summaries, profiler.rows)
    document = orjson.dumps({"format": FORMAT, "parts": part_rows, "summary": summary, "maxima": table.maxima})
    services.files.write(f"datasets/{identifier}/entry.json", orjson.dumps(entry))
    services.files.write(f"datasets/{identifier}/summary.json", document)
    return Dataset(orjson.loads(document), services).summary


def _write_parts(table: Table, profiler: Profiler, folder: str, files: FileStore) -> list[int]:
    """Returns the parts' numbers of rows. Reading, profiling and writing go on side by side, on different parts."""

    def write(number: int, part: pl.DataFrame) -> None:
        content = io.BytesIO()
        part.write_parquet(content, compression="lz4", statistics=False)
        files.write(f"{folder}/{number}.parquet", content.getvalue())

    part_rows: list[int] = []
    writes: deque[Future[None]] = deque()
    with closing(_read_ahead(table.parts)) as parts, ThreadPoolExecutor(_WRITERS) as writers:
        for number, part in enumerate(parts):
            if len(writes) == _WRITERS:
                writes.popleft().result()
            writes.append(writers.submit(copy_context().run, write, number, part))
            profiler.add(part)
            part_rows.append(part.height)
        for pending in writes:
            pending.result()
    return part_rows


def _read_ahead(parts: Iterator[pl.DataFrame]) -> Generator[pl.DataFrame, None, None]:
    """The same parts, each read on another thread while the one before it is being used."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, parts, None)
        while (part := coming.result()) is not None:
            coming = reader.submit(next, parts, None)
            yield part
