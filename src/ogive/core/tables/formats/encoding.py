"""From text in any usual encoding to UTF-8 with line feeds."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import charset_normalizer
import numpy as np

from ogive.core.errors import InvalidInputError, Notice, quoted

_CHUNK = 2**20
_HEAD_BYTES = 4096
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"),
    *("gb18030", "cp950", "cp932", "cp949", "mac_roman", "cp850"),
]
# A code page is guessed from this many words, each cut to this length.
_SAMPLE_WORDS = 2000
_LONGEST_WORD = 200
# Western text has its accents one or two at a time, among plain letters. This finds what it does not have: three
# in a row, a byte that cp1252 lacks, or what Polish and Czech letters become under cp1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[a-z][³¹¿Ÿ¥£ŠŽ][a-z]")
# Python has these codecs, but no file is saved in them.
_NOT_FOR_FILES = {"punycode", "idna", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7"}
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_A_TABLE = "The file is none of CSV, TSV, Excel, Parquet, Feather, SPSS, Stata, SAS or JSON, plain or packed."


def chunks(file: BinaryIO) -> Iterator[bytes]:
    """A whole file, from its start."""
    file.seek(0)
    while chunk := file.read(_CHUNK):
        yield chunk


def detect_encoding(file: BinaryIO, given: str | None, notices: list[Notice], known_utf8: bool = False) -> str:
    """The encoding that the user gives, that the file marks, or that its bytes suggest.

    `known_utf8` spares a pass over a file that has been seen to be valid UTF-8.
    """
    if given:
        return _checked(given)
    head = next(chunks(file), b"")[:_HEAD_BYTES]
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    if utf16 := _unmarked_utf16(head):
        return utf16
    if _is_binary(head):
        raise InvalidInputError(_NOT_A_TABLE)
    if known_utf8 or _is_utf8(file):
        return "utf-8"

    words = _words_beyond_ascii(file)
    name = _code_page(b"\n".join(words))
    if name != "utf-8":
        example = quoted(words[0].decode(name, "replace"))
        message = f"The file is not UTF-8, and was read as {name}. If {example} is garbled, give `encoding`."
        notices.append(Notice("encoding_guessed", message))
    return name


def is_ready(file: BinaryIO) -> bool:
    """Whether a file is UTF-8, and already what `transcode` would make of that, but for CRLF."""
    file.seek(0)
    if file.read(len(codecs.BOM_UTF8)) == codecs.BOM_UTF8:
        return False
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := file.read(_CHUNK):
            if chunk.endswith(b"\r"):
                chunk += file.read(1)  # Keep a CRLF together.
            if b"\0" in chunk or b"\x1a" in chunk or _has_lone_return(chunk):
                return False
            # ASCII is valid, and its first byte is enough to show up a character that the last chunk left unfinished.
            decoder.decode(chunk[:1] if chunk.isascii() else chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _has_lone_return(chunk: bytes) -> bool:
    if b"\r" not in chunk:
        return False
    data = np.frombuffer(chunk, np.uint8)
    return chunk.endswith(b"\r") or bool(((data[:-1] == ord("\r")) & (data[1:] != ord("\n"))).any())


def transcode(file: BinaryIO, encoding: str, target: BinaryIO) -> None:
    """Copy a file as UTF-8 with line feeds, without a byte-order mark or DOS's end-of-file mark."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line = 1
    try:
        for chunk in chunks(file):
            text = decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", "")
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                raise InvalidInputError(f"Line {line:,} holds a NUL character, so the file is damaged or not text.")
            line += text.count("\n")
            target.write(text.encode())
        target.write(decoder.decode(b"", final=True).encode())
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise InvalidInputError(
            f"Line {line:,} is not valid {encoding} text. Save the file as UTF-8, or give its `encoding`."
        ) from None


def _unmarked_utf16(head: bytes) -> str | None:
    """In UTF-16 every other byte of ASCII text is zero. The shares that count as plain were chosen by trial."""
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    many = len(head) / 5
    if odd_zeros > max(many, 4 * even_zeros):
        return "utf-16-le"
    if even_zeros > max(many, 4 * odd_zeros):
        return "utf-16-be"
    return None


def _is_binary(head: bytes) -> bool:
    """About a tenth of random bytes are control characters, and text has next to none."""
    tolerated = 2 + len(head) / 50
    return len(_CONTROLS.findall(head)) > tolerated


def _words_beyond_ascii(file: BinaryIO) -> list[bytes]:
    """Only these tell code pages apart; the digits around them would drown the evidence."""
    cells = (cell for chunk in chunks(file) if not chunk.isascii() for cell in re.split(rb'[,;\t\r\n"]+', chunk))
    words = (cell[:_LONGEST_WORD] for cell in cells if not cell.isascii())
    return list(dict.fromkeys(islice(words, _SAMPLE_WORDS)))


def _checked(name: str) -> str:
    """Python's own name for an encoding that the user gives."""
    try:
        "".encode(name)
        found = codecs.lookup(name).name
    except (LookupError, ValueError):
        found = "undefined"
    if found in _NOT_FOR_FILES:
        raise InvalidInputError(f"There is no encoding {quoted(name)}. Try utf-8, utf-16 or cp1252.", "/encoding")
    return found


def _is_utf8(file: BinaryIO) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in chunks(file):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(sample: bytes) -> str:
    as_utf8 = sample.decode("utf-8", "replace")
    beyond_ascii = sum(char > "\x7f" for char in as_utf8)
    if beyond_ascii > 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a few bad bytes, which `transcode` will point to
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return codecs.lookup(best.encoding).name if best else "cp1252"
