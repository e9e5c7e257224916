"""The covariance of the estimates from their full information matrix, and the directions in which that is flat."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import linalg

from ogive.core.irt.calibration.errors.information import Information
from ogive.core.irt.calibration.errors.uncertainty import Covariance
from ogive.core.irt.calibration.model.likelihood import Point
from ogive.core.irt.calibration.model.metric import in_x, item_information, latent_information
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.populations import moment_row
from ogive.core.irt.models.shapes import sharpness
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.covariance import inverse_information, sandwich

Errors = Literal["observed", "outer_product", "sandwich", "none"]

# Louis's identity takes the information as a difference, so its error is a share of the complete-data information:
# about this much in closed form, on fine nodes, and on the sparser nodes of three or more dimensions. By trial.
_ROUNDING_ERROR = 1e-10
_FINE_ERROR = 1e-5
_COARSE_ERROR = 3e-4
# A direction with less than this multiple of that error is known to worse than a few percent.
_UNSURE = 30.0
# A direction involves a parameter that has this share of its largest entry.
_INVOLVED = 0.05
_RIDGE = 1e-7
_TINY = 1e-300
# The yardstick takes θ to be seen with an error of this share of its variance, and of a squared logit.
_YARDSTICK_ERROR = 0.1


def _integration_error(parameters: Parameters, point: Point) -> float:
    return _FINE_ERROR if point.rule.is_exact or parameters.base.latent.dimensions < 3 else _COARSE_ERROR


def with_thin_directions_mended(parameters: Parameters, point: Point, matrices: Information) -> Information:
    """Where Σ is nearly singular, use the outer product of the scores for what Louis's identity cannot resolve.

    Along a thin axis of Σ the complete-data information is huge, and the data's share of it is lost in the error of
    integration. The scores need only the posteriors' first two moments, which stay accurate. Both matrices estimate
    the same information.
    """
    model = parameters.base
    latent = np.arange(parameters.item_count, len(parameters))
    if model.latent.nodes is not None or not np.isin("covariance", parameters.role):
        return matrices
    block = np.ix_(latent, latent)
    complete = in_x(parameters, point.x, [latent_information(parameters, point.rule.sample, model)])[block].toarray()
    shares, directions = linalg.eigh(point.metric[block].toarray(), complete)
    thin = directions[:, shares < _UNSURE * _integration_error(parameters, point)]
    if not thin.size:
        return matrices
    # `rest` projects the thin directions away, and what is left keeps its observed information.
    rest = np.eye(len(parameters))
    rest[block] -= thin @ thin.T @ complete
    return replace(matrices, observed=matrices.outer + rest.T @ (matrices.observed - matrices.outer) @ rest)


def flat_directions(parameters: Parameters, point: Point, matrices: Information, held: Bools) -> Bools:
    """The numbers that take part in a direction about which the data say nothing, if the `held` ones are known.

    A direction's information is measured against a yardstick, so that units do not matter. The scores' outer product
    is 0 along a flat direction even a little off the maximum, where the observed information is not.
    """
    inner = np.ix_(~held, ~held)
    yardstick = _yardstick(parameters, point)[inner]
    unit = np.maximum(np.diag(yardstick), _TINY) ** -0.5
    scaling = np.outer(unit, unit)
    yardstick = 0.5 * (yardstick + yardstick.T) * scaling + _RIDGE * np.eye(len(unit))

    error = _integration_error(parameters, point)
    doubtful = (-np.inf, _UNSURE * error)
    shares, directions = linalg.eigh(matrices.observed[inner] * scaling, yardstick, subset_by_value=doubtful)
    flat = np.zeros(len(parameters), bool)
    if not len(shares):
        return flat
    outer_shares = ((matrices.outer[inner] * scaling) @ directions * directions).sum(axis=0)
    least = _ROUNDING_ERROR if point.rule.method == "closed_form" else error
    entries = np.abs(directions[:, np.minimum(shares, outer_shares) < least])
    flat[~held] = (entries > _INVOLVED * entries.max(axis=0, initial=0.0)).any(axis=1)
    return flat


def _yardstick(parameters: Parameters, point: Point) -> Floats:
    """The information if θ were seen with a small error. Without any, it would be infinite where Σ is singular."""
    model = parameters.base
    if model.latent.nodes is None:
        steepest = (np.abs(model.items.slopes) * sharpness(model.items)[:, None]).max(axis=0)
        rows = []
        for population in model.normals:
            error = _YARDSTICK_ERROR * (np.diag(population.covariance) + steepest**-2)
            rows.append(moment_row(population.mean, population.covariance + np.diag(error)))
        model = replace(model, groups=np.array(rows))
    parts = [
        item_information(parameters, point.expectations.items.matrix),
        latent_information(parameters, point.rule.sample, model),
    ]
    return in_x(parameters, point.x, parts).toarray()


def full_covariance(matrices: Information, errors: Errors, held: Bools, flat: Bools) -> Covariance:
    """The `held` and the `flat` numbers count as known for the others' errors."""
    kept = np.ix_(~held & ~flat, ~held & ~flat)
    inverse = inverse_information((matrices.outer if errors == "outer_product" else matrices.observed)[kept])
    matrix = np.zeros(matrices.observed.shape)
    matrix[kept] = sandwich(inverse, matrices.meat[kept]) if errors == "sandwich" else inverse
    matrix[flat] = matrix[:, flat] = np.nan
    return Covariance.dense(matrix)
