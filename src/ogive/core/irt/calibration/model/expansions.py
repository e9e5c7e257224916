"""The directions in which EM is slowest: all items moving together, as they do when θ is shifted or stretched.

Given θ, every item resists such a move, so the complete-data information along it grows with the test's length. In
truth only the distribution of θ resists it, and any priors. This is parameter expansion (Liu, Rubin and Wu 1998).
"""

import math

import numpy as np

from ogive.core.irt.calibration.model.identification import transformed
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
    moves = [(shift * ~structure.located, np.zeros(size)) for shift in factor.T]
    moves += [(np.zeros(size), math.sqrt(0.5) * axis) for axis in np.eye(size)[~structure.scaled]]
    moved = [transformed(model, _STEP * shift, 1.0 + _STEP * stretch) for shift, stretch in moves]
    if structure.restrictions is not None:
        moved = [other for other in moved if _obeys_the_rules(parameters, other)]
    rows = (np.reshape([parameters.x(other) for other in moved], (-1, len(x))) - parameters.x(model)) / _STEP

    natural = parameters.natural(x)
    prior_information = np.abs(parameters.log_prior(natural.values).curvature) * natural.first_derivative**2
    information = sample.group_weights[structure.reference] + rows**2 @ prior_information
    return rows / np.sqrt(information)[:, None]


def _obeys_the_rules(parameters: Parameters, model: Model) -> bool:
    """Whether a model's items can be reached. A shift of θ parts equal intercepts, unless the slopes are equal."""
    reached = parameters.model(parameters.x(model)).items
    return np.allclose(reached.parameters, model.items.parameters, rtol=0.0, atol=_ALLOWED_MISS * _STEP)
