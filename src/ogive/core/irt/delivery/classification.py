"""Deciding between the categories that ascending cuts on θ make, in one dimension.

    interval    surely above a cut if θ − z·se > cut, and surely below if θ + z·se < cut, with z = Φ⁻¹(1 − α/2)
    sprt        with R = log L(cut + δ) − log L(cut − δ), surely above if R ≥ ln((1 − β)/α), and surely below if
                R ≤ ln(β/(1 − α)). This is Wald's sequential probability ratio test.

A category is decided when the person is surely above the cut under it and surely below the cut over it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.pattern import add_log_likelihood, pattern_of
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints


class Verdict(NamedTuple):
    category: int
    """Until it is decided, the one that holds θ."""
    decided: bool


@dataclass(frozen=True, eq=False)
class Classifier:
    items: Items
    cuts: Floats
    alpha: float
    beta: float
    delta: float | None
    """Half the width of the SPRT's region of indifference, or None for the rule of the interval."""

    def __call__(self, person: Responses, theta: float, se: float) -> Verdict:
        is_above, is_below = self._by_interval(theta, se) if self.delta is None else self._by_sprt(person, self.delta)
        is_decided = np.append(True, is_above) & np.append(is_below, True)
        if is_decided.any():
            return Verdict(int(is_decided.argmax()), decided=True)
        return Verdict(int(self.categories_of(theta)), decided=False)

    def categories_of(self, theta: Floats | float) -> Ints:
        """A θ that lies on a cut belongs to the category above it."""
        return np.asarray(np.searchsorted(self.cuts, theta, side="right"))

    def _by_interval(self, theta: float, se: float) -> tuple[Bools, Bools]:
        half_width = -ndtri(self.alpha / 2) * se
        return theta - half_width > self.cuts, theta + half_width < self.cuts

    def _by_sprt(self, person: Responses, delta: float) -> tuple[Bools, Bools]:
        points = np.concatenate([self.cuts + delta, self.cuts - delta])
        log_likelihoods = np.zeros(len(points))
        add_log_likelihood(self.items, pattern_of(self.items, person, 0), points[None, :], log_likelihoods)
        above, below = log_likelihoods.reshape(2, -1)
        ratios = above - below
        return ratios >= math.log((1 - self.beta) / self.alpha), ratios <= math.log(self.beta / (1 - self.alpha))
