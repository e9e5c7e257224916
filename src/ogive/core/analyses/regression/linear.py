"""Least squares in memory: ordinary, weighted, generalised, penalised, or corrected for measurement error."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ogive.core.analyses.fitting.measurement_error import error_variances
from ogive.core.analyses.fitting.results import cluster_codes, count_of, spread
from ogive.core.analyses.regression.correlation import whitening_of
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.report import LEAST_DF, Fit, Report, SumsOfSquares
from ogive.core.analyses.regression.searches import check_size, free_mask, plain_labels, search_of
from ogive.core.analyses.regression.tables import Fitted
from ogive.core.errors import InvalidInputError, listed
from ogive.core.formula import Rows, require_rows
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
from ogive.core.regression.reweighting import Predictors, WeightedLeastSquares

# An iterative solver measures its distance in residual SDs, of which the variance is at least this share of the
# response's, so that an exact fit ends too.
_LEAST_VARIANCE_SHARE = 1e-14
# X′X − S counts as singular when an eigenvalue is below this share of that of X′X.
_LEAST_TRUE_SHARE = 1e-8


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
        step = block_rows(len(beta))
        for start in range(0, len(self.y), step):
            rows = slice(start, start + step)
            x = self.x[rows]
            clusters = None if self.clusters is None else self.clusters[rows]
            yield Residuals(x if kept.all() else x[:, kept], self.y[rows] - x @ beta, clusters)


class _Solution(NamedTuple):
    """`beta` (P,) is 0 where not `kept`. `solver` is a search's end, or a direct method's name."""

    beta: Floats
    kept: Bools
    solver: Maximum | str


def fit_linear(plan: Plan, rows: Rows, progress: Progress) -> Fit:
    require_rows(rows)
    reader = Reader(plan.equations[0], lambda: [rows], rows)
    design = reader.design
    y = reader.observed(rows).y[:, 0]
    weights = reader.weights(rows)
    reader.require_variation()
    if not plan.penalty:
        reader.require_replicates(len(rows))
    clusters = cluster_codes(rows, plan.request.cluster)
    report = Report(plan, plain_labels(design), len(rows), count_of(clusters), reader.notices)
    check_size(plan, design.width, report.cluster_count)

    x = design.matrix(rows, "F")
    error_places, error_shares = error_variances(plan.request.measurement_error or {}, design, rows, x, weights)
    data = _whiten(plan, rows, x, y - design.offset(rows), weights, clusters)
    variation = Variation(design.formula.intercept, reader.origin.item()).plus(data.x, data.y)

    progress(0.1, "solving")
    ordinary = least_squares(data.x, data.y[:, None])
    correction = (
        _correction(plan, ordinary, error_places, error_shares * weights[:, None]) if len(error_places) else None
    )
    beta = np.zeros(design.width)
    beta[ordinary.kept] = correction.coefficients() if correction else ordinary.coefficients[:, 0]
    solution = _Solution(beta, ordinary.kept, ordinary.method)
    if plan.penalty or plan.solver != "cholesky":
        solution = _search(report, data, variation, beta, float(weights.mean()), progress)
    beta, kept, solver = solution

    term_sizes = np.abs(beta[ordinary.kept]) @ np.linalg.norm(ordinary.factor, axis=0)
    squares = variation.beyond_rounding(data.squares(beta), float(term_sizes))
    covariance = _covariance(report, data, solution, ordinary, correction, squares)
    error_squares = correction.error_squares(beta[kept]) if correction else 0.0
    sums = SumsOfSquares(squares, variation.total, data.log_determinant, ordinary.root, error_squares)
    result = report.of_least_squares(reader.with_origin(beta), kept, np.diag(covariance), sums, solver)
    variance = squares / max(len(y) - (result.effective_parameters or kept.sum()), LEAST_DF)

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        variances = variance * _relative_variances(plan, rows) / weights
        for part, span in rows.slices(block_rows(design.width)):
            yield part.positions, [linear_fitted(reader, part, beta, y[span], variances[span])]

    weighted = WeightedLeastSquares(Predictors(data.x, ordinary.kept, ordinary.root), data.y, beta)
    return Fit(result, pieces, spread(covariance, np.outer(kept, kept)), design, lambda: [rows], rows, weighted)


def linear_fitted(reader: Reader, rows: Rows, beta: Floats, y: Floats, variances: Floats) -> Fitted:
    mean = (reader.design.matrix(rows, "F") @ beta + reader.design.offset(rows))[:, None]
    return Fitted(Moments(y[:, None], mean, np.where(variances > 0, variances, np.nan)[:, None]), mean, reader.origin)


def _relative_variances(plan: Plan, rows: Rows) -> Floats | float:
    """The diagonal of the request's covariance `matrix` in the rows used, or 1."""
    if plan.request.covariance is None or plan.request.covariance.matrix is None:
        return 1.0
    diagonal = np.diag(plan.request.covariance.matrix)
    return diagonal if len(diagonal) == len(rows) else diagonal[rows.positions]


def _covariance(
    report: Report,
    data: _Whitened,
    solution: _Solution,
    ordinary: LeastSquares,
    correction: Correction | None,
    squares: float,
) -> Floats:
    """That of the kept coefficients."""
    kind = report.plan.errors
    rank = int(solution.kept.sum())
    if kind is None or report.count <= rank:
        return np.full((rank, rank), np.nan)
    blocks = data.blocks(solution.beta, solution.kept)
    if correction:
        return correction.covariance(solution.beta[solution.kept], blocks, Meat(kind, rank, report.cluster_count))
    return linear_covariance(kind, ordinary.root, blocks, squares, report.count, report.cluster_count)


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
    names = np.array(list(plan.request.measurement_error or {}))
    kept = found.kept[places]
    correction = Correction(found, np.cumsum(found.kept)[places[kept]] - 1, shares[:, kept])
    if correction.margin <= _LEAST_TRUE_SHARE:
        alone = correction.error_fractions >= 1.0 - _LEAST_TRUE_SHARE
        culprits = listed((names[kept][alone] if alone.any() else names[kept]).tolist())
        reason = "is as large as all the variation that the other predictors leave, so nothing true would remain."
        raise InvalidInputError(f"The measurement error of {culprits} {reason}", "/measurement_error")
    return correction


def _search(
    report: Report, data: _Whitened, variation: Variation, ordinary_beta: Floats, mean_weight: float, progress: Progress
) -> _Solution:
    """Maximise minus half the squared error, over a variance that makes distances count standard errors."""
    squares = variation.total if report.plan.penalty else data.squares(ordinary_beta)
    variance = max(squares, _LEAST_VARIANCE_SHARE * variation.whole, 1e-200) / report.count
    response = SquaredError(Observed(data.y[:, None], []), variance)
    model = Likelihood([Component(response, Basis.of(data.x.copy(order="F")))])
    penalty = report.plan.penalty.times(mean_weight / variance)
    search = replace(search_of(report.plan), penalty=penalty, errors=None)
    found = find_maximum(model, free_mask(report.labels), search, None, progress)
    return _Solution(found.estimates, found.kept, found)
