"""A job's long outputs, kept as Parquet."""

from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl

from ogive.core.errors import ConflictError, NotFoundError, Notice, listed, quoted
from ogive.core.jobs.kinds import Outcome
from ogive.core.schemas.base import ResultWarning
from ogive.core.store.job_records import Ending, JobRecord
from ogive.core.tables.table import part_rows
from ogive.core.tables.writing import write_parquet


def store_outcome(record: JobRecord, folder: str, outcome: Outcome, notices: Sequence[Notice] = ()) -> Ending:
    """Write an outcome in a folder of the job, and return the ending that refers to it.

    `notices` join the result's own warnings.
    """
    tables = {}
    for name, frames in outcome.tables.items():
        part = f"{folder}/{name}.parquet"
        with record.files.writing(part) as path:
            write_parquet(frames, path)
        tables[name] = [part]
    getattr(outcome.result, "warnings", []).extend(map(ResultWarning.model_validate, notices))
    result = f"{folder}/result.json"
    record.files.write(result, outcome.result.model_dump_json().encode())
    return Ending(status="succeeded", result=result, tables=tables)


def read_table(record: JobRecord, name: str) -> Iterator[pl.DataFrame]:
    """A table in batches, of which there is at least one."""
    ending = record.ending()
    if ending is None or ending.status != "succeeded":
        state = f"is {ending.status}" if ending else "has not ended"
        raise ConflictError(f"Job {record.id} {state}, and only a job that succeeded has tables.")
    if name not in ending.tables:
        raise NotFoundError(f"The job has no table {quoted(name)}. It has {listed(list(ending.tables)) or 'none'}.")
    batches = read_parts(record, ending.tables[name])
    # The first is read now, while a failure can still be answered as one.
    return chain([next(batches)], batches)


def read_parts(record: JobRecord, parts: list[str]) -> Iterator[pl.DataFrame]:
    for part in parts:
        with record.files.reading(part) as path:
            table = pl.scan_parquet(path, glob=False)
            rows = table.select(pl.len()).collect().item()
            size = part_rows(len(table.collect_schema()))
            for start in range(0, max(rows, 1), size):
                yield table.slice(start, size).collect()
