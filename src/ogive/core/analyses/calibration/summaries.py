"""The parts of a result that calibrations and latent regressions share."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.schema import Coefficient
from ogive.core.analyses.scores.schema import IntegrationUsed
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import Notice
from ogive.core.formula import INTERCEPT
from ogive.core.irt.calibration.errors.uncertainty import Uncertainty
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.model.identification import reported
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats


class Reported(NamedTuple):
    """A fit as it is reported, in terms of (θ − `origin`)/`unit`. `errors` is a model that holds standard errors."""

    model: Model
    errors: Model
    uncertainty: Uncertainty
    origin: Floats
    unit: Floats

    @classmethod
    def of(cls, found: Fit, centre: Floats) -> "Reported":
        structure = found.parameters.structure
        model, origin, unit = reported(found.model, structure, centre)
        same = not centre.any() and model.latent.kind != "histogram"
        uncertainty = found.uncertainty(None if same else lambda model: reported(model, structure, centre)[0].vector)
        return cls(model, model.holding(uncertainty.errors), uncertainty, origin, unit)

    def coefficients(self, parts: Sequence[str], persons: Persons) -> list[Coefficient]:
        """With one group, its mean is the intercept, which is listed where it is free."""
        rows = []
        for d, part in enumerate(parts):
            names, numbers = persons.named, [fits.spread(m.coefficients[:, d], persons.kept) for m in self[:2]]
            if len(self.model.groups) == 1 and (self.model.groups[0, d] or np.isfinite(self.errors.groups[0, d])):
                names, numbers = (
                    [INTERCEPT, *names],
                    [np.append(m.groups[0, d], n) for m, n in zip(self[:2], numbers, strict=True)],
                )
            rows += fits.coefficients(part, names, numbers[0], numbers[1] ** 2)
        return rows


def one_thread() -> AbstractContextManager[Any]:
    """The engine runs its own threads over blocks, which BLAS's would only crowd."""
    return threadpool_limits(1, "blas")


def numbers(values: Floats) -> Any:
    """Nested lists, with null for NaN."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def fit_fields(found: Fit, persons: Persons, dataset: Dataset, notices: Iterable[Notice]) -> dict[str, Any]:
    """BIC counts the persons by their weights, so that a table of patterns gives that of the rows behind it."""
    return {
        "converged": found.optimum.converged,
        "iterations": found.optimum.iterations,
        "observations": len(persons.positions),
        "dropped": dataset.rows - len(persons.positions),
        **fits.likelihood_fields(found.point.log_likelihood, len(found.parameters), persons.weights.sum()),
        "optimiser": fits.optimiser_record(found.optimum),
        "integration": IntegrationUsed(
            method=found.rule.method, points=found.rule.points if found.rule.method != "closed_form" else None
        ),
        "warnings": fits.result_warnings(notices),
    }


def reliability(sample: Sample, posterior: Posterior) -> list[float | None]:
    shares = sample.weights / sample.weights.sum()
    between = shares @ np.square(posterior.mean - shares @ posterior.mean)
    with np.errstate(invalid="ignore"):
        return numbers(between / (between + shares @ np.diagonal(posterior.covariance, axis1=1, axis2=2)))


def posterior_sd(posterior: Posterior) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(posterior.covariance, axis1=1, axis2=2), 0.0))
