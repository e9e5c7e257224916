"""The parts of a result that calibrations and latent regressions share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.schema import Coefficient
from ogive.core.analyses.scores.schema import IntegrationUsed
from ogive.core.errors import Notice
from ogive.core.formula import INTERCEPT
from ogive.core.irt.calibration.errors.uncertainty import Covariance, derivatives_of_model
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.model.covariates import CovariateBasis
from ogive.core.irt.calibration.model.identification import reported
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal


class Estimates(NamedTuple):
    """The fitted bank, the result's own fields, and the posterior means and SDs (N, D) of the sample's rows."""

    bank: Bank
    fields: dict[str, Any]
    theta: Floats
    sd: Floats
    group_banks: tuple[Bank, ...] = ()
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, eq=False)
class Reported:
    """A fit as it is reported: for the covariates as given, and in terms of (θ − `origin`)/`unit`."""

    model: Model
    origin: Floats
    unit: Floats
    derivatives: sparse.csr_array | None  # of `model.vector` in the fit's x; None, like the next, without errors
    covariance: Covariance | None
    rotation: Floats | None = None  # (D, D) what exploratory factors are then multiplied by

    @classmethod
    def of(cls, found: Fit, basis: CovariateBasis) -> "Reported":
        structure = found.parameters.structure
        shown = reported(found.model, structure, basis)
        derivatives = None
        if found.covariance is not None and not len(basis.centre) and found.model.latent.nodes is None:
            derivatives = found.parameters.jacobian(found.point.x)  # The model is reported as it was fitted.
        elif found.covariance is not None:
            derivatives = derivatives_of_model(
                found.parameters, found.point.x, lambda model: reported(model, structure, basis).model
            )
        return cls(shown.model, shown.origin, shown.unit, derivatives, found.covariance)

    def normal(self, fitted: Normal) -> Normal:
        """A distribution of the fit's θ, on the reported scale."""
        mean = (fitted.mean - self.origin) / self.unit
        covariance = fitted.covariance / np.outer(self.unit, self.unit)
        if self.rotation is None:
            return Normal(mean, covariance)
        covariance = self.rotation @ covariance @ self.rotation.T
        return Normal(self.rotation @ mean, 0.5 * (covariance + covariance.T))

    def scores(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """The posterior means and SDs (N, D) on the reported scale."""
        theta = (posterior.mean - self.origin) / self.unit
        if self.rotation is None:
            return theta, posterior_sd(posterior) / self.unit
        rows = self.rotation / self.unit
        return theta @ self.rotation.T, np.sqrt(np.maximum((rows @ posterior.covariance * rows).sum(axis=2), 0.0))

    def errors_of(self, combinations: sparse.csr_array) -> Floats:
        """The standard errors of linear combinations of `model.vector`, or NaN where there are none."""
        if self.covariance is None:
            return np.full(combinations.shape[0], np.nan)
        return self.covariance.errors(combinations @ self.derivatives)

    @cached_property
    def errors(self) -> Model:
        """A model that holds each number's standard error."""
        return self.model.holding(self.errors_of(sparse.eye_array(len(self.model.vector), format="csr")))

    def coefficients(self, parts: Sequence[str], persons: Persons) -> list[Coefficient]:
        """With one group, its mean is the intercept, which is listed where it is free."""
        rows = []
        for d, part in enumerate(parts):
            names = persons.named
            estimates = fits.spread(self.model.coefficients[:, d], persons.kept)
            errors = fits.spread(self.errors.coefficients[:, d], persons.kept)
            intercept, its_error = self.model.groups[0, d], self.errors.groups[0, d]
            if len(self.model.groups) == 1 and (intercept or np.isfinite(its_error)):
                names = [INTERCEPT, *names]
                estimates = np.append(intercept, estimates)
                errors = np.append(its_error, errors)
            rows += fits.coefficients(part, names, estimates, errors**2)
        return rows


def numbers(values: Floats) -> Any:
    """Nested lists, with null for NaN."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def fit_fields(found: Fit, persons: Persons, notices: Iterable[Notice]) -> dict[str, Any]:
    """BIC counts the persons by their weights, so that a table of patterns gives that of the rows behind it."""
    return {
        "converged": found.optimum.converged,
        "iterations": found.optimum.iterations,
        "observations": len(persons.rows),
        "dropped": persons.dropped,
        **fits.likelihood_fields(found.point.log_likelihood, len(found.parameters), persons.weights.sum()),
        "optimiser": fits.optimiser_record(found.optimum),
        "integration": IntegrationUsed(
            method=found.rule.method, points=found.rule.points if found.rule.method != "closed_form" else None
        ),
        "warnings": fits.result_warnings(notices),
    }


def reliability(sample: Sample, theta: Floats, sd: Floats) -> list[float | None]:
    """By dimension: the variance of the posterior means, over that plus the mean posterior variance."""
    shares = sample.weights / sample.weights.sum()
    between = shares @ np.square(theta - shares @ theta)
    within = shares @ np.square(sd)
    with np.errstate(invalid="ignore"):
        return numbers(between / (between + within))


def posterior_sd(posterior: Posterior) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(posterior.covariance, axis1=1, axis2=2), 0.0))
