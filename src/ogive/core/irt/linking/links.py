"""The link θ_base = A·θ_new + B of two banks, from their anchors, with the jackknife's errors.

    mean_mean     A = mean a_new / mean a_base        (Loyd and Hoover, 1980)
    mean_sigma    A = SD b_base / SD b_new            (Marco, 1977)
    for both      B = mean b_base − A·mean b_new, in which every location counts once

`curve_matching` has the other two methods. If all anchors are Rasch items, every method takes `mean_mean`'s A.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.linking.curve_matching import CurveMatching
from ogive.core.irt.linking.parameters import Link, locations
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import Items, select
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.quadrature import Rule

CURVE_METHODS = ("stocking_lord", "haebara")

_RASCH_MODELS = ("rasch", "pcm")
# Locations that differ by less than this, as one number does after a change of form, have no spread.
_LEAST_SPREAD = 1e-10


class Anchors(NamedTuple):
    """The J anchors as one of the banks has them."""

    items: Items
    slopes: Floats  # (J,)
    locations: Floats  # (L,) each anchor's in turn
    owners: Ints  # (L,) the anchor of each location
    is_rasch: Bools  # (J,)

    @classmethod
    def of(cls, bank: Bank, positions: Ints) -> "Anchors":
        chosen = [bank.items[j] for j in positions]
        items = select(bank.arrays, positions)
        return cls(
            items=items,
            slopes=items.slopes[:, 0],
            locations=np.concatenate([locations(item) for item in chosen]),
            owners=np.repeat(np.arange(len(chosen)), items.size - 1),
            is_rasch=np.array([item.model in _RASCH_MODELS for item in chosen]),
        )

    @property
    def mean_locations(self) -> Floats:
        """Each anchor's mean b: (J,)."""
        return np.bincount(self.owners, self.locations) / (self.items.size - 1)


class Linker:
    """Estimates the link from any subset of the anchors, given as `is_kept` (J,). One that they do not fix is NaN."""

    def __init__(self, new: Anchors, base: Anchors, rule: Rule, method: str, symmetric: bool) -> None:
        self.new = new
        self.base = base
        self.rule = rule
        self._method = method
        self._matching = None
        if method in CURVE_METHODS:
            self._matching = CurveMatching(new.items, base.items, rule, method == "haebara", symmetric)

    def link(self, is_kept: Bools) -> Link:
        (found,) = self._links(is_kept[None], self._start(is_kept))
        return Link(*found.tolist())

    def errors(self, is_kept: Bools, link: Link) -> Link:
        """√((n − 1)/n · Σ (estimate − their mean)²), over the n links that each leave out one kept anchor."""
        kept = np.flatnonzero(is_kept)
        if len(kept) < 2:
            return Link(math.nan, math.nan)
        subsets = is_kept & (np.arange(len(is_kept)) != kept[:, None])
        estimates = self._links(subsets, link)
        return Link(*np.sqrt((len(kept) - 1) * estimates.var(axis=0)).tolist())

    def _links(self, subsets: Bools, start: Link) -> Floats:
        """A and B (F, 2) for each of `subsets` (F, J)."""
        is_slope_fixed = np.count_nonzero(subsets & ~(self.new.is_rasch & self.base.is_rasch), axis=1) == 0
        with np.errstate(divide="ignore", invalid="ignore"):
            slope_ratios = (subsets @ self.new.slopes) / (subsets @ self.base.slopes)
        slope_ratios[np.isinf(slope_ratios) | (slope_ratios == 0)] = np.nan
        if self._matching:
            starts = np.tile(start, (len(subsets), 1))
            starts[is_slope_fixed, 0] = slope_ratios[is_slope_fixed]
            return self._matching.minimise(subsets, starts, is_slope_fixed)

        is_counted = subsets[:, self.new.owners]
        new_mean, new_sd = _moments(self.new.locations, is_counted)
        base_mean, base_sd = _moments(self.base.locations, is_counted)
        slopes = (
            slope_ratios if self._method == "mean_mean" else np.where(is_slope_fixed, slope_ratios, base_sd / new_sd)
        )
        return np.column_stack((slopes, base_mean - slopes * new_mean))

    def _start(self, is_kept: Bools) -> Link:
        """`mean_mean`, made safe from slopes that cancel, and from the wild location of a nearly flat item."""
        new_slopes, base_slopes = self.new.slopes[is_kept], self.base.slopes[is_kept]
        slope = math.copysign(np.abs(new_slopes).sum() / np.abs(base_slopes).sum(), new_slopes @ base_slopes)
        shifts = (self.base.mean_locations - slope * self.new.mean_locations)[is_kept]
        return Link(slope, float(np.average(shifts, weights=np.minimum(new_slopes**2, base_slopes**2))))


def _moments(values: Floats, is_counted: Bools) -> tuple[Floats, Floats]:
    """The mean and SD of the `values` (L,) that each row of `is_counted` (F, L) has. An SD of 0 is given as NaN."""
    rows = np.broadcast_to(values, is_counted.shape)
    sd = rows.std(axis=1, where=is_counted)
    return rows.mean(axis=1, where=is_counted), np.where(sd > _LEAST_SPREAD, sd, np.nan)
