"""From a workbook to one sheet's cells as text."""

import re
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, listed, quoted, suggestion
from ogive.core.tables.names import folded

_ERROR_CELL = re.compile(rb'<c r="([A-Z0-9]+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]*)</v>')


class Sheet(NamedTuple):
    name: str
    cells: pl.DataFrame
    notices: list[Notice]


def read_sheet(path: Path, wanted: str | None) -> Sheet:
    """The sheet of that name, or else the largest visible one."""
    import fastexcel

    book = fastexcel.read_excel(path.read_bytes())
    names = book.sheet_names
    if wanted:
        names = [name for name in names if folded(name) == folded(wanted)]
        if not names:
            hint = suggestion(wanted, book.sheet_names) or f" It has {listed(book.sheet_names)}."
            raise InvalidInputError(f"The workbook has no sheet {quoted(wanted)}.{hint}", "/sheet")
    sizes = {}
    for name in names:
        try:
            sheet = book.load_sheet(name, header_row=None, dtypes="string")
        except fastexcel.FastExcelError:
            continue  # a chart
        if sheet.height and (sheet.visible == "visible" or wanted):
            sizes[name] = sheet.height * sheet.width
    if not sizes:
        raise InvalidInputError("The workbook holds no table.")
    chosen = max(sizes, key=lambda name: sizes[name])
    text, values = (
        book.load_sheet(chosen, header_row=None, skip_rows=0, dtypes=dtype).to_polars() for dtype in ("string", "float")
    )
    cells = pl.DataFrame([_in_full(*pair) for pair in zip(text.get_columns(), values.get_columns(), strict=True)])
    message = f"Sheet {quoted(chosen)} was read, as the largest of {listed(list(sizes))}. `sheet` chooses another."
    notices = [Notice("several_sheets", message)] if len(sizes) > 1 else []
    if errors := _error_cells(path, chosen):
        notices.append(Notice("error_cells", f"The workbook has errors, which are read as missing: {listed(errors)}."))
    return Sheet(chosen, cells, notices)


def _error_cells(path: Path, sheet: str) -> list[str]:
    """The cells of an xlsx sheet that show an error other than #N/A, which fastexcel leaves empty without a word."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        ending = _file_of(sheet, archive)
        own = [name for name in archive.namelist() if name.startswith("xl/worksheets/") and name.endswith(ending)]
        found = [cell for name in own if b't="e"' in (xml := archive.read(name)) for cell in _ERROR_CELL.findall(xml)]
    return [f"{error.decode(errors='replace')} in {cell.decode()}" for cell, error in found if error != b"#N/A"]


def _file_of(sheet: str, archive: zipfile.ZipFile) -> str:
    """How the name of a sheet's file ends; empty if the workbook does not say."""
    try:
        book, links = (
            ElementTree.parse(archive.open(f"xl/{name}")) for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
    except (KeyError, ElementTree.ParseError):
        return ""
    entries = [entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet]
    ids = {value for entry in entries for key, value in entry.items() if key.endswith("}id")}
    return next(("/" + link.get("Target", "").rpartition("/")[2] for link in links.iter() if link.get("Id") in ids), "")


def _in_full(text: pl.Series, values: pl.Series) -> pl.Series:
    """fastexcel writes a number with nine decimals at most, and a date with a time."""
    rounded = (text.cast(pl.Float64, strict=False) != values).fill_null(False)
    text = values.cast(pl.String).zip_with(rounded, text).alias(text.name)
    return text.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1").str.replace_all(r"\r\n?", "\n")
