"""A file's format, told from its content, and the unpacking of gzip and zip."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO, BinaryIO

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.tables.formats.signatures import HEAD_BYTES, Kind, kind_of, refuse_document

MAX_WORKBOOK_BYTES = 2**30
MAX_ARCHIVE_ENTRIES = 10_000
# Sparse responses pack about 50 to 1; deflate's limit, which only a bomb comes near, is 1,030 to 1.
MAX_PACKING_RATIO = 200
# A file that unpacks to no more than this is harmless at any ratio.
_ANY_RATIO_BYTES = 64 * 2**20
_CHUNK_BYTES = 2**20
_WORKBOOK_ENTRY = re.compile(r"xl/workbook\.(xml|bin)|content\.xml")
# Folders, and what macOS adds to a zip file.
_CLUTTER = re.compile(r"^__MACOSX/|/$|\.DS_Store$")

_TABLE_NAME = re.compile(
    r".*\.(csv|tsv|tab|dat|jsonl?|xls[xmb]?|ods|parquet|feather|arrow|z?sav|por|dta|sas7bdat|xpt)(\.gz)?", re.IGNORECASE
)
_DOCUMENT_NAME = re.compile(r".*\.(txt|md|pdf|docx?|rtf|odt|html?)|(.*/)?(readme|licen[cs]e)", re.IGNORECASE)

# What the standard library raises for a damaged or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def sniff(file: BinaryIO, max_bytes: int) -> Kind:
    """What a file is. A workbook that unpacks to too much is refused here, before anything reads it."""
    file.seek(0)
    kind = kind_of(file.read(HEAD_BYTES))
    return _zip_kind(file, max_bytes) if kind == "zip" else kind


def _zip_kind(file: BinaryIO, max_bytes: int) -> Kind:
    """Workbooks in xlsx, xlsb and ods are zip files too."""
    with _archive(file) as archive:
        if not any(_WORKBOOK_ENTRY.fullmatch(name) for name in archive.namelist()):
            refuse_document(archive.namelist())
            return "zip"
        size = sum(entry.file_size for entry in archive.infolist())
    _check_size(size, min(_allowance(file, max_bytes), MAX_WORKBOOK_BYTES))
    return "excel"


def unpack(file: BinaryIO, kind: Kind, target: BinaryIO, max_bytes: int, notices: list[Notice]) -> None:
    """Copy what a gzip file holds, or the one table in a zip file."""
    max_bytes = _allowance(file, max_bytes)
    file.seek(0)
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") if kind == "gzip" else _only_table(file, notices) as source:
            while chunk := source.read(_CHUNK_BYTES):
                _check_size(target.tell() + len(chunk), max_bytes)
                target.write(chunk)
    except _DAMAGE:
        raise InvalidInputError(f"The {kind} file is damaged, cut short or encrypted.") from None


def _archive(file: BinaryIO) -> zipfile.ZipFile:
    # The directory is read whole, so its entries are counted first.
    file.seek(0)
    entries = 0
    while chunk := file.read(_CHUNK_BYTES):
        entries += chunk.count(b"PK\x01\x02")
        if entries > MAX_ARCHIVE_ENTRIES:
            raise TooLargeError(f"The zip file or workbook has more than {MAX_ARCHIVE_ENTRIES:,} entries.")
    try:
        return zipfile.ZipFile(file)
    except (*_DAMAGE, OSError):
        raise InvalidInputError("The zip file or workbook is damaged or cut short.") from None


def _only_table(file: BinaryIO, notices: list[Notice]) -> IO[bytes]:
    archive = _archive(file)
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    tables = [name for name in names if not _DOCUMENT_NAME.fullmatch(name)]
    if len(names) == 1:
        [chosen] = names
    elif len(tables) == 1 and _TABLE_NAME.fullmatch(tables[0]):
        [chosen] = tables
        documents = listed([name for name in names if name != chosen])
        notices.append(Notice("documents_skipped", f"{quoted(chosen)} was read from the zip, and not {documents}."))
    else:
        raise InvalidInputError(
            f"A zip file must hold one table, but this one holds {listed(names) or 'nothing'}. Send the table alone."
        )
    if archive.getinfo(chosen).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InvalidInputError("The zip file uses an unusual compression. Use gzip, or zip's default.")
    try:
        return archive.open(chosen)
    except OSError:
        raise zipfile.BadZipFile from None


def _allowance(file: BinaryIO, max_bytes: int) -> int:
    """How many bytes a packed file of this size may unpack to."""
    packed_bytes = file.seek(0, io.SEEK_END)
    return min(max_bytes, max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed_bytes))


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise TooLargeError(f"The file unpacks to more than {max_bytes:,} bytes, the limit for one of its size.")
