"""Files in the format that their names imply. Each appears whole or not at all."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import cast

import polars as pl

from ogive.core.errors import OgiveError
from ogive.core.tables.writing import Frames, TableFormat, write_table

# What a sheet holds, below its header.
_SHEET_ROWS = 1_048_575
_SHEET_COLUMNS = 16_384


def check_target(path: Path, suffixes: Sequence[str], taken: Sequence[Path]) -> None:
    if path.suffix.lower() not in suffixes:
        raise OgiveError(f"{path}: an output's name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise OgiveError(f"{path}: there is no folder {path.parent}.")
    if path.resolve() in [other.resolve() for other in taken]:
        raise OgiveError(f"{path} is an input or another output, and would be overwritten.")


def save(pieces: Iterable[bytes], path: Path) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save_table(frames: Frames, path: Path) -> None:
    form = path.suffix.lower()[1:]
    save([_workbook(frames)] if form == "xlsx" else write_table(frames, cast(TableFormat, form)), path)


def _workbook(frames: Frames) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    written = 0
    options = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(buffer, options | {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        # Text goes in as text whatever it looks like; xlsxwriter would take {=…} for an array formula.
        sheet.add_write_handler(str, lambda sheet, row, column, *text: sheet.write_string(row, column, *text))
        sheet.freeze_panes(1, 0)
        for frame in [frames] if isinstance(frames, pl.DataFrame) else frames:
            if written + frame.height > _SHEET_ROWS or frame.width > _SHEET_COLUMNS:
                raise OgiveError("The table is too large for a sheet. Save it as .csv or .parquet.")
            if not written:
                sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
            for row in frame.iter_rows():
                written += 1
                sheet.write_row(written, 0, row)
    return buffer.getvalue()
