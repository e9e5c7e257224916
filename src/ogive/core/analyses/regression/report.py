"""A regression's result, from its arrays."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.schema import OptimiserRecord
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.schema import RegressionCoefficient, RegressionResult
from ogive.core.analyses.regression.sharing import Label
from ogive.core.analyses.regression.tables import Pieces
from ogive.core.errors import Notice, listed, quoted
from ogive.core.formula import Design, Rows
from ogive.core.formula.survey import Batches
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.covariance import understated
from ogive.core.regression.degeneracy import Degeneracy
from ogive.core.regression.linear import gaussian_log_likelihood
from ogive.core.regression.maximum import Maximum
from ogive.core.survey.variance import WeightedFit

# Fewer residual degrees of freedom than this are none; under a penalty they are not whole numbers.
LEAST_DF = 1e-6
# With fewer clusters than this, the sandwich is known to give errors that are too small.
_FEW_CLUSTERS = 20
_DEGENERATE = {
    "separation": "There is separation in {response}: the likelihood keeps rising as the coefficients of {names} grow "
    "without bound, since some rows are predicted perfectly. Those estimates are only where the search stopped, and "
    "have no standard errors. Leave out or merge such predictors.",
    "unbounded_likelihood": "The likelihood of {response} is unbounded: some rows are fitted exactly, and their spread "
    "shrinks to nothing{through}. The estimates are only where the search stopped.",
    "not_identified": "The likelihood of {response} is all but flat in {names}: the data do not determine those "
    "coefficients, so they have no standard errors.",
}


@dataclass(frozen=True)
class Fit:
    """`covariance` is that of the result's coefficients, and NaN where there is none."""

    result: RegressionResult
    pieces: Pieces
    covariance: Floats
    design: Design
    """That of the first equation's first predictor."""
    batches: Batches
    """Passes over the rows used."""
    rows: Rows | None = None
    """The rows of a fit in memory, in the order in which `weighted` has them."""
    weighted: WeightedFit | None = None
    maximum: Maximum | None = None
    """The end of the search, for a family other than least squares."""


