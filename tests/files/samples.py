"""One small table, saved in the ways that people save tables."""

import io
import tempfile
import zipfile
from pathlib import Path

import polars as pl
import pyreadstat
import xlsxwriter

HEADER = ["id", "name", "q1", "weight"]
ROWS = [["007", "Zoë", 1, 1.25], ["012", "Müller, K", None, -0.5], ["345", "none", 0, 2.0]]
FRAME = pl.DataFrame(ROWS, schema=HEADER, orient="row")
CSV = 'id,name,q1,weight\n007,Zoë,1,1.25\n012,"Müller, K",,-0.5\n345,none,0,2\n'


def workbook(sheets, top=0, left=0):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(top + i, left, row)
    return buffer.getvalue()


def parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def spss(frame, **options):
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_sav(frame, f"{folder}/a.sav", **options)
        return Path(folder, "a.sav").read_bytes()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
