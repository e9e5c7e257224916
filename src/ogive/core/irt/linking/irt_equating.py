"""Equating two forms from their items, which are on one θ scale (Kolen and Brennan, 2004, ch. 6).

True-score equating finds the θ at which the new form's expected score τ is the raw score, and takes the base's τ there.
Observed-score equating matches the ranks of the distributions E[P(raw score | θ)].
"""

import numpy as np

from ogive.core.irt.linking.equipercentile import equivalents
from ogive.core.irt.models.characteristic_curves import expected_score, score_limits, theta_of_scores
from ogive.core.irt.models.items import Items
from ogive.core.irt.scoring.summed_scores import table_by_rule
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule

# Ten asymptotes of 0.2 sum to 2 only up to rounding, and a raw score of 2 then has no θ.
_ROUNDING = 1e-9


def theta_at_scores(items: Items, scores: Floats) -> Floats:
    """The θ at which a rising τ equals each score: −∞ or ∞ for one that τ never falls or rises to."""
    lower, upper = score_limits(items)
    theta = np.where(scores <= lower + _ROUNDING, -np.inf, np.inf)
    has_root = (lower + _ROUNDING < scores) & (scores < upper - _ROUNDING)
    theta[has_root] = theta_of_scores(items, scores[has_root])
    return theta


def true_score_equating(new: Items, base: Items) -> tuple[Floats, Floats]:
    """Each raw score's θ, NaN if it has none, and its equivalent.

    Outside the range of τ, straight lines join the forms' zeros, the limits of their τ, and their highest scores.
    """
    new_highest = int((new.size - 1).sum())
    base_highest = int((base.size - 1).sum())
    scores = np.arange(new_highest + 1.0)
    theta = theta_at_scores(new, scores)
    has_root = np.isfinite(theta)

    new_corners = [0.0, *np.clip(score_limits(new), 0, new_highest), new_highest]
    equated = np.interp(scores, new_corners, [0.0, *score_limits(base), base_highest])
    equated[has_root] = expected_score(base, theta[has_root])
    equated[[0, -1]] = 0, base_highest
    return np.where(has_root, theta, np.nan), equated


def observed_score_equating(new: Items, base: Items, rule: Rule) -> Floats:
    return equivalents(*(np.exp(table_by_rule(items, rule).log_probability) for items in (new, base)))
