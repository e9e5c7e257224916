"""From a workbook to one sheet's cells as text."""

import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, listed, quoted, suggestion
from ogive.core.tables.names import folded

if TYPE_CHECKING:
    from fastexcel import ExcelReader

# A cell of type "e" in a sheet's XML: its address, perhaps a formula, and the error that it shows.
_ERROR_CELL = re.compile(rb'<c r="([A-Z0-9]+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]*)</v>')


class Sheet(NamedTuple):
    name: str
    cells: pl.DataFrame
    notices: list[Notice]


def read_sheet(path: Path, wanted: str | None) -> Sheet:
    """The sheet of that name, or else the largest visible one."""
    import fastexcel

    book = fastexcel.read_excel(path.read_bytes())
    sizes = _sheet_sizes(book, wanted)
    if not sizes:
        raise InvalidInputError("The workbook holds no table.")
    chosen = max(sizes, key=lambda name: sizes[name])
    text = book.load_sheet(chosen, header_row=None, skip_rows=0, dtypes="string").to_polars()
    values = book.load_sheet(chosen, header_row=None, skip_rows=0, dtypes="float").to_polars()
    cells = pl.DataFrame([_in_full(*pair) for pair in zip(text.get_columns(), values.get_columns(), strict=True)])

    notices = []
    if len(sizes) > 1:
        message = f"Sheet {quoted(chosen)} was read, as the largest of {listed(list(sizes))}. `sheet` chooses another."
        notices.append(Notice("several_sheets", message))
    if errors := _error_cells(path, chosen):
        notices.append(Notice("error_cells", f"The workbook has errors, which are read as missing: {listed(errors)}."))
    return Sheet(chosen, cells, notices)


def _sheet_sizes(book: "ExcelReader", wanted: str | None) -> dict[str, int]:
    """The number of cells in the wanted sheet, or in each visible one that holds any."""
    import fastexcel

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
    return sizes


def _error_cells(path: Path, sheet: str) -> list[str]:
    """The cells of an xlsx sheet that show an error other than #N/A, which fastexcel leaves empty without a word."""
    if not zipfile.is_zipfile(path):
        return []
    found = []
    with zipfile.ZipFile(path) as archive:
        ending = _file_of(sheet, archive)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(ending):
                xml = archive.read(name)
                if b't="e"' in xml:  # far quicker than the pattern
                    found += _ERROR_CELL.findall(xml)
    return [f"{error.decode(errors='replace')} in {cell.decode()}" for cell, error in found if error != b"#N/A"]


def _file_of(sheet: str, archive: zipfile.ZipFile) -> str:
    """How the name of a sheet's file ends; empty if the workbook does not say."""
    try:
        book = ElementTree.parse(archive.open("xl/workbook.xml"))
        links = ElementTree.parse(archive.open("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return ""
    entries = [entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet]
    link_ids = {value for entry in entries for key, value in entry.items() if key.endswith("}id")}
    for link in links.iter():
        if link.get("Id") in link_ids:
            return "/" + link.get("Target", "").rpartition("/")[2]
    return ""


def _in_full(text: pl.Series, values: pl.Series) -> pl.Series:
    """A column's text with every digit of its numbers, since fastexcel writes nine decimals at most."""
    is_rounded = (text.cast(pl.Float64, strict=False) != values).fill_null(False)
    text = values.cast(pl.String).zip_with(is_rounded, text).alias(text.name)
    text = text.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")  # It also gives every date a time.
    return text.str.replace_all(r"\r\n?", "\n")
