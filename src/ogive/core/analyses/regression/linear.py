"""Least squares in memory: ordinary, weighted, generalised, penalised, or corrected for measurement error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ogive.core.analyses.fitting.measurement_error import error_variances
from ogive.core.analyses.fitting.results import cluster_codes, count_of, spread
from ogive.core.analyses.regression.correlation import whitening_of
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.report import Fit, Report, SumsOfSquares
from ogive.core.analyses.regression.searches import check_size, free_mask, plain_labels, search_of
from ogive.core.analyses.regression.tables import Fitted
from ogive.core.errors import InvalidInputError, listed
from ogive.core.formula import Design, Rows, require_rows, weight_values
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.covariance import Meat
from ogive.core.numerics.least_squares import LeastSquares, block_rows, least_squares
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.threads import map_blocks
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.linear import Correction, Residuals, Variation, linear_covariance
from ogive.core.regression.maximum import Maximum, find_maximum
from ogive.core.regression.responses.base import Moments, Observed
from ogive.core.regression.responses.continuous import SquaredError


@dataclass(frozen=True, eq=False)
class _Whitened:
    """`x` (N, P) and `y` (N,), less its offset, whose errors are independent with one variance."""

    x: Floats
    y: Floats
    clusters: Ints | None
    log_determinant: float

    def squares(self, beta: Floats) -> float:
        def part(start: int, stop: int) -> float:
            return float(np.square(self.y[start:stop] - self.x[start:stop] @ beta).sum())

        return sum(map_blocks(part, len(self.y), block_rows(len(beta))))

    def blocks(self, beta: Floats, kept: Bools) -> Iterator[Residuals]:
        for start in range(0, len(self.y), step := block_rows(len(beta))):
            rows = slice(start, start + step)
            x, clusters = self.x[rows], None if self.clusters is None else self.clusters[rows]
            yield Residuals(x if kept.all() else x[:, kept], self.y[rows] - x @ beta, clusters)


def fit_linear(plan: Plan, rows: Rows, progress: Progress) -> Fit:
    require_rows(rows)
    reader = Reader.over(plan.equations[0], lambda: [rows], rows)
    design, y, weights = reader.design, reader.observed(rows).y[:, 0], weight_values(rows, plan.request.weights)
    reader.require_variation()
    if not plan.penalty:
        reader.require_replicates(len(rows))
    clusters = cluster_codes(rows, plan.request.cluster)
    report = Report(plan, plain_labels(design), len(rows), count_of(clusters), reader.notices)
    check_size(plan, design.width, report.cluster_count)
    x = design.matrix(rows, "F")
    places, shares = error_variances(plan.request.measurement_error or {}, design, rows, x, weights)
    data = _whiten(plan, rows, x, y - design.offset(rows), weights, clusters)
    variation = Variation(design.formula.intercept).plus(data.x, data.y)
    progress(0.1, "solving")
    found = least_squares(data.x, data.y[:, None])
    beta, kept = np.zeros(design.width), found.kept
    beta[kept] = found.coefficients[:, 0]
    solved: Maximum | str = found.method
    correction = _correction(plan, found, places, shares * weights[:, None]) if len(places) else None
    if correction:
        beta[kept] = correction.coefficients()
    elif plan.penalty or plan.solver != "cholesky":
        squares = variation.total if plan.penalty else data.squares(beta)
        solved = _search(report, data, max(squares, 1e-14 * variation.whole, 1e-200) / len(y), weights, progress)
        beta, kept = solved.estimates, solved.kept
    squares = variation.beyond_rounding(data.squares(beta))
    covariance, blocks = np.full((kept.sum(),) * 2, np.nan), data.blocks(beta, kept)
    if correction and plan.errors and len(y) > kept.sum():
        covariance = correction.covariance(beta[kept], blocks, Meat(plan.errors, int(kept.sum()), report.cluster_count))
    elif plan.errors:
        covariance = linear_covariance(plan.errors, found.root, blocks, squares, len(y), report.cluster_count)
    error = correction.error_squares(beta[kept]) if correction else 0.0
    sums = SumsOfSquares(squares, variation.total, data.log_determinant, error)
    result = report.of_least_squares(beta, kept, np.diag(covariance), sums, solved)
    sd = math.sqrt(squares / max(len(y) - (result.effective_parameters or kept.sum()), 1e-6))
    if plan.request.covariance and plan.request.covariance.matrix:
        weights = weights / _used_diagonal(plan.request.covariance.matrix, rows)

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        for part, span in rows.slices(block_rows(design.width)):
            yield part.positions, [linear_fitted(design, part, beta, y[span], sd * sd / weights[span])]

    return Fit(result, pieces, spread(covariance, np.outer(kept, kept)))


def linear_fitted(design: Design, rows: Rows, beta: Floats, y: Floats, variances: Floats) -> Fitted:
    mean = (design.matrix(rows, "F") @ beta + design.offset(rows))[:, None]
    return Fitted(Moments(y[:, None], mean, np.where(variances > 0, variances, np.nan)[:, None]), mean)


def _used_diagonal(matrix: list[list[float]], rows: Rows) -> Floats:
    return np.diag(matrix) if len(matrix) == len(rows) else np.diag(matrix)[rows.positions]


def _whiten(plan: Plan, rows: Rows, x: Floats, y: Floats, weights: Floats, clusters: Ints | None) -> _Whitened:
    """Overwrites `x` and `y`."""
    log_determinant = 0.0
    if plan.request.weights:
        x *= np.sqrt(weights)[:, None]
        y *= np.sqrt(weights)
        log_determinant -= float(np.log(weights).sum())
    if plan.request.covariance:
        whitening = whitening_of(plan.request.covariance, rows, clusters)
        whitening.apply(x)
        whitening.apply(y[:, None])
        log_determinant += whitening.log_determinant
    return _Whitened(x, y, clusters, log_determinant)


def _correction(plan: Plan, found: LeastSquares, places: Ints, shares: Floats) -> Correction:
    names, kept = np.array(list(plan.request.measurement_error or {})), found.kept[places]
    correction = Correction(found, np.cumsum(found.kept)[places[kept]] - 1, shares[:, kept])
    if correction.margin <= 1e-8:
        alone = correction.error_fractions >= 1.0 - 1e-8
        culprits = listed((names[kept][alone] if alone.any() else names[kept]).tolist())
        reason = "is as large as all the variation that the other predictors leave, so nothing true would remain."
        raise InvalidInputError(f"The measurement error of {culprits} {reason}", "/measurement_error")
    return correction


def _search(report: Report, data: _Whitened, variance: float, weights: Floats, progress: Progress) -> Maximum:
    response = SquaredError(Observed(data.y[:, None], []), variance)
    model = Likelihood([Component(response, Basis.of(data.x.copy(order="F")))])
    penalty = report.plan.penalty.times(float(weights.mean()) / variance)
    search = replace(search_of(report.plan), penalty=penalty, errors=None)
    return find_maximum(model, free_mask(report.labels), search, None, progress)
