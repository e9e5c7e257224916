"""What a client holds of a stored dataset or bank. Each is its id, as a `str`, so it goes wherever an id does."""

from os import PathLike
from pathlib import Path
from typing import Self

from ogive.client.frames import FrameKind
from ogive.client.outputs import save_json
from ogive.client.sessions import Json, Pairs


class Dataset(str):
    """An uploaded table, which any number of analyses can use. `summary` describes its columns."""

    summary: Json
    options: Pairs
    """How it was asked to be read."""
    frames: FrameKind
    digest: bytes | None = None
    """Of the file, if an analysis's call uploaded it."""

    @classmethod
    def of(cls, summary: Json, options: Pairs, frames: FrameKind) -> Self:
        dataset = cls(summary["id"])
        dataset.summary = summary
        dataset.options = options
        dataset.frames = frames
        return dataset


class Bank(str):
    """An item bank. It carries its `content`, so another client can use it too, and it outlives its own."""

    content: Json

    @classmethod
    def of(cls, content: Json) -> Self:
        bank = cls(content["id"])
        bank.content = content
        return bank

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole bank as JSON, which `Client.bank` and `ogive score` read."""
        save_json(self.content, Path(path))
