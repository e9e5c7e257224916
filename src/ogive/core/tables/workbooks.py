"""The one writer of workbooks."""

import io
from typing import Any

import polars as pl

from ogive.core.errors import TooLargeError
from ogive.core.tables.writing import Frames

WORKBOOK_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

# What a sheet holds, below its header.
_SHEET_ROWS = 1_048_575
_SHEET_COLUMNS = 16_384


class _AllDigits(float):
    """XlsxWriter formats a number with 16 digits, and a float needs 17 to come back the same."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).upper()


def _write_text(sheet: Any, row: int, column: int, *text_and_format: Any) -> Any:
    """Text goes in as text whatever it looks like. XlsxWriter would take it for a formula or a link."""
    return sheet.write_string(row, column, *text_and_format)


def _write_float(sheet: Any, row: int, column: int, number: float, *cell_format: Any) -> Any:
    return sheet.write_number(row, column, _AllDigits(number), *cell_format)


def write_workbook(frames: Frames, sheet_name: str | None = None) -> bytes:
    """A workbook of one sheet. The frames share their columns."""
    import xlsxwriter

    buffer = io.BytesIO()
    written = 0
    with xlsxwriter.Workbook(buffer, {"nan_inf_to_errors": True, "constant_memory": True}) as book:
        sheet = book.add_worksheet(sheet_name)
        sheet.add_write_handler(str, _write_text)
        sheet.add_write_handler(float, _write_float)
        sheet.freeze_panes(1, 1)
        for frame in [frames] if isinstance(frames, pl.DataFrame) else frames:
            if written + frame.height > _SHEET_ROWS or frame.width > _SHEET_COLUMNS:
                raise TooLargeError("The table is too large for a sheet. Save it as .csv or .parquet.")
            if not written:
                sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
            for row in frame.iter_rows():
                written += 1
                sheet.write_row(written, 0, row)
    return buffer.getvalue()