@dataclass(frozen=True)
class Report:
    """What is known of a fit beside its estimates. `count` is the rows used."""

    plan: Plan
    labels: Sequence[Label]
    count: int
    cluster_count: int
    notices: Sequence[Notice]

    def of_likelihood(self, found: Maximum, **fields: Any) -> RegressionResult:
        fields |= self._likelihood_fields(found.log_likelihood, int(found.counted.sum()))
        variances = np.diag(found.covariance)
        notices = self._sandwich_notices(variances, found.classical_variances)
        return self._result(found.estimates, found.kept, variances, None, found, notices, fields)

    def of_least_squares(
        self, beta: Floats, kept: Bools, variances: Floats, sums: "SumsOfSquares", solved: Maximum | str
    ) -> RegressionResult:
        """`variances` are those of the `kept` coefficients. `solved` is a search's end, or a direct method's name."""
        rank = int(kept.sum())
        effective = None if isinstance(solved, str) else solved.effective_parameters
        residual_df = self.count - (rank if effective is None else effective)
        fields: dict[str, Any] = {"parameter_count": None if self.plan.penalty else rank + 1}
        if sums.true_residual >= 0:
            fields["sigma"] = math.sqrt(sums.true_residual / residual_df) if residual_df >= LEAST_DF else None
            fields["r_squared"] = 1.0 - sums.true_residual / sums.total if sums.total > 0 else None
        if not self.plan.request.measurement_error:
            value = gaussian_log_likelihood(sums.residual, self.count, sums.log_determinant)
            fields |= self._likelihood_fields(value, rank + 1)
        df = min(residual_df, self.cluster_count - 1) if self.cluster_count else residual_df
        notices = list(self._residual_notices(sums, residual_df))
        variances = fits.spread(variances, kept)
        if self.plan.errors in ("robust", "cluster") and residual_df >= LEAST_DF:
            classical = sums.residual / residual_df * np.square(sums.root).sum(axis=1)
            notices += self._sandwich_notices(variances, fits.spread(classical, kept))
        return self._result(beta, kept, variances, df if df > 0 else None, solved, notices, fields)

    def _sandwich_notices(self, variances: Floats, classical_variances: Floats | None) -> list[Notice]:
        if classical_variances is None:
            return []
        names = [str(label) for label in itertools.compress(self.labels, understated(variances, classical_variances))]
        message = (
            f"The {self.plan.errors} standard errors of {listed(names, 20)} are far below the classical ones, and "
            "likely too small: a few rows or clusters decide those coefficients, and so leave almost no residual."
        )
        return [Notice("high_leverage", message)] if names else []

    def _likelihood_fields(self, log_likelihood: float, parameter_count: int) -> dict[str, Any]:
        """A penalised fit has no count of parameters, and so no AIC or BIC."""
        if self.plan.penalty:
            return {"log_likelihood": fits.finite(log_likelihood)}
        return fits.likelihood_fields(log_likelihood, parameter_count, self.count)

    def _residual_notices(self, sums: "SumsOfSquares", residual_df: float) -> Iterator[Notice]:
        name = quoted(self.plan.equations[0].name)
        if residual_df < LEAST_DF:
            yield Notice("saturated", f"{name} has a coefficient for every row, so there are no errors.")
        elif sums.residual == 0:
            yield Notice("perfect_fit", f"{name} is fitted exactly, so its likelihood is unbounded.")
        if sums.true_residual < 0:
            names = listed(list(self.plan.request.measurement_error or {}))
            message = f"The error stated for {names} leaves {name} a negative residual variance"
            yield Notice("negative_variance", f"{message}: it is likely too large.")

    def _result(
        self,
        beta: Floats,
        kept: Bools,
        variances: Floats,
        df: float | None,
        solved: Maximum | str,
        notices: list[Notice],
        fields: dict[str, Any],
    ) -> RegressionResult:
        request = self.plan.request
        names = [label.name for label in self.labels]
        estimates = np.where(kept, beta + 0.0, np.nan)  # Adding 0 turns the lasso's −0 into 0.
        rows = fits.coefficients("", names, estimates, variances, df if self.plan.errors else None, request.level)
        not_aliased = kept if isinstance(solved, str) or solved.held is None else solved.counted
        notices = [*self.notices, *fits.aliased_notices(list(map(str, self.labels)), not_aliased), *notices]
        record = OptimiserRecord(method=str(self.plan.solver), iterations=1, gradient=None)
        if isinstance(solved, str):
            record.method = solved
        else:
            notices += self._search_notices(solved)
            record = record if self.plan.solver == "cholesky" else fits.optimiser_record(solved.optimum)
            fields["effective_parameters"] = fits.finite(solved.effective_parameters)
        if 0 < self.cluster_count < _FEW_CLUSTERS:
            message = f"{quoted(self.plan.request.cluster)} makes only {self.cluster_count} clusters"
            notices.append(Notice("few_clusters", f"{message}, so the standard errors are likely too small."))
        return RegressionResult(
            converged=isinstance(solved, str) or solved.optimum.converged,
            iterations=record.iterations,
            observations=self.count,
            dropped=self.plan.dataset.rows + len(self.plan.dataset.empty_rows) - self.count,
            optimiser=record,
            warnings=fits.result_warnings(notices),
            coefficients=[
                RegressionCoefficient(**dict(row) | {"part": label.part, "component": label.component})
                for label, row in zip(self.labels, rows, strict=True)
                if label.part is not None
            ],
            standard_errors=self.plan.errors,
            clusters=self.cluster_count or None,
            confidence=request.level if self.plan.errors else None,
            intervals=request.intervals if self.plan.errors else None,
            **fields,
        )

    def _search_notices(self, found: Maximum) -> Iterator[Notice]:
        if found.degeneracy is None or found.degeneracy.kind == "not_identified":
            yield from fits.convergence_notices(found.optimum)
        if found.degeneracy is not None:
            yield degeneracy_notice(found.degeneracy, self.labels, [equation.name for equation in self.plan.equations])
        else:
            yield from fits.several_maxima_notices([equation.name for equation in self.plan.equations], found.lead)


@dataclass(frozen=True)
class SumsOfSquares:
    """Of whitened rows. `error` is the part of the `residual` that is put down to measurement error.

    `root` times its transpose is the inverse of X′X, the kept columns' own sums of squares and products.
    """

    residual: float
    total: float
    log_determinant: float
    root: Floats
    error: float = 0.0

    @property
    def true_residual(self) -> float:
        return self.residual - self.error


def degeneracy_notice(degeneracy: Degeneracy, labels: Sequence[Label], responses: Iterable[str]) -> Notice:
    culprits = [labels[place] for place in degeneracy.culprits]
    # An intercept only follows the slopes.
    slopes = [label for label in culprits if not label.free]
    names = listed([str(label) for label in slopes or culprits], 20)
    components = dict.fromkeys(label.component for label in culprits if label.component)
    response = listed(list(components or responses))
    text = _DEGENERATE[degeneracy.kind].format(response=response, names=names, through=names and f" through {names}")
    return Notice(degeneracy.kind, text)
