"""A survey's data, in which each list of plausible values counts as one column."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import orjson
import polars as pl

from ogive.core.datasets.storage import Dataset, open_dataset, save_batches
from ogive.core.errors import ConflictError, InvalidInputError, pointer, quoted
from ogive.core.jobs.lifecycle import find_job_of_kind, job_exists
from ogive.core.jobs.status import unknown_job
from ogive.core.jobs.tables import read_table
from ogive.core.store.job_records import JobRecord
from ogive.core.store.services import Services, local_services
from ogive.core.tables.cells import without

Imputed = dict[str, list[str]]


@dataclass(frozen=True)
class SurveyData:
    """`imputed` has the columns of each variable's plausible values. In `dataset`, its name stands for the first."""

    dataset: Dataset
    imputed: Imputed

    def imputed_among(self, names: Sequence[str]) -> Imputed:
        """Those of the columns that stand for plausible values, under the names given."""
        exact = {name: self.dataset.column(name).name for name in names}
        return {name: self.imputed[exact[name]] for name in names if exact[name] in self.imputed}

    def frames(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        """The columns, once for each plausible value. A variable is missing wherever any of its values is."""
        imputed = self.imputed_among(names)
        frame = self.dataset.frame([*names, *(column for columns in imputed.values() for column in columns)])
        gaps = {
            name: frame[columns].select(pl.any_horizontal(pl.all().is_null())).to_series()
            for name, columns in imputed.items()
        }
        for m in range(max(map(len, imputed.values()), default=1)):
            values = (without(frame[columns[m]], gaps[name]).alias(name) for name, columns in imputed.items())
            yield frame[list(names)].with_columns(values)


def is_job(identifier: str, services: Services) -> bool:
    """Whether a request's `dataset` is a job. Refuses one that has no plausible values to serve as data."""
    if not job_exists(identifier, services):
        return False
    ending = find_job_of_kind(identifier, "latent-regression", services, "/dataset").ending()
    if ending is None or ending.status != "succeeded":
        raise ConflictError(f"The latent regression {identifier} has not succeeded, so it has no table.", "/dataset")
    return True


def open_survey(identifier: str, plausible_values: Imputed | None, services: Services) -> SurveyData:
    if is_job(identifier, services):
        dataset, imputed = _of_latent_regression(JobRecord(services, identifier))
    else:
        dataset = open_dataset(identifier, services)
        imputed = {}
    given = plausible_values or {}
    for name, columns in given.items():
        at = pointer("plausible_values", name)
        dataset.require_numbers(columns, at)
        if dataset.has_column(name):
            raise InvalidInputError(f"The table has a column {quoted(name)} already: choose another name.", at)
    imputed |= given
    if len({len(columns) for columns in imputed.values()}) > 1:
        counts = ", ".join(f"{quoted(name)} has {len(columns)}" for name, columns in imputed.items())
        raise InvalidInputError(f"All variables need as many plausible values, but {counts}.", "/plausible_values")
    return SurveyData(dataset.with_aliases({name: columns[0] for name, columns in imputed.items()}), imputed)


def _of_latent_regression(record: JobRecord) -> tuple[Dataset, Imputed]:
    """The job's table as a dataset, in a temporary store that lasts as long as the dataset does."""
    ending = record.ending()
    stored = record.files.read(ending.result) if ending and ending.result else None
    if ending is None or stored is None:
        raise unknown_job(record.id)
    folder = tempfile.mkdtemp(prefix="ogive-")
    scratch = local_services(Path(folder))
    weakref.finalize(scratch.files, shutil.rmtree, folder, ignore_errors=True)
    dataset = open_dataset(save_batches(read_table(record, "plausible_values"), scratch), scratch)

    dimensions = orjson.loads(stored)["dimensions"]
    imputed = {}
    for dimension in dimensions:
        suffix = f"_{dimension}" if len(dimensions) > 1 else ""
        imputed[dimension] = list(takewhile(dataset.has_column, (f"pv{m}{suffix}" for m in count(1))))
        if len(imputed[dimension]) < 2:
            raise InvalidInputError(f"Job {record.id} drew fewer than two plausible values to pool.", "/dataset")
    return dataset, imputed
