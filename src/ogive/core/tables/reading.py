"""The one reader of people's files: item tables, responses and datasets.

A file is unpacked, its format is told from its content, text is decoded to UTF-8, and the format's reader gives a
`Table`. Nothing depends on the file's name or on a declared content type.
"""

import dataclasses
import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO, cast

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.tables.cells import Notation
from ogive.core.tables.columns.missing_codes import without_missing_codes
from ogive.core.tables.formats.delimited import read_delimited
from ogive.core.tables.formats.encoding import detect_encoding, is_ready, transcode
from ogive.core.tables.formats.fixed_width import has_fixed_columns, read_fixed_width
from ogive.core.tables.formats.isolation import convert_apart
from ogive.core.tables.formats.json_rows import MAX_JSON_BYTES, read_json
from ogive.core.tables.formats.signatures import Kind
from ogive.core.tables.formats.unpacking import sniff, unpack
from ogive.core.tables.names import column_names
from ogive.core.tables.persons.marks import with_plain_marks
from ogive.core.tables.persons.other_rows import only_persons
from ogive.core.tables.table import MAX_ROWS, Reading, ReadOptions, Table

_IN_MEMORY_BYTES = 2**20
# A gzipped file may be gzipped again in transit.
_MOST_PACKINGS = 2
# The start of a text that is looked at to tell JSON and markup from a table.
_HEAD_BYTES = 4096
_MARKUP = re.compile(rb"<(\?xml|!doctype|html|table)", re.IGNORECASE)
_JSON_START = re.compile(rb'\{\s*["}]|\[\s*[\[\]{"]')
# The formats that each option has a meaning for.
_APPLIES = {
    "encoding": ("csv", "json", "spss", "stata", "sas", "sas_transport"),
    "separator": ("csv",),
    "sheet": ("excel",),
    "header_row": ("csv", "excel"),
}


def scratch_file() -> BinaryIO:
    """A temporary file, in memory while it is small."""
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))


@contextmanager
def open_table(file: BinaryIO, options: ReadOptions | None = None) -> Iterator[Table]:
    """The table in a seekable file of any format, with a row per person."""
    with Source(file, options or ReadOptions()) as source:
        yield source.table()


