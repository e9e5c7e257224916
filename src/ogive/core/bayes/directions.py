"""Reflection: a dimension fits equally well with its slopes, its correlations and θ all negated.

So each draw is first turned to agree with the others, by the sign of its slopes' projection on their leading principal
axis. Each slope is divided by its root mean square for that, so that no item counts more for its units. Then all
draws are turned together, so that every dimension's mean slopes sum to a positive number.
"""

import numpy as np

from ogive.core.bayes.layout import Layout, pairs
from ogive.core.numerics.arrays import Bools, Floats

# If the turned projection's mean is fewer SDs from 0, more than about 2% of the draws may be turned the wrong way.
_CLEAR_SDS = 2.0


def _projections(layout: Layout, values: Floats, along: Floats | float) -> Floats:
    """Each dimension's sum of slopes times `along` (S,), for draws (…, P): (…, D)."""
    membership = layout.axis[:, None] == np.arange(layout.dimensions)
    return (values[..., : len(layout.axis)] * along) @ membership


def signs(layout: Layout, values: Floats, along: Floats | float = 1.0) -> Floats:
    """For draws (…, P), the signs (…, D) that make each dimension's sum of slopes times `along` (S,) positive."""
    return np.where(_projections(layout, values, along) < 0, -1.0, 1.0)


def turned(layout: Layout, values: Floats, by: Floats) -> Floats:
    """Draws (…, P) with their dimensions multiplied `by` signs (…, D)."""
    later, earlier = pairs(layout)
    result = values.copy()
    result[..., : len(layout.axis)] *= by[..., layout.axis]
    result[..., layout.start[-1] :] *= by[..., later] * by[..., earlier]
    return result


def common_direction(layout: Layout, values: Floats) -> Floats:
    """The weights (S,) whose `signs` turn the draws (…, P) as this module describes."""
    slopes = values[..., : len(layout.axis)].reshape(-1, len(layout.axis))
    sizes = np.sqrt(np.square(slopes).mean(axis=0))
    direction = np.zeros(len(sizes))
    for d in range(layout.dimensions):
        members = layout.axis == d
        standardised = slopes[:, members] / sizes[members]
        _, axes = np.linalg.eigh(standardised.T @ standardised)
        direction[members] = axes[:, -1] / sizes[members]
    mean_slopes = (slopes * signs(layout, slopes, direction)[:, layout.axis]).mean(axis=0)
    return direction * signs(layout, mean_slopes)[layout.axis]


def orient(layout: Layout, values: Floats) -> Floats:
    """The draws (…, P), all pointing one way."""
    return turned(layout, values, signs(layout, values, common_direction(layout, values)))


def unclear_directions(layout: Layout, draws: Floats) -> Bools:
    """Which dimensions (D,) have slopes so near 0 in the draws (T, P) that the two mirror images overlap."""
    distances = np.abs(_projections(layout, draws, common_direction(layout, draws)))
    return distances.mean(axis=0) < _CLEAR_SDS * distances.std(axis=0)
