"""Datasets, and the options for reading any table file."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, computed_field

from ogive.core.schemas.base import Integer, Name, Request, Result, ResultWarning
from ogive.core.tables.table import MAX_UNPACKED_BYTES, ReadOptions

MAX_PREVIEW_ROWS = 1000

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
# A scale from 0 to 10, and two codes for missing responses.
_MOST_ITEM_CODES = 13
# The names of columns that describe a person, however few their values.
BACKGROUND_NAME = re.compile(
    r"(.*[ _.])?(id|sex|gender|female|male|age|grade|year|group|class|school|site|country|booklet|form|weight|total)",
    re.IGNORECASE,
)
_MARKS = {"point": ".", "comma": ","}

Names = Annotated[list[Name], Field(max_length=1000)]
Separator = Annotated[str, Field(min_length=1, max_length=1), BeforeValidator(lambda name: _SEPARATORS.get(name, name))]


class FileOptions(Request):
    """How to read a file. Whatever is left out is detected."""

    encoding: Name | None = None
    """Of a text file, such as `cp1250`."""
    separator: Separator | None = None
    """One character, or `tab`, `space`, `comma`, `semicolon` or `pipe`."""
    decimal: Annotated[Literal[".", ","], BeforeValidator(lambda name: _MARKS.get(name, name))] | None = None
    """The decimal mark: `.` or `point`, `,` or `comma`."""
    sheet: Name | None = None
    """A workbook's sheet; by default the largest."""
    header_row: Annotated[Integer, Field(ge=0, le=1000)] | None = None
    """The line or sheet row with the column names, from 1; 0 if there is none."""
    missing: Names = Field(default_factory=list)
    """More spellings of a missing value, such as `-99,999`."""

    def reading(self, max_bytes: int = MAX_UNPACKED_BYTES) -> ReadOptions:
        """Those of these options that the reader takes."""
        shared = ReadOptions.__dataclass_fields__.keys() & type(self).model_fields.keys()
        return ReadOptions(**{name: getattr(self, name) for name in shared}, max_bytes=max_bytes)


class LongOptions(Request):
    """The columns of a long table, which has a row per person and item."""

    person: Name | None = None
    """A long table's column of persons."""
    item: Name | None = None
    """A long table's column of item ids."""
    response: Name | None = None
    """A long table's column of responses."""


class AnswerOptions(Request):
    """Where a string of responses stands, with a character per item."""

    answers: Name | None = None
    """The column of strings with a character per item, or their positions in each line, such as `12-23`. With
    positions, `person` may be positions too."""


class DatasetOptions(AnswerOptions, LongOptions, FileOptions):
    """How to read a dataset. Naming `person`, `item` or `response` turns a long table wide."""

    name: Name | None = None
    """A label for people; by default an uploaded file's name."""
    text: Names = Field(default_factory=list)
    """Columns to read as text although they hold numbers."""
    numbers: Names = Field(default_factory=list)
    """Columns to read as numbers although they look like ids, such as 01 and 02."""
    keep: Names = Field(default_factory=list)
    """Codes to keep although an SPSS file declares them missing."""


class StrayCell(Result):
    row: int
    """Counted from 1 below the header."""
    value: str


class ColumnSummary(Result):
    name: str
    type: Literal["integer", "number", "boolean", "text"]
    missing: int
    numbers: int
    """How many cells are numbers."""
    minimum: float | None
    maximum: float | None
    values: list[int | float | str] | None
    """The distinct values, sorted, if there are 128 at most."""
    stray: StrayCell | None
    """In a text column, the first cell that is not a number."""

    @property
    def numeric(self) -> bool:
        return self.type != "text"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def item_like(self) -> bool:
        """A guess at whether it holds scored responses: a few whole numbers, under a name that says nothing else."""
        whole = self.type in ("integer", "boolean") or (self.stray is not None and self.numbers > 1)
        return whole and 1 < len(self.values or ()) <= _MOST_ITEM_CODES and not BACKGROUND_NAME.fullmatch(self.name)


class FileReading(Result):
    """How a file was read."""

    format: str
    compression: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | None
    header_row: int | None
    layout: str


class DatasetEntry(Result):
    id: str
    name: str | None
    created_at: str
    rows: int


class DatasetSummary(DatasetEntry):
    columns: list[ColumnSummary]
    read_as: FileReading
    keys: dict[str, list[str]] = Field(default_factory=dict)
    """The right answers in the file's key row, by column. They are the default `keys` of an item analysis."""
    warnings: list[ResultWarning]


class DatasetList(Result):
    datasets: list[DatasetEntry]
    """Newest first."""
    next: str | None
    """Give this as `after` for the next page; null on the last."""


class DatasetPreview(Result):
    columns: list[str]
    rows: list[list[int | float | str | None]]
    """The first rows, as fits see them."""
