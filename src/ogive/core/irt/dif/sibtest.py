"""SIBTEST (Shealy and Stout, 1993), which matches on k, the anchors' sum without the item.

At the same k, the abler group has the higher true score t(k) = m + α·(k − m), where m is the group's mean of k and α
its alpha of the anchors. So each group's item mean y(k) is first moved to the average of the two true scores:

    y*(k) = y(k) + (y(k + 1) − y(k − 1))/(t(k + 1) − t(k − 1)) · (average t(k) − own t(k))
    beta = Σ p(k)·(y*_r(k) − y*_f(k)),    se² = Σ p(k)²·(s_r²/n_r + s_f²/n_f)

where p(k) is the stratum's share of the persons in the strata that count.
"""

import math

import numpy as np

from ogive.core.irt.dif.matching import FOCAL, REFERENCE, Matched, Strata
from ogive.core.irt.dif.screening import ItemTest
from ogive.core.irt.fit import classical
from ogive.core.numerics.arrays import Floats

# A stratum counts only if each group has more persons there than this.
_TOO_FEW = 5


def sibtest(matched: Matched) -> ItemTest:
    groups = np.array([_mean_and_alpha(matched, g) for g in (REFERENCE, FOCAL)])
    mean, alpha = groups[:, :1], groups[:, 1:]
    if not (alpha > 0).all():
        return ItemTest(trouble="its anchors have no positive alpha in one of the groups")

    strata = matched.strata()
    slopes = (_means_beside(strata, 1.0) - _means_beside(strata, -1.0)) / (2 * alpha)
    counted = ((strata.persons > _TOO_FEW) & (strata.squares > 0) & ~np.isnan(slopes)).all(axis=0)
    if not counted.any():
        return ItemTest(trouble=f"no matching score has over {_TOO_FEW} persons of each group, with scores that vary")

    true_scores = mean + alpha * (strata.matching - mean)
    moved = (strata.means + slopes * (true_scores.mean(axis=0) - true_scores))[:, counted]
    persons = strata.persons[:, counted]
    variances = strata.squares[:, counted] / (persons - 1)
    shares = persons.sum(axis=0) / persons.sum()
    beta = float(shares @ (moved[REFERENCE] - moved[FOCAL]))
    beta_se = math.sqrt(shares**2 @ (variances / persons).sum(axis=0))
    return ItemTest((beta / beta_se) ** 2, 1, {"beta": beta, "beta_se": beta_se})


def _mean_and_alpha(matched: Matched, group: int) -> tuple[float, float]:
    """Of the matching score, in one group."""
    own = matched.group == group
    total = classical.moments(matched.matching[own], matched.weights[own])
    rows = np.flatnonzero(matched.used)[own]
    item_variances = matched.source.item_variances(rows)[matched.summed].sum()
    return total.mean, float(classical.alpha(int(matched.summed.sum()), item_variances, total.sd**2))


def _means_beside(strata: Strata, step: float) -> Floats:
    """The groups' item means (2, S) at each matching score plus `step`; NaN where a group has nobody there."""
    wanted = (strata.matching + step).round(classical.SUM_DECIMALS)
    places = np.minimum(np.searchsorted(strata.matching, wanted), len(wanted) - 1)
    return np.where(strata.matching[places] == wanted, strata.means[:, places], np.nan)
