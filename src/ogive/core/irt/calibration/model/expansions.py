"""The directions in which EM is slowest: all items moving together, as they do when θ is shifted or stretched.

Given θ, every item resists such a move, so the complete-data information along it grows with the test's length. In
truth only the distribution of θ resists it, and any priors. This is parameter expansion (Liu, Rubin and Wu 1998).
"""

import math

import numpy as np

from ogive.core.irt.calibration.model.identification import mixed, transformed
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats

_STEP = 1e-6
# A share of the step that is still far above rounding error.
_ALLOWED_MISS = 1e-3


def expansions(parameters: Parameters, sample: Sample, x: Floats) -> Floats:
    """Rows (·, P): how x moves when θ is shifted or stretched by about one standard error."""
    model = parameters.model(x)
    structure = parameters.structure
    if model.latent.nodes is not None or not parameters.item_count:
        return np.zeros((0, len(x)))

    # One person tells the mean to within an SD, and the log of the SD to within √½.
    size = model.latent.dimensions
    factor = model.normals[structure.reference].normal.factor
    held = parameters.places.groups[structure.reference] < 0
    held_mean, held_covariance = held[:size], held[size:]
    i, j = np.tril_indices(size)
    moves = [(shift * held_mean, np.zeros(size)) for shift in factor.T]
    moves += [(np.zeros(size), math.sqrt(0.5) * axis) for axis in np.eye(size)[held_covariance[i == j]]]
    moved = [transformed(model, _STEP * shift, 1.0 + _STEP * stretch) for shift, stretch in moves]
    if structure.restrictions is not None:
        moved = [other for other in moved if _obeys_the_rules(parameters, other)]
    if structure.correlated and held_covariance[i != j].any():
        # Exploratory factors can also lean towards each other, which only their few slopes of 0 resist.
        leans = np.eye(size**2)[~np.eye(size, dtype=bool).ravel()].reshape(-1, size, size)
        moved += [mixed(model, np.eye(size) + _STEP * lean) for lean in leans]
    rows = (np.reshape([parameters.x(other) for other in moved], (-1, len(x))) - parameters.x(model)) / _STEP

    natural = parameters.natural(x)
    prior_information = np.abs(parameters.log_prior(natural.values).curvature) * natural.first_derivative**2
    information = sample.group_weights[structure.reference] + rows**2 @ prior_information
    return rows / np.sqrt(information)[:, None]


def _obeys_the_rules(parameters: Parameters, model: Model) -> bool:
    """Whether a model's items can be reached. A shift of θ parts equal intercepts, unless the slopes are equal."""
    reached = parameters.model(parameters.x(model)).items
    misses = np.append(reached.slopes - model.items.slopes, reached.parameters - model.items.parameters)
    return bool(np.abs(misses).max() < _ALLOWED_MISS * _STEP)
