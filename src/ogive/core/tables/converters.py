"""The readers of Excel, SPSS, Parquet and large JSON files, as `isolation` runs them.

Each reads `source` in a folder. A sheet becomes the CSV file `sheet`; the others become Arrow files 0, 1, ….
"""

import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import orjson
import polars as pl

from ogive.core.errors import InvalidInputError, OgiveError, TooLargeError, listed, quoted, suggestion
from ogive.core.tables.cells import without
from ogive.core.tables.json_rows import read_json
from ogive.core.tables.names import column_names, folded
from ogive.core.tables.table import MAX_ROWS, ReadOptions, part_rows

Report = dict[str, Any]

_ERROR_CELL = re.compile(rb'<c r="([A-Z0-9]+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]*)</v>')


def convert_excel(folder: Path, options: ReadOptions) -> Report:
    import fastexcel

    book = fastexcel.read_excel((folder / "source").read_bytes())
    names = book.sheet_names
    if options.sheet:
        names = [name for name in names if folded(name) == folded(options.sheet)]
        if not names:
            hint = suggestion(options.sheet, book.sheet_names) or f" It has {listed(book.sheet_names)}."
            raise InvalidInputError(f"The workbook has no sheet {quoted(options.sheet)}.{hint}", "/sheet")
    sizes = {}
    for name in names:
        try:
            sheet = book.load_sheet(name, header_row=None, dtypes="string")
        except fastexcel.FastExcelError:
            continue  # a chart
        if sheet.height and (sheet.visible == "visible" or options.sheet):
            sizes[name] = sheet.height * sheet.width
    if not sizes:
        raise InvalidInputError("The workbook holds no table.")
    chosen = max(sizes, key=lambda name: sizes[name])
    text, values = (
        book.load_sheet(chosen, header_row=None, skip_rows=0, dtypes=dtype).to_polars() for dtype in ("string", "float")
    )
    cells = pl.DataFrame([_in_full(*pair) for pair in zip(text.get_columns(), values.get_columns(), strict=True)])
    _check_size(cells.estimated_size(), options)
    cells.write_csv(folder / "sheet", include_header=False)
    message = f"Sheet {quoted(chosen)} was read, as the largest of {listed(list(sizes))}. `sheet` chooses another."
    notices = [["several_sheets", message]] if len(sizes) > 1 else []
    if errors := _error_cells(folder / "source"):
        notices.append(["error_cells", f"The workbook has errors, which are read as missing: {listed(errors)}."])
    return {"sheet": chosen, "notices": notices}


def _error_cells(path: Path) -> list[str]:
    """The cells of an xlsx file that show an error other than #N/A, which fastexcel leaves empty without a word."""
    if not zipfile.is_zipfile(path):
        return []
    found = []
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and b't="e"' in (xml := archive.read(name)):
                found += _ERROR_CELL.findall(xml)
    return [f"{error.decode(errors='replace')} in {cell.decode()}" for cell, error in found if error != b"#N/A"]


def _in_full(text: pl.Series, values: pl.Series) -> pl.Series:
    """fastexcel writes a number with nine decimals at most, and a date with a time."""
    rounded = (text.cast(pl.Float64, strict=False) != values).fill_null(False)
    text = values.cast(pl.String).zip_with(rounded, text).alias(text.name)
    return text.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1").str.replace_all(r"\r\n?", "\n")


def convert_parquet(folder: Path, options: ReadOptions) -> Report:
    table = pl.scan_parquet(folder / "source", glob=False, hive_partitioning=False)
    header = table.collect_schema().names()
    rows, size = table.select(pl.len()).collect().item(), part_rows(len(column_names(header)))
    if rows > MAX_ROWS:
        raise TooLargeError(f"The table has {rows:,} rows; the limit is {MAX_ROWS:,}.")
    _check_size(rows * len(header), options)
    return _write_parts(folder, header, table.collect_batches(chunk_size=size), options)


