"""A request's sampling design, checked against its dataset and read from its columns."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from ogive.core.analyses.sampling.schema import MAX_REPLICATES, SamplingDesign
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula import Rows, grouping
from ogive.core.formula.rows import MAX_MAGNITUDE, float_values, present
from ogive.core.numerics.arrays import Floats
from ogive.core.survey.variance import Design, Linearised, Replicated, zone_replicates
from ogive.core.tables.names import refuse_repeats

# Rows × replicates: a million rows with 250, in 2 GB.
MAX_REPLICATE_CELLS = 250_000_000
# Whole weights total about as much as the full ones. Beyond this ratio, they are likely to be multipliers.
_DOUBTFUL_TOTAL_RATIO = 2.0


@dataclass(frozen=True)
class DesignPlan:
    """`replicates` are the columns that the design names, or that its prefix stands for."""

    spec: SamplingDesign
    weights: str | None
    replicates: list[str]

    def read(self, dataset: Dataset) -> tuple[Design, list[Notice]]:
        """The design of all the dataset's rows. A row without a weight has weight 0."""
        spec = self.spec
        named = [name for name in (self.weights, spec.strata, spec.psu, spec.zone, spec.half) if name]
        frame = dataset.frame(named) if named else pl.DataFrame({"row": np.arange(dataset.rows)})
        rows = Rows(frame, frame)
        weights = np.nan_to_num(float_values(rows, self.weights)) if self.weights else np.ones(dataset.rows)
        if spec.method == "taylor":
            return _linearised(spec, rows, weights), []
        if spec.zone and spec.half:
            return _from_zones(rows, weights, spec.zone, spec.half, spec.mirror), []
        replicates = self._read_replicates(dataset, weights)
        count = len(self.replicates)
        factors = {"jk1": (count - 1) / count, "jk2": 1.0, "brr": 1 / (count * (1 - spec.fay) ** 2)}
        return Replicated(weights, replicates, factors[spec.method]), self._doubt_totals(weights, replicates)

    def _read_replicates(self, dataset: Dataset, weights: Floats) -> Floats:
        """(N, R). Only a row that has no weight itself may lack a replicate's."""
        replicates = dataset.matrix(self.replicates)
        replicates[weights == 0] = 0.0
        for j, name in enumerate(self.replicates):
            if dataset.column(name).missing and (gaps := np.flatnonzero(np.isnan(replicates[:, j]))).size:
                raise _gap(name, int(gaps[0]), "replicates")
        return replicates

    def _doubt_totals(self, weights: Floats, replicates: Floats) -> list[Notice]:
        typical_total = float(np.median(np.ones(len(weights)) @ replicates))
        total = float(weights.sum())
        if total / _DOUBTFUL_TOTAL_RATIO <= typical_total <= total * _DOUBTFUL_TOTAL_RATIO:
            return []
        full = f"{quoted(self.weights)} totals" if self.weights else "without `weights` the rows count as"
        message = (
            f"The replicate weights total about {typical_total:,.0f}, but {full} {total:,.0f}. Replicates must be "
            "whole weights, not multipliers, and `weights` must name the full sample's."
        )
        return [Notice("replicate_totals", message)]


def plan_design(spec: SamplingDesign, weights: str | None, dataset: Dataset) -> DesignPlan:
    """Refuses what the dataset's summary shows to be wrong."""
    for field in ("strata", "psu", "zone", "half"):
        if name := getattr(spec, field):
            dataset.column(name, f"/design/{field}")
    dataset.require_numbers([spec.half] if spec.half else [], "/design/half")
    replicates = _replicate_columns(spec, dataset)
    _check_weights([weights] if weights else [], dataset, "/weights")
    _check_weights(replicates, dataset, "/design/replicates")
    _check_size(dataset.rows, len(replicates))
    return DesignPlan(spec, weights, replicates)


def failed_replicates_notice(what: str, cause: str) -> Notice:
    return Notice("failed_replicates", f"There are no standard errors for {what}: a replicate {cause}.")


