"""The readers of the binary formats and of large JSON files, as `isolation` runs them.

Each reads `source` in a folder. A sheet becomes the CSV file `sheet`; the others become Arrow files 0, 1, ….
"""

import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import orjson
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, OgiveError, TooLargeError, listed, quoted
from ogive.core.tables.cells import EXACT_INTEGERS, without
from ogive.core.tables.formats.json_rows import read_json
from ogive.core.tables.formats.workbooks import read_sheet
from ogive.core.tables.names import column_names
from ogive.core.tables.table import MAX_ROWS, ReadOptions, part_rows

# What goes back to the parent as JSON: `notices`, and either `sheet` or the `header` and the count of `parts`.
Report = dict[str, Any]

_MOST_CODES_A_PART = 20
_UUID_BYTES = 16


def convert_excel(folder: Path, options: ReadOptions) -> Report:
    sheet = read_sheet(folder / "source", options.sheet)
    _check_size(sheet.cells.estimated_size(), options)
    sheet.cells.write_csv(folder / "sheet", include_header=False)
    return {"sheet": sheet.name, "notices": sheet.notices}


def convert_parquet(folder: Path, options: ReadOptions) -> Report:
    table = pl.scan_parquet(folder / "source", glob=False, hive_partitioning=False)
    return _convert_scan(table, folder, options) | {"notices": _unstored_index(folder / "source")}


def convert_feather(folder: Path, options: ReadOptions) -> Report:
    return _convert_scan(pl.scan_ipc(folder / "source", glob=False, hive_partitioning=False), folder, options)


def _convert_scan(table: pl.LazyFrame, folder: Path, options: ReadOptions) -> Report:
    header = table.collect_schema().names()
    rows = table.select(pl.len()).collect().item()
    size = part_rows(len(column_names(header)))
    if rows > MAX_ROWS:
        raise TooLargeError(f"The table has {rows:,} rows; the limit is {MAX_ROWS:,}.")
    _check_size(rows * len(header), options)
    return _write_parts(folder, header, table.collect_batches(chunk_size=size), options)


def _unstored_index(path: Path) -> list[Notice]:
    """pandas saves an index of consecutive ids as a note of its range, and not as a column."""
    with suppress(KeyError, TypeError, ValueError):
        for index in orjson.loads(pl.read_parquet_metadata(path)["pandas"])["index_columns"]:
            if isinstance(index, dict) and index["name"] is not None:
                message = f"The pandas index {quoted(index['name'])} is no column of the file. Save it with index=True."
                return [Notice("index_left_out", message)]
    return []


def convert_statistical(reader: str, folder: Path, options: ReadOptions) -> Report:
    """An SPSS, Stata or SAS file, by the function of pyreadstat so named. Codes are read, and not their labels."""
    import pyreadstat

    settings: dict[str, Any] = {"output_format": "polars"}
    if options.encoding:
        settings["encoding"] = options.encoding
    if reader == "read_sav":
        settings["user_missing"] = True  # SPSS's are ordinary codes, which the user may want to keep.
    read = partial(getattr(pyreadstat, reader), str(folder / "source"), **settings)

    _, about = read(metadataonly=True)
    header = about.column_names
    # Each call opens the file anew and skips to its rows, so these parts are twice the usual size.
    size = 2 * part_rows(len(column_names(header)))
    rows = about.number_rows or MAX_ROWS  # Not every format states it.
    _check_size((about.number_rows or 0) * len(header), options)
    declared = _DeclaredMissing(about.missing_ranges, options.keep)

    def parts() -> Iterator[pl.DataFrame]:
        for start in range(0, rows, size):
            part, _ = read(row_offset=start, row_limit=size)
            yield pl.DataFrame([declared.emptied(cells) for cells in part.get_columns()])
            if part.height < size:
                return

    report = _write_parts(folder, header, parts(), options)
    return report | {"notices": declared.notices()}


class _DeclaredMissing:
    """Empties the cells that an SPSS file declares missing, and remembers which codes it met."""

    def __init__(self, ranges: dict[str, list[dict[str, Any]]], keep: Sequence[str]) -> None:
        self._ranges = ranges
        self._keep = pl.Series(keep, dtype=pl.String)
        self._met: set[Any] = set()

    def emptied(self, cells: pl.Series) -> pl.Series:
        if cells.dtype.is_temporal():
            return cells  # Its codes are given as numbers, which its cells no longer are.
        for span in self._ranges.get(cells.name, ()):
            kept = self._keep.cast(cells.dtype, strict=False).drop_nulls().to_list()
            unwanted = (cells >= span["lo"]) & (cells <= span["hi"]) & ~cells.is_in(kept)
            self._met.update(cells.filter(unwanted).unique().head(_MOST_CODES_A_PART).to_list())
            cells = without(cells, unwanted)
        return cells

    def notices(self) -> list[Notice]:
        if not self._met:
            return []
        codes = listed(sorted(f"{code:g}" if isinstance(code, float) else str(code) for code in self._met))
        message = f"The codes {codes}, which the SPSS file declares missing, were read as missing. `keep` keeps them."
        return [Notice("declared_missing", message)]