def convert_spss(folder: Path, options: ReadOptions) -> Report:
    import pyreadstat

    def read(**how: Any) -> Any:
        path = str(folder / "source")
        return pyreadstat.read_sav(path, output_format="polars", user_missing=True, encoding=options.encoding, **how)

    about = read(metadataonly=True)[1]
    header, declared = about.column_names, set()
    size = 2 * part_rows(len(column_names(header)))
    _check_size((about.number_rows or 0) * len(header), options)

    def undeclared(name: str, cells: pl.Series) -> pl.Series:
        kept = pl.Series(options.keep, dtype=pl.String).cast(cells.dtype, strict=False).drop_nulls().to_list()
        for span in about.missing_ranges.get(name, ()):
            unwanted = (cells >= span["lo"]) & (cells <= span["hi"]) & ~cells.is_in(kept)
            declared.update(cells.filter(unwanted).unique().head(20).to_list())
            cells = without(cells, unwanted)
        return cells

    def parts() -> Iterator[pl.DataFrame]:
        for start in range(0, about.number_rows or MAX_ROWS, size):
            part = read(row_offset=start, row_limit=size)[0]
            yield pl.DataFrame([undeclared(cells.name, cells) for cells in part.get_columns()])
            if part.height < size:
                return

    report = _write_parts(folder, header, parts(), options)
    codes = listed(sorted(f"{code:g}" if isinstance(code, float) else str(code) for code in declared))
    message = f"The codes {codes}, which the SPSS file declares missing, were read as missing. `keep` keeps them."
    return report | {"notices": [["declared_missing", message]] if declared else []}


def convert_json(folder: Path, options: ReadOptions) -> Report:
    return _write_parts(folder, *read_json((folder / "source").read_bytes()), options)


def _write_parts(folder: Path, header: list[str], parts: Iterable[pl.DataFrame], options: ReadOptions) -> Report:
    count = size = 0
    for part in parts:
        columns = [_plain(cells.alias(str(j)), header[j]) for j, cells in enumerate(part.get_columns())]
        size += sum(
            len(c) + (int(c.str.len_bytes().cast(pl.Int64).sum()) if c.dtype == pl.String else 0) for c in columns
        )
        _check_size(size, options)
        if part.height:
            pl.DataFrame(columns).write_ipc(folder / str(count), compression="lz4")
            count += 1
    return {"header": header, "parts": count}


def _plain(cells: pl.Series, name: str) -> pl.Series:
    """A column of any type as Int64, finite Float64 or String."""
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
        raise InvalidInputError(f"Column {quoted(name)} has the type {cells.dtype}; a cell must be a number or text.")
    if cells.dtype.is_float():
        # By way of text, a Float32's 0.1 stays 0.1.
        cells = (cells if cells.dtype == pl.Float64 else cells.cast(pl.String)).cast(pl.Float64).fill_nan(None)
        if ((cells == cells.floor()) & (cells.abs() < 2**53)).all():
            return cells.cast(pl.Int64)
        if cells.is_finite().all():
            return cells
    if cells.dtype.is_integer() and (whole := cells.cast(pl.Int64, strict=False)).null_count() == cells.null_count():
        return whole
    text = cells.dt.to_string() if cells.dtype == pl.Duration else cells.cast(pl.String)
    return without(text, text == "")


def _check_size(size: float, options: ReadOptions) -> None:
    if size > options.max_bytes:
        raise TooLargeError(f"The file unpacks to more than the limit of {options.max_bytes:,} bytes.")


CONVERTERS = {"excel": convert_excel, "parquet": convert_parquet, "spss": convert_spss, "json": convert_json}


def main(kind: str, folder: Path) -> None:
    try:
        report = CONVERTERS[kind](folder, ReadOptions(**orjson.loads((folder / "options").read_bytes())))
    except OgiveError as error:
        report = {"refusal": error.detail, "status": error.status, "pointer": error.pointer}
    (folder / "report").write_bytes(orjson.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
