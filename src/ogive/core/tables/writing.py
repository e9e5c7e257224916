"""The one writer of tables: CSV, JSON rows or Parquet, a part at a time."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Literal

import polars as pl

from ogive.core.tables.table import named, part_rows, positional

TableFormat = Literal["csv", "json", "parquet"]
Frames = pl.DataFrame | Iterable[pl.DataFrame]

MEDIA_TYPES: dict[TableFormat, str] = {
    "csv": "text/csv",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
}

# What OWASP lists as starting a formula, with the full-width forms that East Asian Excel takes too.
_FORMULA = r"^(?:[\t\r]|\s*[=+\-@＝＋－＠])"
# Numbers and a lone dash start so too, and run nothing.
_HARMLESS = r"^ *(?:[+-]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?|-) *$"

_CHUNK_BYTES = 2**20
_MOST_GROUP_ROWS = 65_536
# A written cell takes several times the bytes of one in a response file, so written parts have fewer.
_WRITTEN_CELL_WEIGHT = 4


def write_table(frames: Frames, form: TableFormat) -> Iterator[bytes]:
    """A file's bytes, in pieces. The frames share their columns and types. NaN and infinity are written as null."""
    if form == "parquet":
        with tempfile.TemporaryDirectory(prefix="ogive-") as folder:
            write_parquet(frames, Path(folder, "table"))
            with Path(folder, "table").open("rb") as file:
                yield from iter(lambda: file.read(_CHUNK_BYTES), b"")
    elif form == "csv":
        yield from _csv(_parts(frames))
    else:
        yield from _json(_parts(frames))


def write_parquet(frames: Frames, path: Path) -> None:
    """Write one Parquet file, holding a few parts in memory at a time."""
    if isinstance(frames, pl.DataFrame):
        _finite(frames).write_parquet(path, row_group_size=part_rows(frames.width))
        return
    parts = _parts(frames)
    first_two = list(islice(parts, 2))
    if len(first_two) == 1:
        first_two[0].write_parquet(path, row_group_size=_MOST_GROUP_ROWS)
        return
    with tempfile.TemporaryDirectory(prefix="ogive-") as folder:
        paths, width = [], 1
        for i, part in enumerate(chain(first_two, parts)):
            paths.append(Path(folder, str(i)))
            width = part.width
            part.write_parquet(paths[-1], compression="lz4")
        table = pl.scan_parquet(paths, glob=False, low_memory=True) if paths else pl.LazyFrame()
        table.sink_parquet(path, row_group_size=min(part_rows(width), _MOST_GROUP_ROWS))


def _parts(frames: Frames) -> Iterator[pl.DataFrame]:
    for frame in [frames] if isinstance(frames, pl.DataFrame) else frames:
        size = part_rows(_WRITTEN_CELL_WEIGHT * frame.width)
        for start in range(0, max(frame.height, 1), size):
            yield _finite(frame.slice(start, size))


def _finite(frame: pl.DataFrame) -> pl.DataFrame:
    floats = pl.col(pl.Float32, pl.Float64)
    finite = positional(frame.get_columns()).with_columns(pl.when(floats.is_finite()).then(floats))
    return named(finite.get_columns(), frame.columns)


def _csv(parts: Iterator[pl.DataFrame]) -> Iterator[bytes]:
    for i, part in enumerate(parts):
        buffer = io.BytesIO()
        if i == 0:
            _defused(pl.DataFrame([part.columns], orient="row")).write_csv(buffer, include_header=False)
        _defused(positional(part.get_columns())).write_csv(buffer, include_header=False)
        yield buffer.getvalue()


def _defused(frame: pl.DataFrame) -> pl.DataFrame:
    """An apostrophe goes before text that a spreadsheet would run. Numbers, even as text, stay as they are."""
    text = pl.col(pl.String)
    risky = text.str.contains(_FORMULA) & ~text.str.contains(_HARMLESS)
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    return frame.with_columns(pl.when(risky).then(text.str.replace("^", "'")).otherwise(text))


def _json(parts: Iterator[pl.DataFrame]) -> Iterator[bytes]:
    opening = b"["
    for part in parts:
        if part.height:
            buffer = io.BytesIO()
            part.write_json(buffer)
            rows = buffer.getvalue()[1:-1]  # without the brackets of this part's own list
            yield opening + rows
            opening = b","
    yield b"[]" if opening == b"[" else b"]"
