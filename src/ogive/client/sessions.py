"""Where the work is done: in this process, or by a service. Both give the same JSON and tables."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import polars as pl

from ogive.core.analyses.analysis import Analysis
from ogive.core.numerics.progress import Progress

Json = dict[str, Any]
Pairs = list[tuple[str, str]]

# Long enough for a service to restart.
RETRY_SECONDS = 120.0


class Finished(NamedTuple):
    """A result. `tables` map to local Parquet files, which are fetched when they are first called for."""

    result: Json
    tables: dict[str, Callable[[], Path]]
    job: str | None = None

    def batches(self, name: str) -> Iterable[pl.DataFrame]:
        table = pl.scan_parquet(self.tables[name](), glob=False)
        has_rows = table.select(pl.len()).collect().item() > 0
        # A table without rows has no batches, and would lose its header.
        return table.collect_batches() if has_rows else [table.collect()]

    def head(self, name: str, rows: int) -> pl.DataFrame:
        return pl.scan_parquet(self.tables[name](), glob=False).head(rows).collect()


class Session(Protocol):
    def upload(self, path: Path, options: Pairs) -> Json:
        """A dataset's summary."""

    def save_bank(self, path: Path, options: Pairs) -> Json:
        """A bank with its id and warnings."""

    def bank(self, identifier: str) -> Json:
        """A stored bank."""

    def run(self, analysis: Analysis, request: Json, progress: Progress) -> Finished:
        """See an analysis through, or raise its refusal."""


@contextmanager
def open_session(url: str | None, key: str | None, folder: Path, retry_seconds: float, keep: bool) -> Iterator[Session]:
    """A session whose datasets and jobs are gone when it ends. The tables that it has fetched stay in `folder`."""
    if url:
        from ogive.client.remote import RemoteSession

        with RemoteSession(url, key or os.environ.get("OGIVE_API_KEY"), folder, retry_seconds, keep) as remote:
            yield remote
    else:
        from ogive.client.local import LocalSession

        with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as store:
            yield LocalSession(Path(store), folder)
