"""The link (A, B) under which the anchors' curves agree best.

A moved anchor's curve at θ is its own at t = (θ − B)/A. With r_jk = P_jk^new(t) − P_jk^base(θ), the loss is

    Stocking and Lord (1983)    E[(Σ_jk k·r_jk)²]
    Haebara (1980)              E[Σ_jk r_jk²]

The symmetric loss adds the same for the base's anchors at t = A·θ + B against the new ones at θ.

Newton's method minimises it for F sets of anchors side by side, since a jackknife needs as many as there are anchors.
`is_kept` (F, J) says which anchors each fit has, and `links` (F, 2) holds each one's A and B.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.characteristic_curves import probabilities
from ogive.core.irt.models.items import Items, category_terms
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.quadrature import Rule

# Newton's error after a step is about the step's square, so a step this small is the last.
_LAST_STEP = 3e-6
_MOST_EVALUATIONS = 200
# No step changes A by more than this share, which keeps its sign, or B by more than this many of θ's units.
_LONGEST_STEP = 0.5
# A direction in which the loss is flatter than this share of its steepest is taken to be this flat.
_FLATTEST = 1e-12


class _Loss(NamedTuple):
    value: Floats  # (F,)
    gradient: Floats  # (F, 2)
    hessian: Floats  # (F, 2, 2)


class CurveMatching:
    """`new` and `base` hold the same anchors in the same order. `by_category` chooses Haebara's loss."""

    def __init__(self, new: Items, base: Items, rule: Rule, by_category: bool, symmetric: bool) -> None:
        self._new = new
        self._base = base
        self._by_category = by_category
        self._theta = rule.nodes[:, 0]
        self._weights = rule.weights
        # The loss changes over the prior's SD or, where that is wider, over the 1/a that the anchors' curves rise in.
        prior_sd = math.sqrt(np.cov(self._theta, aweights=self._weights, ddof=0))
        self._unit = max(prior_sd, 1 / (np.abs(base.slopes[:, 0]).mean() or 1.0))
        self._base_curves = probabilities(base, self._theta)
        self._new_curves = probabilities(new, self._theta) if symmetric else None

    def minimise(self, is_kept: Bools, starts: Floats, is_slope_fixed: Bools) -> Floats:
        """The best `links`, or NaN where the search does not end. A step that raises the loss is halved."""
        links = starts.copy()
        values = np.full(len(links), np.inf)
        steps = np.zeros_like(links)
        searching = np.arange(len(links))
        for _ in range(_MOST_EVALUATIONS):
            loss = self._loss(is_kept[searching], links[searching] + steps[searching])
            is_lower = loss.value <= values[searching]
            improved = searching[is_lower]
            links[improved] += steps[improved]
            values[improved] = loss.value[is_lower]
            steps[improved] = _newton_steps(loss, is_slope_fixed[searching])[is_lower]
            steps[searching[~is_lower]] /= 2

            lengths = np.maximum(np.abs(steps[:, 0] / links[:, 0]), np.abs(steps[:, 1]) / self._unit)
            steps /= np.maximum(lengths / _LONGEST_STEP, 1.0)[:, None]
            # Written so that a step of NaN counts as unfinished, and its link ends as NaN.
            searching = searching[~(lengths[searching] < _LAST_STEP)]
            if not len(searching):
                break
        links[searching] = np.nan
        return links + steps

    def _loss(self, is_kept: Bools, links: Floats) -> _Loss:
        slope, intercept = links[:, :1], links[:, 1:]
        ones = np.ones((len(links), len(self._theta)))

        # From t to (A, B) by the chain rule: t = (θ − B)/A has t_A = −t/A, t_B = −1/A, t_AA = 2t/A² and t_AB = 1/A².
        t = (self._theta - intercept) / slope
        value, first, second = self._weights * _misfit(self._new, is_kept, t, self._base_curves, self._by_category)
        loss = _chained(value, first, second, np.stack((-t / slope, -ones / slope), axis=1))
        loss.hessian[:, 0, 0] += (first * 2 * t / slope**2).sum(axis=1)
        loss.hessian[:, [0, 1], [1, 0]] += first.sum(axis=1, keepdims=True) / slope**2
        if self._new_curves is None:
            return loss

        t = slope * self._theta + intercept
        value, first, second = self._weights * _misfit(self._base, is_kept, t, self._new_curves, self._by_category)
        inverse = _chained(value, first, second, np.stack((self._theta * ones, ones), axis=1))
        return _Loss(loss.value + inverse.value, loss.gradient + inverse.gradient, loss.hessian + inverse.hessian)


