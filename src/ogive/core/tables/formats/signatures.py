"""What a file is, by its first bytes: a format that is read, or one that is refused by its name."""

import re
from collections.abc import Sequence
from typing import Literal

from ogive.core.errors import InvalidInputError

Kind = Literal[
    "gzip", "zip", "excel", "parquet", "feather", "spss", "spss_portable", "stata", "sas", "sas_transport", "text"
]

HEAD_BYTES = 512

_SIGNATURES: dict[Kind, bytes] = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK\x03\x04",
    "excel": rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    # A text file's first column may be named PAR1, but no control character follows there.
    "parquet": rb"PAR1.{0,3}[\x00-\x08\x0e-\x1f]",
    "feather": rb"ARROW1\x00\x00",
    "spss": rb"\$FL[23]",
    "spss_portable": rb".{40}ASCII SPSS PORT FILE|.{400,}SPSSPORT",
    # Stata 13 and later write tags. Before that, a file starts with its version, byte order and type.
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "sas_transport": rb"HEADER RECORD\*{7}LIB",
}

_FROM_R = "In R, save the table with write.csv."
_REPACK = "Unpack it, or pack it with gzip or zip."
_AS_TABLE = "Send the table itself, as CSV or xlsx."
# A signature, what the file is, and what would work.
_REFUSED = (
    (rb"[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", "R's RDS format", _FROM_R),
    (rb"RD[XAB][23]\n", "an R workspace (RData)", _FROM_R),
    (rb"BZh[1-9]1AY&SY", "packed with bzip2", _REPACK),
    (rb"\xfd7zXZ\x00", "packed with xz", _REPACK),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _REPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _REPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _REPACK),
    (rb".{257}ustar(\x00|  \x00)", "a tar archive", _REPACK),
    (rb"FEA1\x00", "Feather of version 1", "Save it as Feather of version 2, Parquet or CSV."),
    (rb"\xff{4}..\x00\x00", "an Arrow stream", "Save it as Feather, Parquet or CSV."),
    (rb"\x00{12}\xc2\xea\x81\x63", "a SAS catalogue of formats", "Send the .sas7bdat file."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "Export it with the XPORT engine, or send the .sas7bdat file."),
    (rb"SQLite format 3\x00", "an SQLite database", "Export the table as CSV."),
    (rb"\x00\x01\x00\x00Standard (Jet|ACE)", "an Access database", "Export the table as CSV or xlsx."),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", "Save the table with to_csv or to_parquet."),
    (rb"\x93NUMPY", "a NumPy array", "Save it with numpy.savetxt."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save the table with writetable."),
    (rb"\x89HDF\r\n", "an HDF5 file", "Save the table as CSV or Parquet."),
    (rb"%PDF", "a PDF document", _AS_TABLE),
    (rb"\{\\rtf", "an RTF document", _AS_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", _AS_TABLE),
)
# Documents that are zip files, by an entry that each has.
_ZIPPED_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "a document of Apple's Numbers or Pages",
}


def kind_of(head: bytes) -> Kind:
    """The format of a file that starts so. Whatever has no known signature is taken for text."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    for signature, what, advice in _REFUSED:
        if re.match(signature, head, re.DOTALL):
            raise InvalidInputError(f"The file is {what}, which is not read. {advice}")
    return "text"


def refuse_document(entries: Sequence[str]) -> None:
    """Refuse a zip file that is really an office document."""
    for entry, what in _ZIPPED_DOCUMENTS.items():
        if entry in entries:
            raise InvalidInputError(f"The file is {what}, which is not read. {_AS_TABLE}")
