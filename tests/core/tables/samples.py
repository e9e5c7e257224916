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

FLEXMIRT = (
    "1\tv1\t1\t1\t1\t2\t-1.0986123\t-0.5000000\t1.2000000\n"
    "1\tv2\t1\t1\t2\t3\t1.0000000\t-1.0000000\t0.8000000\n"
    "0\tGroup1\t1\t1\t0\t0.2500000\t1.5000000\n"
)
PARSCALE = """A title
and another
TEST1       2    3    3    0    1
    1    2

GROUP 01
BLOCK       20001   0.80000   0.10000-101.50000   0.10000   0.25000   0.03000
   0.00000   0.00000
   0.00000   0.00000
RATINGS     30002   1.50000   0.03000   0.50000   0.01000   0.00000   0.00000
RATINGS     3Q3     1.00000   0.03000  -0.50000   0.01000   0.00000   0.00000
   0.75000  -0.75000   0.00000
   0.02000   0.02000   0.00000
"""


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


def statistical(writer, frame):
    with tempfile.TemporaryDirectory() as folder:
        writer(frame, f"{folder}/a")
        return Path(folder, "a").read_bytes()


def cells(dataset):
    return [list(row) for row in dataset.frame(dataset.names).rows()]


def codes(dataset):
    return [notice.code for notice in dataset.notices]


def raw_scores(answer):
    assert "scores" in answer, answer
    return [row["raw_score"] for row in answer["scores"]]


def warned(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}
