"""The directions in which EM is slowest: all items moving together, as they do when θ is shifted or stretched.

Given θ, every item resists such a move, so the complete-data information along it grows with the test's length. In
truth only the distribution of θ resists it, and any priors. This is parameter expansion (Liu, Rubin and Wu 1998).
"""

import math

import numpy as np

from ogive.core.irt.calibration.model.identification import transformed
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats

_STEP = 1e-6


def expansions(parameters: Parameters, sample: Sample, x: Floats) -> Floats:
    """Rows (·, P): how x moves when θ is shifted or stretched by about one standard error."""
    model = parameters.model(x)
    structure = parameters.structure
    if model.latent.nodes is not None or not parameters.item_count:
        return np.zeros((0, len(x)))

    # One person tells the mean to within an SD, and the log of the SD to within √½.
    size = model.latent.dimensions
    factor = model.normals[structure.reference].normal.factor
    moves = [(shift * ~structure.located, np.zeros(size)) for shift in factor.T]
    moves += [(np.zeros(size), math.sqrt(0.5) * axis) for axis in np.eye(size)[~structure.scaled]]
    moved = [parameters.x(transformed(model, _STEP * shift, 1.0 + _STEP * stretch)) for shift, stretch in moves]
    rows = (np.array(moved) - parameters.x(model)) / _STEP

    natural = parameters.natural(x)
    prior_information = np.abs(parameters.log_prior(natural.values).curvature) * natural.first_derivative**2
    information = sample.group_weights[structure.reference] + rows**2 @ prior_information
    return rows / np.sqrt(information)[:, None]
