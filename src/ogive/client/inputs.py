"""A call's data and items as the files that a session takes. A file that is made here lasts for a `with` block."""

import hashlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ogive.client.frames import items_to_polars, label_columns, to_polars
from ogive.client.handles import Bank
from ogive.client.values import dumps


@contextmanager
def data_file(data: Any, names: Sequence[str] = ()) -> Iterator[tuple[Path, list[str]]]:
    """The file, and those of its columns that hold labels, whatever they look like. `names` are a matrix's."""
    if isinstance(data, str | PathLike):
        yield Path(data).expanduser(), []
        return
    frame = to_polars(data, names)
    with _temporary("frame.parquet") as path:
        frame.write_parquet(path, compression="lz4")
        yield path, label_columns(frame)


@contextmanager
def item_file(items: Any) -> Iterator[Path]:
    if isinstance(items, Bank):
        items = items.content
    if isinstance(items, str | PathLike):
        yield Path(items).expanduser()
    elif isinstance(items, Mapping):
        with _temporary("bank.json") as path:
            path.write_bytes(dumps(items))
            yield path
    else:
        with _temporary("items.csv") as path:
            items_to_polars(items).write_csv(path)
            yield path


def digest_of(path: Path) -> bytes | None:
    """None for a pipe, which can be read only once."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@contextmanager
def _temporary(name: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="ogive-") as folder:
        yield Path(folder, name)
