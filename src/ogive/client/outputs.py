"""Files in the format that their names imply. Each appears whole or not at all."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, cast

import orjson

from ogive.core.errors import InvalidInputError
from ogive.core.tables.workbooks import write_workbook
from ogive.core.tables.writing import Frames, TableFormat, write_table

TABLE_SUFFIXES = (".csv", ".json", ".parquet", ".xlsx")


def check_target(path: Path, suffixes: Sequence[str], taken: Sequence[Path]) -> None:
    _check_suffix(path, suffixes)
    if not path.parent.is_dir():
        raise InvalidInputError(f"{path}: there is no folder {path.parent}.")
    if path.resolve() in [other.resolve() for other in taken]:
        raise InvalidInputError(f"{path} is an input or another output, and would be overwritten.")


def save(pieces: Iterable[bytes], path: Path) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save_json(content: Any, path: Path) -> None:
    save([orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)], path)


def save_table(frames: Frames, path: Path) -> None:
    _check_suffix(path, TABLE_SUFFIXES)
    form = path.suffix.lower()[1:]
    save([write_workbook(frames)] if form == "xlsx" else write_table(frames, cast(TableFormat, form)), path)


def _check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InvalidInputError(f"{path}: an output's name must end in one of {', '.join(suffixes)}.")
