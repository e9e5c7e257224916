"""The fast parser, against polars's own reading of the cells as text and writing of the numbers."""

import csv
import io

import numpy as np
import polars as pl
import pytest

from ogive.core.tables.formats.number_cells import FLOAT, INTEGER, read_cells
from ogive.core.tables.formats.regular_blocks import parse_regular


def cells_of(texts):
    block = "".join(f"{text}\n" for text in texts).encode()
    kinds, values = read_cells(np.frombuffer(block, np.uint8), ord(","), 1, len(texts))
    return kinds[0], values[0]


def written(floats):
    return pl.Series(floats).cast(pl.String).to_list()


def spread_floats(count):
    """Of every size that is written without an exponent and a little beyond, and around the powers of two and ten."""
    random = np.random.default_rng(0)
    floats = random.choice([-1, 1], count) * 10 ** random.uniform(-7, 18, count)
    edges = np.concatenate([2.0 ** np.arange(-20, 60), 10.0 ** np.arange(-7, 18)])
    neighbours = (edges.view(np.int64)[:, None] + np.arange(-4, 5)).view(np.float64)
    return np.concatenate([floats, floats.astype(np.float32), neighbours.ravel(), [0.0, -0.0]])


def test_a_cell_that_is_read_as_a_float_is_written_back_as_it_was_typed():
    floats = spread_floats(10_000)
    canonical = written(floats)
    texts = [
        *canonical,
        *(f"{text[:-1]}{digit}" for text in canonical for digit in "0459"),
        *(text + digit for text in canonical for digit in "015"),
        *(text[:-1] for text in canonical),
        *(f"{value:.{digits}g}" for value in floats for digits in (15, 16, 17, 18)),
    ]
    kinds, values = cells_of(texts)
    are_floats = kinds == FLOAT
    assert are_floats.sum() > len(floats)
    assert written(values[are_floats].view(np.float64)) == np.array(texts)[are_floats].tolist()


def test_ordinary_floats_are_all_proved():
    floats = np.random.default_rng(1).lognormal(0, 2, 5000)
    floats = np.concatenate([floats, -floats, floats.round(3)])
    kinds, values = cells_of(written(floats))
    assert (kinds == FLOAT).all()
    assert values.view(np.float64).tolist() == floats.tolist()


def test_only_plainly_written_integers_are_read_as_integers():
    plain = ["0", "7", "-7", "10", "-120", "999999999999999999"]
    others = ["00", "007", "-0", "-07", "+7", "-", "--7", "7-", " 7", "7 ", "1e3", "18446744073709551623", '"7"']
    kinds, values = cells_of(plain + others)
    assert values[kinds == INTEGER].tolist() == list(map(int, plain))


@pytest.mark.parametrize(
    ("odd", "dtype"),
    [
        *((text, pl.Float64) for text in ("1.5e-7", "1e+20", "", '"2.5"', "-0.0")),
        *((text, pl.String) for text in ("1.10", "3", "NaN", "inf", "0.000001", "00.5", ".5", "5.")),
    ],
)
def test_one_odd_cell_decides_whether_a_column_of_floats_stays_text(odd, dtype):
    texts = [*["0.25"] * 99, odd]
    column = parse_regular("".join(f"a,{text}\r\n" for text in texts).encode(), ",", 2).part["1"]
    assert column.dtype == dtype
    assert column.cast(pl.String).to_list() == [text.strip('"') or None for text in texts]


@pytest.mark.parametrize("separator", ",;\t.-e")
def test_a_regular_block_has_the_cells_that_pythons_reader_finds(separator):
    random = np.random.default_rng(2)
    pools = [["0", "1", ""], ["-12", "340"], ["0.5", "-1.25", "", "1e-7"], ["1", "01", "1.5"], ['a"b', "x\ny", "é", ""]]
    for _ in range(30):
        columns = [random.choice(pools[pool], 40).tolist() for pool in random.integers(len(pools), size=3)]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, lineterminator=random.choice(["\n", "\r\n"]).item())
        writer.writerows(zip(*columns, strict=True))
        part, lines = parse_regular(text.getvalue().encode(), separator, 3)
        assert [cells.cast(pl.String).fill_null("").to_list() for cells in part] == columns
        assert lines == text.getvalue().count("\n")


@pytest.mark.parametrize("block", [b"1,2\n3\n", b"1,2,3\n4\n", b'1,"2\n', b'1,2"\n', b'"1"x,2\n', b"1,2\n\n", b"\n"])
def test_a_block_with_a_short_record_or_a_stray_quote_is_not_regular(block):
    assert parse_regular(block, ",", 2) is None
