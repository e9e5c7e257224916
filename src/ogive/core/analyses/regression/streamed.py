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
from ogive.core.formula import weight_values
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.regression.linear import Residuals, linear_covariance
from ogive.core.regression.maximum import Maximum, find_maximum
from ogive.core.regression.sgd import Sgd
from ogive.core.regression.stream import Stream


def fit_streamed(plan: Plan, progress: Progress) -> Fit:
    state = (0.0, "reading the dataset")

    def remembered(fraction: float, message: str) -> None:
        nonlocal state
        progress(*(state := (fraction, message)))

    source, spec = Passes(plan, lambda: progress(*state)), plan.request.sgd or SgdSpec()
    labels, cluster_count = plain_labels(source.reader.design), 0 if source.clusters is None else len(source.clusters)
    check_size(plan, len(labels), cluster_count)
    stream = replace(Stream.of(source.in_order, len(labels), math.sqrt(source.variance)), batches=source.mixed)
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

    return Fit(report.of_likelihood(found, levels=source.reader.levels or None), pieces, found.covariance)


def _least_squares(source: Passes, stream: Stream, found: Maximum, report: Report) -> Fit:
    plan, beta, kept = source.plan, found.estimates, found.kept
    squares = source.variation.beyond_rounding(-2.0 * found.log_likelihood * source.variance)
    covariance: Floats = np.full((kept.sum(),) * 2, np.nan)
    if plan.errors:
        blocks = (Residuals(b.x[:, kept], b.response.y[:, 0] - b.x @ beta, b.clusters) for b in source.in_order())
        root = stream.columns.root / math.sqrt(source.count)
        covariance = linear_covariance(plan.errors, root, blocks, squares, source.count, report.cluster_count)
    sums = SumsOfSquares(squares, source.variation.total, -source.log_weights)
    result = report.of_least_squares(beta, kept, np.diag(covariance), sums, found)

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        for rows in source.rows():
            y, variance = source.reader.observed(rows).y[:, 0], (result.sigma or 0.0) ** 2
            weights = weight_values(rows, plan.request.weights)
            yield rows.positions, [linear_fitted(source.reader.design, rows, beta, y, variance / weights)]

    return Fit(result, pieces, spread(covariance, np.outer(kept, kept)))
