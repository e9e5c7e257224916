"""Written tables, read back by the standard library."""

import csv
import io
import json

import polars as pl
import pytest

from ogive.core.tables.writing import write_table


def written(frames, form):
    return b"".join(write_table(frames, form))


def test_csv_starts_no_formula_and_keeps_numbers():
    risky = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "＝1", "-1\n=2"]
    plain = ["-1.5", "+31", "-1e-3", "-", "a=b", "007", 'say "hi", twice']
    frame = pl.DataFrame({"=name": risky + plain, "*": [-1.5] * 15})
    rows = list(csv.reader(io.StringIO(written(frame, "csv").decode())))
    assert rows[0] == ["'=name", "*"]
    assert rows[1:] == [[cell, "-1.5"] for cell in ["'" + cell for cell in risky] + plain]


@pytest.mark.parametrize("form", ["csv", "json", "parquet"])
def test_parts_make_one_table_without_nan(form):
    parts = [pl.DataFrame({"^a$": [i, i], "x": [0.1 + i, bad]}) for i, bad in enumerate([float("nan"), float("inf")])]
    content = written(iter([parts[0].head(0), *parts]), form)
    read = {"csv": pl.read_csv, "json": lambda text: pl.DataFrame(json.loads(text)), "parquet": pl.read_parquet}
    assert read[form](content).to_dict(as_series=False) == {"^a$": [0, 0, 1, 1], "x": [0.1, None, 1.1, None]}


def test_a_table_without_rows_keeps_its_header():
    empty = pl.DataFrame(schema={"a": pl.Int64})
    assert (written(empty, "csv"), written(empty, "json")) == (b"a\n", b"[]")
