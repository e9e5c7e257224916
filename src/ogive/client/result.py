"""An analysis's result, as a Python program sees it."""

import html
import io
from collections.abc import Callable, Iterator
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from ogive.client.display import Display
from ogive.client.frames import Frame, FrameKind, as_kind
from ogive.client.handles import Bank, Dataset
from ogive.client.outputs import save, save_table
from ogive.client.sessions import Finished, Json
from ogive.client.summaries import flat_rows, show_result
from ogive.core.errors import NotFoundError, listed, quoted, suggestion
from ogive.core.schemas.rows import is_list_of_rows

_REPORT_HEIGHT_PIXELS = 720
_PRINTED_ROWS = 60


class Result:
    """Each field of the result is an attribute, and a list of records comes as a frame.

    `result.json` is the whole result as the HTTP API gives it, and `result["items"]` is one field of that.
    """

    def __init__(
        self,
        title: str,
        finished: Finished,
        frames: FrameKind,
        bank: Bank | Json | None,
        dataset: Dataset | None,
        report: Callable[[], bytes],
    ) -> None:
        self.json: Json = finished.result
        self.bank = bank
        """The bank that the analysis gave, if it gives one. A rotation's is not stored, and is a dict."""
        self.dataset = dataset
        """The upload that it was computed from, which further calls can take as their data."""
        self.job = finished.job
        """The id of its job, unless it was answered at once."""
        self._title = title
        self._finished = finished
        self.frames = frames
        self._report = cache(report)

    @property
    def tables(self) -> list[str]:
        """The names of its long tables."""
        return list(self._finished.tables)

    def table(self, name: str) -> Frame:
        """One of its long tables, such as a calibration's `item_fit` or `scores`."""
        self._require_table(name)
        return as_kind(pl.read_parquet(self._finished.tables[name](), glob=False), self.frames)

    def batches(self, name: str) -> Iterator[Frame]:
        """A long table a part at a time, for one that is too large for memory."""
        self._require_table(name)
        return (as_kind(batch, self.frames) for batch in self._finished.batches(name))

    def save_table(self, name: str, path: str | PathLike[str]) -> None:
        """Write a long table as .csv, .json, .parquet or .xlsx."""
        self._require_table(name)
        save_table(self._finished.batches(name), Path(path))

    def save_report(self, path: str | PathLike[str]) -> None:
        """Write its report, with its plots, as one HTML file that needs no network."""
        save([self._report()], Path(path))

    def _require_table(self, name: str) -> None:
        if name not in self.tables:
            raise NotFoundError(f"There is no table {quoted(name)}. This result has {listed(self.tables) or 'none'}.")

    def __getitem__(self, name: str) -> Any:
        return self.json[name]

    def __getattr__(self, name: str) -> Any:
        fields = vars(self).get("json", {})
        if name not in fields:
            raise AttributeError(f"This result has no field {quoted(name)}.{suggestion(name, fields)}")
        if name == "warnings" or not is_list_of_rows(fields[name]):
            return fields[name]
        return as_kind(pl.DataFrame(flat_rows(fields, name), infer_schema_length=None), self.frames)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.json]

    def __repr__(self) -> str:
        text = io.StringIO()
        show_result(self.json, Display(quiet=False, file=text, most_rows=_PRINTED_ROWS))
        lines = [self._title, *(line.rstrip() for line in text.getvalue().splitlines())]
        if self.tables:
            lines += ["", f"Tables: {', '.join(self.tables)}"]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """A notebook shows the report, in a frame that keeps its scripts and styles to itself."""
        page = html.escape(self._report().decode())
        size = f'width="100%" height="{_REPORT_HEIGHT_PIXELS}"'
        return f'<iframe title="{self._title}" sandbox="allow-scripts" {size} srcdoc="{page}"></iframe>'
