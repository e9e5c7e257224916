"""A regression by stochastic gradient descent, which reads its dataset a batch at a time and holds no more."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ogive.core.errors import Notice
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.operations.fits import require_clusters
from ogive.core.operations.regressions.general import fitted
from ogive.core.operations.regressions.linear import linear_fitted
from ogive.core.operations.regressions.plan import Plan
from ogive.core.operations.regressions.reading import Reader
from ogive.core.operations.regressions.report import Fit, Report, SumsOfSquares
from ogive.core.operations.regressions.searches import check_size, free_mask, plain_labels, search_of
from ogive.core.operations.regressions.tables import Fitted
from ogive.core.regression.linear import Residuals, Variation, linear_covariance
from ogive.core.regression.maximum import Maximum, find_maximum
from ogive.core.regression.responses.continuous import SquaredError
from ogive.core.regression.sgd import Sgd
from ogive.core.regression.stream import Batch, Stream
from ogive.core.schemas.regressions import SgdSpec
from ogive.core.tables.formula import Rows, require_rows, weight_values
from ogive.core.tables.formula.factors import level_codes

# Cells of a model matrix that are held at once.
_BATCH_CELLS = 2_000_000


@dataclass
class _Source:
    """Passes over a dataset. Gaussian rows come out whitened, with `variance` as their loss's yardstick."""

    plan: Plan
    progress: Progress
    reader: Reader = field(init=False)
    count: int = 0
    weight: float = 0.0
    log_weights: float = 0.0
    clusters: pl.Series | None = None
    variation: Variation = field(init=False)
    variance: float = 1.0
    _held: list[Batch] | None = None

    def __post_init__(self) -> None:
        if (sample := next(self._whole(), None)) is None:
            require_rows(sample := next(self._every()))
        self.reader = Reader.over(self.plan.equations[0], self._every, sample)
        self.variation = Variation(self.reader.design.formula.intercept)
        for rows in self.rows():
            self._survey(rows)
        self.reader.require_variation()
        if not self.plan.penalty:
            self.reader.require_replicates(self.count)
        if self.clusters is not None:
            self.clusters = self.clusters.sort()
            require_clusters(len(self.clusters), self.plan.request.cluster)
        self.variance = max(self.variation.whole / self.count, 1e-200) if self.plan.linear else 1.0
        if self.count * self.reader.design.width <= _BATCH_CELLS:
            self._held = list(self.batches())

    def rows(self) -> Iterator[Rows]:
        for rows in self._whole():
            yield from (part for part, _ in rows.slices(_BATCH_CELLS // max(self.reader.design.width, 8)))

    def batches(self) -> Iterator[Batch]:
        return map(self.batch, self.rows()) if self._held is None else iter(self._held)

    def _every(self) -> Iterator[Rows]:
        start = 0
        for frame in self.plan.dataset.batches(self.plan.columns):
            self.progress(0.0, "")
            yield self.plan.usable(frame, start)
            start += frame.height

    def _whole(self) -> Iterator[Rows]:
        return filter(len, self._every())

    def _survey(self, rows: Rows) -> None:
        y, weights = self.reader.observed(rows).y[:, 0], weight_values(rows, self.plan.request.weights)
        self.count, self.weight = self.count + len(rows), self.weight + float(weights.sum())
        if self.plan.linear:
            root = np.sqrt(weights)
            self.variation = self.variation.plus(root[:, None], root * (y - self.reader.design.offset(rows)))
            self.log_weights += float(np.log(weights).sum())
        if column := self.plan.request.cluster:
            seen = rows.frame.get_column(column).unique()
            self.clusters = seen if self.clusters is None else pl.concat([self.clusters, seen]).unique()

    def batch(self, rows: Rows) -> Batch:
        design, request, clusters = self.reader.design, self.plan.request, None
        observed, x, offset = self.reader.observed(rows), design.matrix(rows, "F"), design.offset(rows)
        weights = weight_values(rows, request.weights)
        if request.cluster and self.clusters is not None:
            clusters = level_codes(rows.frame.get_column(request.cluster), self.clusters)
        if not self.plan.linear:
            return Batch(self.reader.equation.kind(observed), x, offset, weights, clusters)
        root = np.sqrt(weights)[:, None]
        response = SquaredError(replace(observed, y=root * (observed.y - offset[:, None])), self.variance)
        return Batch(response, x * root if request.weights else x, 0.0 * offset, np.ones(len(rows)), clusters)


def fit_streamed(plan: Plan, progress: Progress) -> Fit:
    state = (0.0, "reading the dataset")

    def remembered(fraction: float, message: str) -> None:
        """A pass repeats the last message at each batch, so that a job can be stopped in the middle of one."""
        nonlocal state
        progress(*(state := (fraction, message) if message else state))

    source, spec = _Source(plan, remembered), plan.request.sgd or SgdSpec()
    labels, cluster_count = plain_labels(source.reader.design), 0 if source.clusters is None else len(source.clusters)
    check_size(plan, len(labels), cluster_count)
    stream = Stream.of(source.batches, len(labels), math.sqrt(source.variance))
    descent = Sgd(stream, plan.request.family, **dict(spec))
    search = replace(search_of(plan, cluster_count, stream.mean_weight), method=descent)
    if plan.linear:
        search = replace(
            search, penalty=plan.penalty.times(source.weight / source.count / source.variance), errors=None
        )
    found = find_maximum(stream, free_mask(labels), search, None, remembered)
    notices = list(source.reader.notices)
    if spec.learning_rate and descent.undone:
        message = (
            f"The `learning_rate` was too high: {descent.undone} epochs lost ground, and were run again with less."
        )
        notices.append(Notice("learning_rate_lowered", message))
    report = Report(plan, labels, source.count, cluster_count, notices)
    if plan.linear:
        return _least_squares(source, stream, found, report)

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        for rows in source.rows():
            component = stream.component(source.batch(rows))
            yield rows.positions, [fitted(None, component, found.gamma, slice(0, len(rows)))]

    return Fit(report.of_likelihood(found, levels=source.reader.levels or None), pieces)


def _least_squares(source: _Source, stream: Stream, found: Maximum, report: Report) -> Fit:
    plan, beta, kept = source.plan, found.estimates, found.kept
    squares = source.variation.beyond_rounding(-2.0 * found.log_likelihood * source.variance)
    variances: Floats = np.full(kept.sum(), np.nan)
    if plan.errors:
        blocks = (Residuals(b.x[:, kept], b.response.y[:, 0] - b.x @ beta, b.clusters) for b in source.batches())
        root = stream.columns.root / math.sqrt(source.count)
        variances = np.diag(linear_covariance(plan.errors, root, blocks, squares, source.count, report.cluster_count))
    sums = SumsOfSquares(squares, source.variation.total, -source.log_weights)
    result = report.of_least_squares(beta, kept, variances, sums, found)

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        for rows in source.rows():
            y, spread = source.reader.observed(rows).y[:, 0], (result.sigma or 0.0) ** 2
            weights = weight_values(rows, plan.request.weights)
            yield rows.positions, [linear_fitted(source.reader.design, rows, beta, y, spread / weights)]

    return Fit(result, pieces)