def convert_json(folder: Path, options: ReadOptions) -> Report:
    notices: list[Notice] = []
    header, parts = read_json((folder / "source").read_bytes(), notices)
    return _write_parts(folder, header, parts, options) | {"notices": notices}


def _write_parts(folder: Path, header: list[str], parts: Iterable[pl.DataFrame], options: ReadOptions) -> Report:
    count = size = 0
    for part in parts:
        plain = plain_part(part, header)
        size += sum(map(_bytes_as_text, plain.get_columns()))
        _check_size(size, options)
        if part.height:
            plain.write_ipc(folder / str(count), compression="lz4")
            count += 1
    return {"header": header, "parts": count}


def _bytes_as_text(cells: pl.Series) -> int:
    """The least that a column would take in a CSV file: a byte a cell, and its text."""
    if cells.dtype != pl.String:
        return len(cells)
    return len(cells) + int(cells.str.len_bytes().cast(pl.Int64).sum())


def plain_part(frame: pl.DataFrame, header: Sequence[str]) -> pl.DataFrame:
    """A frame of any types as a part of a `Table`."""
    return pl.DataFrame([_plain(cells.alias(str(j)), header[j]) for j, cells in enumerate(frame.get_columns())])


def _plain(cells: pl.Series, name: str) -> pl.Series:
    """A column of any type as Int64, finite Float64 or String."""
    if isinstance(cells.dtype, pl.BaseExtension):
        cells = cells.ext.storage()
    if cells.dtype == pl.Binary:
        cells = _decoded(cells)
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
        raise InvalidInputError(f"Column {quoted(name)} has the type {cells.dtype}; a cell must be a number or text.")
    if cells.dtype.is_float():
        if cells.dtype != pl.Float64:
            cells = cells.cast(pl.String).cast(pl.Float64)  # By way of text, a Float32's 0.1 stays 0.1.
        cells = cells.fill_nan(None)
        if ((cells == cells.floor()) & (cells.abs() < EXACT_INTEGERS)).all():
            return cells.cast(pl.Int64)
        if cells.is_finite().all():
            return cells
    if cells.dtype.is_integer():
        whole = cells.cast(pl.Int64, strict=False)
        if whole.null_count() == cells.null_count():
            return whole
    text = cells.dt.to_string() if cells.dtype == pl.Duration else cells.cast(pl.String)
    return without(text, text == "")


def _decoded(cells: pl.Series) -> pl.Series:
    """Bytes as text, which older writers did not mark as such, or as UUIDs. Other bytes stay as they are."""
    with suppress(pl.exceptions.PolarsError):
        return cells.cast(pl.String)
    if (cells.bin.size() == _UUID_BYTES).all():
        return pl.Series(cells.name, [cell and str(uuid.UUID(bytes=cell)) for cell in cells], pl.String)
    return cells


def _check_size(size: float, options: ReadOptions) -> None:
    if size > options.max_bytes:
        raise TooLargeError(f"The file unpacks to more than the limit of {options.max_bytes:,} bytes.")


CONVERTERS: dict[str, Callable[[Path, ReadOptions], Report]] = {
    "excel": convert_excel,
    "parquet": convert_parquet,
    "feather": convert_feather,
    "spss": partial(convert_statistical, "read_sav"),
    "spss_portable": partial(convert_statistical, "read_por"),
    "stata": partial(convert_statistical, "read_dta"),
    "sas": partial(convert_statistical, "read_sas7bdat"),
    "sas_transport": partial(convert_statistical, "read_xport"),
    "json": convert_json,
}


def main(kind: str, folder: Path) -> None:
    """Read `source` and `options` in the folder, and leave `report` there."""
    try:
        report = CONVERTERS[kind](folder, ReadOptions(**orjson.loads((folder / "options").read_bytes())))
    except OgiveError as error:
        report = {"refusal": error.detail, "status": error.status, "pointer": error.pointer}
    (folder / "report").write_bytes(orjson.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
