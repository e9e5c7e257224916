"""Seeded fuzzing: a mangled file is read or refused, and any well-formed CSV is read as Python's own reader does."""

import csv
import gzip
import io
import json
import random
from contextlib import suppress

import polars as pl
import pytest

from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import BankSpec
from ogive.core.errors import OgiveError
from ogive.core.irt.models.coding import Codebook
from ogive.core.tables.cells import joined
from ogive.core.tables.columns.profile import Profiler, typed
from ogive.core.tables.formats import delimited
from ogive.core.tables.item_columns import match_items
from ogive.core.tables.persons.arranging import arranged
from ogive.core.tables.reading import open_table
from ogive.core.tables.responses import ResponseCoder
from ogive.core.tables.table import ReadOptions
from tests.core.banks.files.samples import FILES
from tests.core.tables.samples import CSV, FLEXMIRT, FRAME, PARSCALE, zipped

PIECES = [*'",;\t\r\n\0 #[]{}:-.019e|', "\r\n", '""', "NA", "1e999", "9" * 25, "\ufeff", "é", "٣", "sep=", "null", "b1"]
TABLES = [
    CSV.encode(),
    ("Title;;;\n\n" + CSV.replace(",", ";").replace(".", ",")).encode("cp1252"),
    CSV.encode("utf-16"),
    json.dumps(FRAME.to_dicts()).encode(),
    json.dumps(FRAME.to_dict(as_series=False)).encode(),
    gzip.compress(CSV.encode(), mtime=0),
    zipped({"a.csv": CSV, "codebook.txt": "q1"}),
    b'{"columns": ["a", "b"], "index": ["x", "y"], "data": [[1, 2], [3, null]]}',
    b'{"a": {"0": 1, "1": 2}, "b": {"0": "x", "1": null}}',
    b'{"schema": {}, "data": [{"index": 3, "a": 1}]}',
]
RESPONSES = [
    (b"name,q1,q2,q3\nKEY,1,0,1\nAnn,1,0,1\nname,q1,q2,q3\n,,,\nBo,0,0,1\nMean,0.5,0,1\nTotal,1,0,2\n", {}),
    (b"name,q1 /0.50,q2,q2 [Score],q3\nPoints Possible,,,,2\nAnn,0.25,x,1.00 / 2,2\nBo,-,,-- / 2,0\n", {}),
    (b"StartDate,7001: Why?,1,q1\nStart Date,Why?,Mark,How?\n2024-05-01,so,1,0\n", {}),
    (b"001 011\n002 1.0\n003 000\n", {}),
    (b"1 0 1\n0 . 1\n", {}),
    (b"id,r\na,011\nb,1 0\n", {"answers": "r"}),
    (b"a 011\nb 1\n", {"answers": "3-5", "person": "1-2"}),
]
ITEM_FILES = [
    FLEXMIRT,
    PARSCALE,
    "id,model,a,b,c,d,step1,step2,key,ncat\nq,3pl,1,0,0.2,1,,,B,2\nr,gpcm,1,0.5,,,1,-1,,3\n",
    ",a1,a2,ak0,ak1,ak2,d0,d1,d2,d\nq,1,0,0,1,2,0,1,2,NA\nr,0,1,NA,NA,NA,NA,NA,NA,1\n",
    "alpha1,c1,alpha2,c2,dimension,categories\n1,0,2,1,x,1|2|3\n",
    '{"items": [{"id": "q", "model": "graded", "b": [0, 1]}]}',
    'id,model,b1,b2,slopes.x,intercepts1,key,bank.scaling,bank.dimensions\nq,pcm,0,1,,,,1.7,"[""x""]"\nr,2pl,,,1,0,B,,\n',
    *(text for _, text, _ in FILES),
]


def mangled(samples, count, seed):
    rng = random.Random(seed)
    for _ in range(count):
        content = bytearray(rng.choice(samples))
        for _ in range(rng.choice([1, 1, 2, 6])):
            at = rng.randrange(len(content) + 1)
            piece = rng.choice([rng.choice(PIECES).encode()] * 4 + [b"", rng.randbytes(1), content[at // 2 : at]])
            content[at : at + rng.choice([0, 0, 1, 3, 20])] = piece
        yield bytes(content)


def check_table(content):
    with suppress(OgiveError), open_table(io.BytesIO(content)) as table:
        profiler, parts = Profiler(table, ReadOptions()), list(table.parts)
        for part in parts:
            profiler.add(part)
        for column, cells in zip(profiler.columns(), joined(parts).get_columns(), strict=True):
            assert typed(cells, column.type, column.notation).null_count() == column.missing, content
        return True
    return False


def check_item_file(content):
    with suppress(OgiveError):
        return bool(build_bank(read_bank(io.BytesIO(content), ItemFileOptions())[0]).items)
    return False


def check_responses(content, options):
    bank = build_bank(BankSpec(items=[{"id": f"q{j}", "model": "rasch", "b": 0} for j in (1, 2, 3)]))
    codebook, reading = Codebook(bank), ReadOptions(**options)
    with suppress(OgiveError), open_table(io.BytesIO(content), reading) as source:
        table = arranged(source, codebook, reading)
        coder = ResponseCoder(codebook, match_items(table.names, bank))
        for part in table.parts:
            assert part.width == len(table.names), content
            assert len(coder.code(part, str).codes) == part.height, content
        return True
    return False


def test_mangled_tables_are_read_consistently_or_refused():
    assert {check_table(content) for content in mangled(TABLES, 300, seed=1)} == {True, False}


def test_mangled_item_files_are_read_or_refused():
    samples = [text.encode() for text in ITEM_FILES]
    assert {check_item_file(content) for content in mangled(samples, 300, seed=2)} == {True, False}


@pytest.mark.parametrize(("sample", "options"), RESPONSES)
def test_mangled_responses_are_coded_or_refused(sample, options):
    assert {check_responses(content, options) for content in mangled([sample], 25, seed=3)} == {True, False}


@pytest.mark.parametrize("seed", range(30))
def test_cells_come_back_as_typed_wherever_the_blocks_are_cut(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(delimited, "PART_CELLS", rng.choice([10, 60, 10_000]))
    monkeypatch.setattr(delimited, "part_rows", lambda width: 3)
    words = ["", "1", "01", "+1", "-0", "1.50", "1.5", "1e3", " 2", "a,b", "a;b", 'x "y"', '"', "two\nlines", "NA", "é"]
    choices = [
        rng.choice([rng.sample(words, rng.randint(1, 5)), ["0", "9", rng.choice(["", "", "x", "10"])]])
        for _ in range(3)
    ]
    rows = [[f"p{i}", *map(rng.choice, choices)] for i in range(30)]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    csv.writer(text, delimiter=rng.choice(",;\t"), quoting=quoting).writerows([["id", "a", "b", "c"], *rows])
    with open_table(io.BytesIO(text.getvalue().encode())) as table:
        assert list(map(list, joined(list(table.parts)).cast(pl.String).fill_null("").rows())) == rows
