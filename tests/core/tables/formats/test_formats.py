"""Other programs' formats give the same table, or a refusal that names the format."""

import bz2
import gzip
import json
import lzma
import pickle

import polars as pl
import pyreadstat
import pytest

from ogive.core.errors import InvalidInputError
from tests.core.tables.samples import cells, codes, statistical, zipped

ROWS = [["a", 1, 0.5], ["b", None, 2.0], ["c", 0, 1.0]]
FRAME = pl.DataFrame(ROWS, schema={"ID": pl.String, "Q": pl.Float64, "W": pl.Float64}, orient="row")
RECORDS = FRAME.to_dicts()
BY_ROW = dict(enumerate(RECORDS))

SAME = {
    "stata": lambda: statistical(pyreadstat.write_dta, FRAME),
    "stata 10": lambda: statistical(lambda *both: pyreadstat.write_dta(*both, version=10), FRAME),
    "sas transport": lambda: statistical(pyreadstat.write_xport, FRAME),
    "spss portable": lambda: statistical(pyreadstat.write_por, FRAME),
    "feather": lambda: FRAME.write_ipc(None, compression="lz4").getvalue(),
    "zip with a codebook": lambda: zipped({"study/data.csv": FRAME.write_csv(), "study/Codebook.PDF": "%PDF"}),
    "pandas split": lambda: json.dumps({"columns": FRAME.columns, "index": [0, 1, 2], "data": ROWS}),
    "pandas table": lambda: json.dumps({"schema": {}, "data": [{"index": i} | row for i, row in BY_ROW.items()]}),
    "pandas index": lambda: json.dumps(BY_ROW),
    "pandas columns": lambda: json.dumps({column.name: dict(enumerate(column)) for column in FRAME}),
    "pandas values": lambda: json.dumps(ROWS),
    "pandas with ids as index": lambda: json.dumps({n: dict(zip("abc", FRAME[n], strict=True)) for n in "QW"}),
}


@pytest.mark.parametrize("name", SAME)
def test_every_format_gives_the_same_table(read, name):
    assert cells(read(SAME[name]())) == ROWS


def test_a_guess_at_rows_and_columns_is_said(read):
    assert codes(read(SAME["pandas with ids as index"]())) == ["orientation_assumed"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\4\1"), "RDS.*write.csv"),
        (bz2.compress(b"a,b\n1,2\n"), "bzip2"),
        (lzma.compress(b"a,b\n1,2\n"), "xz"),
        (pickle.dumps(ROWS), "pickle"),
        (b"%PDF-1.7\n", "PDF"),
        (zipped({"word/document.xml": "", "a.csv": ""}), "Word"),
        (zipped({"a.csv": "a\n1", "b.sav": "", "notes.txt": ""}), "one table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_what_the_file_is(read, content, words):
    with pytest.raises(InvalidInputError, match=words):
        read(content)
