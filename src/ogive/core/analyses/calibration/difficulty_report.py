"""A difficulty formula's coefficients and facets, with their standard errors."""

import numpy as np
from scipy import sparse

from ogive.core.analyses.calibration.difficulty import DifficultyDesign
from ogive.core.analyses.calibration.result_schema import FacetLevel
from ogive.core.analyses.calibration.summaries import Reported
from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.schema import Coefficient
from ogive.core.numerics.arrays import Floats

# A derivative under this share of the largest in its row is the rounding error of a least-squares fit.
_ROUNDING = 1e-7


def difficulty_estimates(design: DifficultyDesign, shown: Reported) -> tuple[list[Coefficient], list[FacetLevel]]:
    """A facet with an aliased column has no estimates."""
    values = design.form.coefficients(shown.model.items.parameters)
    contrasts = [facet.contrasts[:, design.kept] for facet in design.facets]
    errors = _errors(design, shown, np.vstack((np.eye(len(values)), *contrasts)))
    own_errors, *facet_errors = np.split(errors, np.cumsum([len(values), *map(len, contrasts)])[:-1])
    coefficients = fits.coefficients(
        "difficulty", design.names, fits.spread(values, design.kept), fits.spread(own_errors, design.kept) ** 2
    )
    levels = []
    for facet, contrast, its_errors in zip(design.facets, contrasts, facet_errors, strict=True):
        unknown = np.nan if facet.contrasts[:, ~design.kept].any() else 0.0
        rows = zip(facet.levels, contrast @ values + unknown, its_errors + unknown, strict=True)
        levels += [
            FacetLevel(name=facet.name, level=level, estimate=fits.finite(estimate), se=fits.finite(error))
            for level, estimate, error in rows
        ]
    return coefficients, levels


def _errors(design: DifficultyDesign, shown: Reported, combinations: Floats) -> Floats:
    """Of some `combinations` (n, F) of the reported coefficients, which differ from the engine's by a shift of θ."""
    if shown.covariance is None or shown.derivatives is None:
        return np.full(len(combinations), np.nan)
    form = design.form
    of_intercepts = shown.derivatives[shown.model.items.slopes.size + form.places]
    derivatives = combinations @ (form.inverse_gram @ (form.matrix.T @ of_intercepts).toarray())
    derivatives[np.abs(derivatives) < _ROUNDING * np.abs(derivatives).max(axis=1, keepdims=True)] = 0.0
    return shown.covariance.errors(sparse.csr_array(derivatives))