def _replicate_columns(spec: SamplingDesign, dataset: Dataset) -> list[str]:
    at = "/design/replicates"
    if spec.replicates is None:
        return []
    if isinstance(spec.replicates, str):
        numbered = re.compile(re.escape(spec.replicates) + "[0-9]+")
        names = [name for name in dataset.names if numbered.fullmatch(name)]
        if not names:
            raise InvalidInputError(f"No column is named {quoted(spec.replicates)} and then a number.", at)
    else:
        names = [dataset.column(name, at).name for name in spec.replicates]
        refuse_repeats(names, "The list repeats replicate", at)
    if spec.method == "jk1" and len(names) == 1:
        raise InvalidInputError(f"{quoted(names[0])} is the only replicate, and `jk1` needs two or more.", at)
    return names


def _check_weights(names: list[str], dataset: Dataset, at: str) -> None:
    dataset.require_numbers(names, at)
    for column in map(dataset.column, names):
        if (column.minimum or 0) < 0:
            raise InvalidInputError(f"{quoted(column.name)} holds {column.minimum:g}; a weight cannot be negative.", at)
        if (column.maximum or 0) > MAX_MAGNITUDE:
            raise InvalidInputError(
                f"{quoted(column.name)} holds {column.maximum:g}; the limit is {MAX_MAGNITUDE:g}.", at
            )


def _check_size(rows: int, replicates: int) -> None:
    if replicates > MAX_REPLICATES or rows * replicates > MAX_REPLICATE_CELLS:
        raise TooLargeError(
            f"The design has {replicates:,} replicates of {rows:,} rows. The limits are {MAX_REPLICATES:,} replicates, "
            f"and {MAX_REPLICATE_CELLS:,} rows × replicates.",
            "/design",
        )


def _linearised(spec: SamplingDesign, rows: Rows, weights: Floats) -> Linearised:
    _refuse_gaps(rows, strata=spec.strata, psu=spec.psu)
    strata = grouping(rows, spec.strata) if spec.strata else None
    stratum_of_row = strata.codes if strata else np.zeros(len(rows), np.int64)
    labels = grouping(rows, spec.psu).codes if spec.psu else np.arange(len(rows))
    pairs = stratum_of_row.astype(np.int64) * len(rows) + labels
    distinct_pairs, psus = np.unique(pairs, return_inverse=True)
    stratum_of_psu = distinct_pairs // len(rows)

    lonely = np.flatnonzero(np.bincount(stratum_of_psu) == 1)
    if len(lonely) and strata:
        names = listed([strata.levels[int(h)] for h in lonely])
        raise InvalidInputError(
            f"A stratum with one PSU gives no variance, and {quoted(spec.strata)} has {len(lonely):,}: {names}. "
            "Merge each with a similar stratum.",
            "/design/strata",
        )
    if len(lonely):
        subject = f"Column {quoted(spec.psu)} makes" if spec.psu else "The dataset's one row is"
        raise InvalidInputError(f"{subject} one PSU, and a variance needs two or more.", "/design/psu")
    return Linearised(weights, psus, stratum_of_psu)


def _from_zones(rows: Rows, weights: Floats, zone: str, half: str, mirror: bool) -> Replicated:
    _refuse_gaps(rows, zone=zone, half=half)
    zones = grouping(rows, zone)
    _check_size(len(rows), len(zones.levels) * (2 if mirror else 1))
    is_kept = float_values(rows, half) == 1
    if not is_kept.any():
        raise InvalidInputError(f"{quoted(half)} is never 1, so no zone has a half to double.", "/design/half")
    return Replicated(weights, zone_replicates(weights, zones.codes, is_kept, mirror), 0.5 if mirror else 1.0)


def _refuse_gaps(rows: Rows, **columns: str | None) -> None:
    for field, name in columns.items():
        if name and not (is_there := present(rows.frame[name])).all():
            raise _gap(name, int(np.argmin(is_there)), field)


def _gap(name: str, position: int, field: str) -> InvalidInputError:
    message = f"Column {quoted(name)} is empty in row {position + 1:,}, and a design's columns can have no gaps."
    return InvalidInputError(message, f"/design/{field}")
