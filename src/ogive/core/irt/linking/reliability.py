"""How precisely a form measures, and how accurately and consistently it classifies.

With I the test information, v the prior's variance and X the raw score:

    marginal reliability = E[v·I / (v·I + 1)]
    raw-score reliability = 1 − E[var(X | θ)] / var(X)

A person's true level follows from θ and the θ cuts. The observed level is that of an estimate distributed N(θ, 1/I)
(Rudner, 2001), or that of the raw score (Lee, 2010). With p_k(θ) the chance of observing level k:

    confusion[j, k] = E[p_k, where the true level is j]        accuracy = its trace
    consistency = E[Σ p_k²]        kappa = (consistency − c)/(1 − c), with c = Σ E[p_k]²
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ogive.core.irt.linking.irt_equating import theta_at_scores
from ogive.core.irt.models.characteristic_curves import (
    category_numbers,
    expected_score,
    information_by_item,
    probabilities,
    score_by_item,
)
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.scale import Scale
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.lord_wingersky import sum_distribution
from ogive.core.numerics.quadrature import Rule

# A node or a raw score this near a cut is on it but for rounding, and reaches it.
_ROUNDING = 1e-9


class Cuts(NamedTuple):
    """The C cuts between C + 1 levels, of which the first may have no name. One that all or none reach is infinite."""

    levels: list[str | None]
    theta: Floats
    raw: Floats
    direction: float
    """1 if a cut is reached from it upward in θ, and −1 on a scale that falls as θ rises."""


class Classification(NamedTuple):
    confusion: Floats  # (C + 1, C + 1)
    consistency: float
    kappa: float
    false_positive: Floats  # (C,)
    false_negative: Floats  # (C,)
    cut_consistency: Floats  # (C,)


def total_information(items: Items, theta: Floats) -> Floats:
    return information_by_item(items, theta).sum(axis=0)


def marginal_reliability(items: Items, rule: Rule, prior_variance: float) -> float:
    signal = prior_variance * total_information(items, rule.nodes[:, 0])
    return float(rule.weights @ (signal / (signal + 1)))


def raw_score_reliability(items: Items, rule: Rule) -> float:
    """NaN if the raw score does not vary."""
    chances = probabilities(items, rule.nodes[:, 0])
    item_means = score_by_item(chances, items.size)
    deviations = category_numbers(items.size)[:, None] - np.repeat(item_means, items.size, axis=0)
    error_variance = rule.weights @ (chances * deviations**2).sum(axis=0)
    true_scores = item_means.sum(axis=0)
    total_variance = error_variance + rule.weights @ np.square(true_scores - rule.weights @ true_scores)
    return float(1 - error_variance / total_variance) if total_variance > 0 else math.nan


def looked_up_errors(items: Items, scale: Scale, theta: Floats) -> Floats:
    """The SD of a look-up scale's reported score, given each θ."""
    reported = scale.reported(np.array(scale.table))
    chances = _raw_score_chances(items, theta)
    return np.sqrt((chances * np.square(reported[:, None] - reported @ chances)).sum(axis=0))


def level_cuts(items: Items, scale: Scale) -> Cuts:
    """The cuts of a scale that has levels."""
    if scale.table:
        reported = scale.reported(np.array(scale.table))
        reaches = reported >= np.array([start for _, start in scale.levels])[:, None]
        raw = np.where(reaches.any(axis=1), reaches.argmax(axis=1), np.inf)
        theta = theta_at_scores(items, raw)
        has_scores_below = not reaches[0].all()
    else:
        theta = scale.cuts()
        raw = theta.copy()
        raw[np.isfinite(theta)] = expected_score(items, theta[np.isfinite(theta)])
        has_scores_below = scale.lowest < scale.levels[0][1]
    names: list[str | None] = [name for name, _ in scale.levels]
    direction = math.copysign(1.0, scale.slope)
    if has_scores_below:
        return Cuts([None, *names], theta, raw, direction)
    return Cuts(names, theta[1:], raw[1:], direction)


def classify(items: Items, cuts: Cuts, rule: Rule, method: str) -> Classification:
    theta = rule.nodes[:, 0]
    weights = rule.weights
    # For each cut and node, whether θ reaches the cut, and the chance that what is observed does: each (C, Q).
    excess = cuts.direction * (theta - cuts.theta[:, None])
    truly_reaches = (excess >= -_ROUNDING).astype(np.float64)
    if method == "lee":
        chances = _raw_score_chances(items, theta)
        reaches = (cuts.direction * (np.arange(len(chances)) - cuts.raw[:, None]) >= -_ROUNDING) @ chances
    else:
        reaches = truly_reaches.copy()
        is_finite = np.isfinite(cuts.theta)
        reaches[is_finite] = ndtr(excess[is_finite] * np.sqrt(total_information(items, theta)))
    reaches = np.clip(reaches, 0.0, 1.0)

    observed = _within_levels(reaches)
    consistency = float(np.square(observed).sum(axis=0) @ weights)
    by_chance = float(np.square(observed @ weights).sum())
    return Classification(
        confusion=(_within_levels(truly_reaches) * weights) @ observed.T,
        consistency=consistency,
        kappa=(consistency - by_chance) / (1 - by_chance) if by_chance < 1 - _ROUNDING else math.nan,
        false_positive=((1 - truly_reaches) * reaches) @ weights,
        false_negative=(truly_reaches * (1 - reaches)) @ weights,
        cut_consistency=(reaches**2 + (1 - reaches) ** 2) @ weights,
    )


def _within_levels(reaches: Floats) -> Floats:
    """From the chance of reaching each cut (C, Q) to that of being in each level (C + 1, Q)."""
    return np.maximum(-np.diff(reaches, axis=0, prepend=1.0, append=0.0), 0.0) + 0.0


def _raw_score_chances(items: Items, theta: Floats) -> Floats:
    """P(raw score | θ): (highest + 1, Q)."""
    shape, log_scale = sum_distribution(probabilities(items, theta), items.size, 0.0)
    return shape * np.exp(log_scale)[:, None]