def _chained(value: Floats, first: Floats, second: Floats, jacobian: Floats) -> _Loss:
    """The sums over nodes of a misfit with its derivatives in t, each (F, Q), where ∂t/∂(A, B) is (F, 2, Q)."""
    gradient = (jacobian * first[:, None]).sum(axis=2)
    hessian = (jacobian * second[:, None]) @ jacobian.transpose(0, 2, 1)
    return _Loss(value.sum(axis=1), gradient, hessian)


def _newton_steps(loss: _Loss, is_slope_fixed: Bools) -> Floats:
    """Each step goes downhill, since the Hessian's eigenvalues are taken by their size."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(loss.hessian))
    curvatures = np.abs(curvatures)
    curvatures = np.maximum(curvatures, _FLATTEST * curvatures.max(axis=1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        along_axes = np.einsum("fpk,fp->fk", axes, loss.gradient) / curvatures
        steps = -np.einsum("fpk,fk->fp", axes, along_axes)
        steps[is_slope_fixed, 0] = 0.0
        steps[is_slope_fixed, 1] = -loss.gradient[is_slope_fixed, 1] / np.abs(loss.hessian[is_slope_fixed, 1, 1])
    return np.where(np.isfinite(steps), steps, np.nan)


@kernel
def _misfit(items: Items, is_kept: Bools, t: Floats, targets: Floats, by_category: bool) -> Floats:
    """What stands inside E[·] at each point of `t` (F, Q), and its first two derivatives in t: (3, F, Q).

    `targets` (Σ size, Q) are the other bank's probabilities.
    """
    misfit = np.zeros((3, t.shape[0], t.shape[1]))
    for f in range(t.shape[0]):
        for q in range(t.shape[1]):
            # Σ k·r and its derivatives, and what Haebara's squares add up to.
            gap = gap_slope = gap_curvature = 0.0
            value = first = second = 0.0
            row = 0
            for j in range(len(items.size)):
                row += items.size[j]
                if not is_kept[f, j]:
                    continue
                a = items.slopes[j, 0]
                # The residuals of an item's categories sum to 0, which gives the lowest without evaluating it.
                rest = rest_slope = rest_curvature = 0.0
                for k in range(1, items.size[j]):
                    log_chance, log_slope, log_curvature = category_terms(items, j, k, a * t[f, q])
                    chance = math.exp(log_chance)
                    residual = chance - targets[row - items.size[j] + k, q]
                    slope = a * chance * log_slope if chance > 0 else 0.0
                    curvature = a * a * chance * (log_curvature + log_slope**2) if chance > 0 else 0.0
                    gap += k * residual
                    gap_slope += k * slope
                    gap_curvature += k * curvature
                    rest += residual
                    rest_slope += slope
                    rest_curvature += curvature
                    value += residual**2
                    first += 2 * residual * slope
                    second += 2 * (slope**2 + residual * curvature)
                value += rest**2
                first += 2 * rest * rest_slope
                second += 2 * (rest_slope**2 + rest * rest_curvature)
            if not by_category:
                value = gap**2
                first = 2 * gap * gap_slope
                second = 2 * (gap_slope**2 + gap * gap_curvature)
            misfit[0, f, q] = value
            misfit[1, f, q] = first
            misfit[2, f, q] = second
    return misfit
