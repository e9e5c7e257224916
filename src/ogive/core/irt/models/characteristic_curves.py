"""Expected scores and information of items with ordered categories, in one dimension.

With P_jk(θ) the probability of category k of item j,

    τ_j(θ) = Σ_k k·P_jk(θ)        the item's expected score
    τ(θ) = Σ_j w_j·τ_j(θ)         the test characteristic curve, where w_j is 1 unless the item is weighted

Every function takes points `theta` (Q,), and gives a column for each.
"""

import numpy as np

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import category_curves, first_categories, information_curves
from ogive.core.numerics.arrays import Floats, Ints

# Every curve has reached its asymptote this far out.
_FAR_THETA = 1e6

# Newton's method ends at a step this small. Bisection alone would take some 60 steps from that far.
_LAST_STEP = 1e-11
_MOST_STEPS = 200


def category_numbers(size: Ints) -> Ints:
    """The number k of each category of each item in turn: (Σ size,)."""
    return np.arange(size.sum()) - np.repeat(first_categories(size), size)


def probabilities(items: Items, theta: Floats) -> Floats:
    """P_jk, of each category of each item in turn: (Σ size, Q)."""
    return np.exp(category_curves(items, items.slopes * theta, 0))


def probabilities_with_slopes(items: Items, theta: Floats) -> tuple[Floats, Floats]:
    """P_jk and its derivative in θ: each (Σ size, Q)."""
    chances = probabilities(items, theta)
    log_slopes = category_curves(items, items.slopes * theta, 1) * np.repeat(items.slopes, items.size, axis=0)
    return chances, chances * np.where(chances > 0, log_slopes, 0.0)


def sum_by_item(by_category: Floats, size: Ints) -> Floats:
    """From (Σ size, Q) to (J, Q)."""
    return np.add.reduceat(by_category, first_categories(size), axis=0)


def score_by_item(chances: Floats, size: Ints) -> Floats:
    """Σ_k k·P_jk, of probabilities or of their derivatives: (J, Q)."""
    return sum_by_item(category_numbers(size)[:, None] * chances, size)


def expected_item_scores(items: Items, theta: Floats) -> Floats:
    """τ_j: (J, Q)."""
    return score_by_item(probabilities(items, theta), items.size)


def expected_score(items: Items, theta: Floats) -> Floats:
    """τ without weights: (Q,)."""
    return category_numbers(items.size) @ probabilities(items, theta)


def score_limits(items: Items) -> Floats:
    """τ at the lowest θ and at the highest: (2,)."""
    return expected_score(items, np.array([-_FAR_THETA, _FAR_THETA]))


def information_by_item(items: Items, theta: Floats) -> Floats:
    """Each item's Fisher information about θ: (J, Q)."""
    information_about_z, _ = information_curves(items, items.slopes * theta)
    return np.square(items.slopes) * information_about_z


def theta_of_scores(
    items: Items,
    scores: Floats,
    bounds: tuple[float, float] = (-_FAR_THETA, _FAR_THETA),
    weights: Floats | None = None,
) -> Floats:
    """The θ at which a rising τ equals each of `scores` (Q,), or else the nearer bound.

    `weights` (J, Q) may give each score items of its own. Newton's method takes each step that stays inside the
    interval known to hold the root, and bisection the others.
    """
    weights = np.ones((len(items.size), len(scores))) if weights is None else weights
    at_bounds = expected_item_scores(items, np.array(bounds))
    is_below = scores <= (weights * at_bounds[:, :1]).sum(axis=0)
    is_above = scores >= (weights * at_bounds[:, 1:]).sum(axis=0)
    low = np.full(len(scores), bounds[0])
    high = np.full(len(scores), bounds[1])
    theta = np.select([is_below, is_above], [low, high], (low + high) / 2)

    unsolved = np.flatnonzero(~(is_below | is_above))
    for _ in range(_MOST_STEPS):
        if not len(unsolved):
            break
        current = theta[unsolved]
        chances, slopes = probabilities_with_slopes(items, current)
        excess = (weights[:, unsolved] * score_by_item(chances, items.size)).sum(axis=0) - scores[unsolved]
        rise = (weights[:, unsolved] * score_by_item(slopes, items.size)).sum(axis=0)
        low[unsolved] = np.where(excess < 0, current, low[unsolved])
        high[unsolved] = np.where(excess > 0, current, high[unsolved])
        with np.errstate(all="ignore"):
            newton = current - excess / rise
        is_inside = (newton == current) | ((low[unsolved] < newton) & (newton < high[unsolved]))
        theta[unsolved] = np.where(is_inside, newton, (low[unsolved] + high[unsolved]) / 2)
        unsolved = unsolved[np.abs(theta[unsolved] - current) > _LAST_STEP]
    return theta
