"""A regression by stochastic gradient descent, which reads its dataset a batch at a time and holds no more."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ogive.core.analyses.fitting.results import spread
from ogive.core.analyses.regression.general import fitted
from ogive.core.analyses.regression.linear import linear_fitted
from ogive.core.analyses.regression.passes import Passes
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.report import Fit, Report, SumsOfSquares
from ogive.core.analyses.regression.schema import SgdSpec
from ogive.core.analyses.regression.searches import check_size, free_mask, plain_labels, search_of
from ogive.core.analyses.regression.tables import Fitted
from ogive.core.errors import Notice
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.regression.linear import Residuals, linear_covariance
from ogive.core.regression.maximum import Maximum, find_maximum
from ogive.core.regression.sgd import Sgd
from ogive.core.regression.stream import Stream


class _RepeatableProgress:
    """Can report its last state again, which gives a job the chance to stop in the middle of a pass."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._last = (0.0, "reading the dataset")

    def __call__(self, fraction: float, message: str) -> None:
        self._last = (fraction, message)
        self.repeat()

    def repeat(self) -> None:
        self._progress(*self._last)


def fit_streamed(plan: Plan, progress: Progress) -> Fit:
    repeatable = _RepeatableProgress(progress)
    source = Passes(plan, repeatable.repeat)
    spec = plan.request.sgd or SgdSpec()
    labels = plain_labels(source.reader.design)
    cluster_count = 0 if source.clusters is None else len(source.clusters)
    check_size(plan, len(labels), cluster_count)
    stream = replace(Stream.of(source.in_order, len(labels), math.sqrt(source.variance)), batches=source.mixed)
    descent = Sgd(stream, plan.request.family, **dict(spec))
    search = replace(search_of(plan, cluster_count, stream.mean_weight), method=descent)
    if plan.linear:
        mean_weight = source.weight / source.count
        search = replace(search, penalty=plan.penalty.times(mean_weight / source.variance), errors=None)
    found = find_maximum(stream, free_mask(labels), search, None, repeatable)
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
            yield rows.positions, [fitted(None, component, found.gamma, slice(0, len(rows)), source.reader.origin)]

    result = report.of_likelihood(found, levels=source.reader.levels or None)
    return Fit(result, pieces, found.covariance, source.reader.design, source.rows, maximum=found)


def _least_squares(source: Passes, stream: Stream, found: Maximum, report: Report) -> Fit:
    plan, beta, kept = source.plan, found.estimates, found.kept
    # The objective is minus half the sum of squares, over the yardstick.
    squares = source.variation.beyond_rounding(-2.0 * found.log_likelihood * source.variance)
    covariance: Floats = np.full((kept.sum(),) * 2, np.nan)
    root = stream.columns.root / math.sqrt(source.count)
    if plan.errors:
        blocks = (Residuals(b.x[:, kept], b.response.y[:, 0] - b.x @ beta, b.clusters) for b in source.in_order())
        covariance = linear_covariance(plan.errors, root, blocks, squares, source.count, report.cluster_count)
    sums = SumsOfSquares(squares, source.variation.total, -source.log_weights, root)
    result = report.of_least_squares(source.reader.with_origin(beta), kept, np.diag(covariance), sums, found)

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        for rows in source.rows():
            y = source.reader.observed(rows).y[:, 0]
            variances = (result.sigma or 0.0) ** 2 / source.reader.weights(rows)
            yield rows.positions, [linear_fitted(source.reader, rows, beta, y, variances)]

    return Fit(result, pieces, spread(covariance, np.outer(kept, kept)), source.reader.design, source.rows)
