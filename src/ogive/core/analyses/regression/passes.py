"""Passes over a dataset that need not fit in memory, as batches of a regression's rows."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ogive.core.analyses.fitting.results import require_clusters
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.reading import Reader
from ogive.core.formula import Rows, require_rows
from ogive.core.formula.factors import level_codes
from ogive.core.regression.linear import Variation
from ogive.core.regression.responses.continuous import SquaredError
from ogive.core.regression.stream import Batch
from ogive.core.tables.spool import Spool

# Cells of a model matrix that are held at once.
_BATCH_CELLS = 2_100_000
# A row counts as this many cells at least, for the vectors that go with it.
_LEAST_ROW_CELLS = 8


class Passes:
    """Surveys the rows when it is made. Gaussian rows come out whitened, with `variance` as their loss's yardstick.

    `tick` is called at each batch, so that a job can be stopped in the middle of a pass.
    """

    def __init__(self, plan: Plan, tick: Callable[[], None]) -> None:
        self.plan, self._tick = plan, tick
        self._spool = Spool(self._ticking(plan.dataset.batches(plan.columns)))
        sample = next(filter(len, self._usable_rows()), None) or next(self._usable_rows())
        require_rows(sample)
        self.reader = Reader(plan.equations[0], self._usable_rows, sample)
        self._step = _BATCH_CELLS // max(self.reader.design.width, _LEAST_ROW_CELLS)
        self.count, self.weight, self.log_weights = 0, 0.0, 0.0
        self.variation = Variation(self.reader.design.formula.intercept, float(self.reader.origin[0]))
        self.clusters: pl.Series | None = None
        for rows in self.rows():
            self._survey(rows)
        self.reader.require_variation()
        if not plan.penalty:
            self.reader.require_replicates(self.count)
        if self.clusters is not None:
            self.clusters = self.clusters.sort()
            require_clusters(len(self.clusters), plan.request.cluster)
        self.variance = max(self.variation.whole / self.count, 1e-200) if plan.linear else 1.0
        # A dataset that makes one batch is coded once.
        self._held = list(map(self.batch, self.rows())) if self.count <= self._step else []

    def rows(self) -> Iterator[Rows]:
        """In the file's order."""
        return (part for rows in self._usable_rows() for part, _ in rows.slices(self._step))

    def in_order(self) -> Iterable[Batch]:
        return self._held or map(self.batch, self.rows())

    def mixed(self) -> Iterable[Batch]:
        """Batches that are alike even if the file is sorted. Read `in_order` first, which can name a bad row."""
        frames = self._ticking(self._spool.interleaved())
        return self._held or (self.batch(rows) for frame in frames for rows in self._dealt(frame) if len(rows))

    def batch(self, rows: Rows) -> Batch:
        design, request = self.reader.design, self.plan.request
        observed = self.reader.observed(rows)
        x = design.matrix(rows, "F")
        offset = design.offset(rows)
        weights = self.reader.weights(rows)
        clusters = None
        if request.cluster and self.clusters is not None:
            clusters = level_codes(rows.frame.get_column(request.cluster), self.clusters)
        if not self.plan.linear:
            return Batch(self.reader.equation.kind(observed), x, offset, weights, clusters)
        root = np.sqrt(weights)[:, None]
        response = SquaredError(replace(observed, y=root * (observed.y - offset[:, None])), self.variance)
        return Batch(response, x * root if request.weights else x, np.zeros(len(rows)), np.ones(len(rows)), clusters)

    def _ticking(self, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        for frame in frames:
            self._tick()
            yield frame

    def _dealt(self, frame: pl.DataFrame) -> Iterator[Rows]:
        """A frame's rows, dealt like cards into as many hands as it takes to make each a batch."""
        hands = math.ceil(frame.height / self._step)
        return (self.plan.usable(frame.gather_every(hands, n) if hands > 1 else frame) for n in range(hands))

    def _usable_rows(self) -> Iterator[Rows]:
        start = 0
        for frame in self._ticking(self._spool.in_order()):
            yield self.plan.usable(frame, start)
            start += frame.height

    def _survey(self, rows: Rows) -> None:
        y = self.reader.observed(rows).y[:, 0]
        weights = self.reader.weights(rows)
        self.count += len(rows)
        self.weight += float(weights.sum())
        if self.plan.linear:
            root = np.sqrt(weights)
            self.variation = self.variation.plus(root[:, None], root * (y - self.reader.design.offset(rows)))
            self.log_weights += float(np.log(weights).sum())
        if column := self.plan.request.cluster:
            seen = rows.frame.get_column(column).unique()
            self.clusters = seen if self.clusters is None else pl.concat([self.clusters, seen]).unique()