class Source(ExitStack):
    """A file that is unpacked and, if it is text, decoded to UTF-8. Leaving it removes its temporary files."""

    def __init__(self, file: BinaryIO, options: ReadOptions) -> None:
        super().__init__()
        self.file, self.options = file, options
        self.reading = Reading()
        self.notices: list[Notice] = []

    def __enter__(self) -> "Source":
        try:
            self._identify()
        except BaseException:
            self.close()
            raise
        return self

    @property
    def size(self) -> int:
        return self.file.seek(0, io.SEEK_END)

    def read(self, size: int = -1) -> bytes:
        """The file from its start."""
        self.file.seek(0)
        return self.file.read(size)

    def table(self, of_items: bool = False) -> Table:
        """The file's table, without the rows that are no persons. With `of_items`, all its rows as they stand."""
        if has_fixed_columns(self.options):
            if self.reading.format != "csv":
                raise InvalidInputError("Positions apply to a text file. Name the column in `answers`.", "/answers")
            table = read_fixed_width(self.file, self.options, self.reading, self.notices)
        elif self.reading.format == "csv":
            table = read_delimited(self.file, self.options, self.reading, self.notices, of_items)
        elif self.reading.format == "json" and self.size <= _IN_MEMORY_BYTES:
            header, parts = read_json(self.read(), self.notices)
            table = Table(column_names(header), parts, self.reading, self.notices)
        else:
            table = self._convert(of_items)
        if not of_items:
            table = with_plain_marks(only_persons(table))
        if self.options.decimal and self.reading.format == "csv":
            notation: Notation = "comma" if self.options.decimal == "," else "point"
            table.notations = [notation] * len(table.names)
        return dataclasses.replace(table, parts=self._checked(table))

    def _identify(self) -> None:
        """Unpack and decode the file, and note its format."""
        if not self.size:
            raise InvalidInputError("The file is empty. With curl, send it as --data-binary @FILE.")
        kind = self._unpack()
        if kind == "text":
            self._decode()
            self.reading.format = self._text_format()
        else:
            self.reading.format = kind
        for option, formats in _APPLIES.items():
            if getattr(self.options, option) is not None and self.reading.format not in formats:
                raise InvalidInputError(f"`{option}` does not apply to a {self.reading.format} file.", f"/{option}")

    def _unpack(self) -> Kind:
        """Replace the file by what it holds, for as long as it is packed. Returns the kind of what is left."""
        for packings in count():
            kind = sniff(self.file, self.options.max_bytes)
            if kind not in ("gzip", "zip"):
                return kind
            if packings == _MOST_PACKINGS:
                break
            unpacked = self.enter_context(scratch_file())
            unpack(self.file, kind, unpacked, self.options.max_bytes, self.notices)
            self.file = unpacked
            self.reading.compression = kind
        raise InvalidInputError("The file is packed more than twice over.")

    def _decode(self) -> None:
        """Replace the file by its text in UTF-8, unless it is that already."""
        ready = is_ready(self.file)
        encoding = detect_encoding(self.file, self.options.encoding, self.notices, known_utf8=ready)
        self.reading.encoding = encoding
        if encoding != "utf-8" or not ready:
            decoded = self.enter_context(scratch_file())
            transcode(self.file, encoding, decoded)
            self.file = decoded

    def _text_format(self) -> str:
        head = self.read(_HEAD_BYTES).lstrip()
        if _MARKUP.match(head):
            raise InvalidInputError("The file is HTML or XML. Save the table as CSV or xlsx.")
        is_commented_json = head.startswith(b"//") and re.search(rb"\n[\[{]", head)
        if head.startswith(b"```") or is_commented_json:
            raise InvalidInputError("The file starts with a Markdown fence or a // comment. Remove those lines.")
        if not _JSON_START.match(head):
            return "csv"
        if self.size > MAX_JSON_BYTES:
            raise TooLargeError(f"A table in JSON may have {MAX_JSON_BYTES:,} bytes. Send it as CSV or Parquet.")
        return "json"

    def _convert(self, of_items: bool) -> Table:
        """The table of a file that a process of its own must read."""
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="ogive-")))
        self.file.seek(0)
        with (folder / "source").open("wb") as copy:
            shutil.copyfileobj(self.file, copy)
        report = convert_apart(self.reading.format, folder, self.options)
        self.notices += [Notice(**notice) for notice in report.get("notices", ())]
        if "sheet" not in report:
            parts = (pl.read_ipc((folder / str(i)).read_bytes()) for i in range(report["parts"]))
            return Table(column_names(report["header"]), parts, self.reading, self.notices)

        # A sheet comes back as CSV, so that its titles and header are found as in any text file.
        self.reading.sheet = report["sheet"]
        self.reading.separator = ","
        sheet = self.enter_context((folder / "sheet").open("rb"))
        table = read_delimited(sheet, self.options, self.reading, self.notices, of_items)
        self.reading.separator = None
        return table

    def _checked(self, table: Table) -> Iterator[pl.DataFrame]:
        """The parts without the user's missing codes. Refuses a table with too many rows or none."""
        rows = 0
        for part in without_missing_codes(table, self.options):
            rows += part.height
            if rows > MAX_ROWS:
                raise TooLargeError(f"The table has more than {MAX_ROWS:,} rows.")
            yield part
        if not rows:
            is_one_line = self.reading.format == "csv" and b"\n" not in self.read(2**16)
            hint = " curl's -d drops line ends: use --data-binary." if is_one_line else ""
            raise InvalidInputError(f"The table has a header but no rows.{hint}")
