"""Where a person stands on a scale in view of their error: the probability of each level, and the side of a cut."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ogive.core.irt.models.scale import Scale
from ogive.core.numerics.arrays import Floats, Ints

STANDINGS = ("below", "near", "above")
_BELOW, _NEAR, _ABOVE = range(len(STANDINGS))


def all_cuts(scales: Sequence[Scale | None]) -> Floats:
    """Each dimension's `Scale.cuts`, filled up with infinity: (D, C)."""
    cuts = np.full((len(scales), max(len(scale.levels) for scale in scales if scale)), np.inf)
    for row, scale in zip(cuts, scales, strict=True):
        if scale:
            row[: len(scale.levels)] = scale.cuts()
    return cuts


def normal_below(theta: Floats, se: Floats, cuts: Floats) -> Floats:
    """The probability below each cut, (N, D, C), of normal errors around estimates (N, D)."""
    return ndtr((cuts - theta[..., None]) / se[..., None])


def standings(scale: Scale, theta: Floats, se: Floats, cut: float, margin: float) -> Ints:
    """Each person's place among `STANDINGS`, by the scale score ± `margin` errors; −1 where those do not exist."""
    scores = scale.scores(theta)
    reach = margin * abs(scale.slope) * se
    places = np.where(np.isnan(scores + reach), -1, _NEAR)
    places[scale.rounded(scores + reach) < cut] = _BELOW
    places[scale.rounded(scores - reach) >= cut] = _ABOVE
    places[scores == scale.lowest] = _BELOW
    places[scores == scale.highest] = _ABOVE
    return places


def level_chances(scale: Scale, below: Floats) -> dict[str, Floats]:
    """From the probabilities below a dimension's cuts (N, C). What lies below the first level is in none."""
    below = below[:, : len(scale.levels)]
    reached = 1.0 - below if scale.slope > 0 else below
    within = np.clip(-np.diff(reached, append=0.0), 0.0, 1.0) + 0.0
    return {name: within[:, k] for k, (name, _) in enumerate(scale.levels)}
