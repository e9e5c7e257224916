"""The covariance of estimates, from their information I and the rows' scores s with weights w.

classical       I⁻¹
outer_product   (Σ w·ss′)⁻¹
robust          I⁻¹·(Σ w²·ss′)·I⁻¹                        HC0 (White 1980)
cluster         I⁻¹·(Σ SS′)·I⁻¹·G/(G − 1)                 S = Σ w·s within each of G clusters
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from scipy import sparse

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.gram import weighted_gram
from ogive.core.numerics.least_squares import cross_product

StandardErrors = Literal["classical", "robust", "cluster", "outer_product"]

# An eigenvalue of the information, scaled to a unit diagonal, that rounding cannot tell from 0.
_FLAT = 1e-11
# A parameter takes part in the flat directions if more than this share of it lies in them.
_FLAT_SHARE = 1e-8
# A row with leverage h leaves about 1 − h of a coefficient's variance in its sandwich.
_LEAST_SANDWICH_SHARE = 0.02


def inverse_information(information: Floats) -> Floats:
    """Shape (P, P). A parameter that takes part in a flat or upturned direction gets NaN throughout."""
    diagonal = np.diag(information)
    if not np.isfinite(information).all():
        return np.full(information.shape, np.nan)
    scales = np.where(diagonal > 1e-200, diagonal, 1.0) ** -0.5
    values, vectors = np.linalg.eigh(information * scales * scales[:, None])
    curved = values > _FLAT
    root = scales[:, None] * vectors[:, curved] / np.sqrt(values[curved])
    root[np.square(vectors[:, ~curved]).sum(axis=1) > _FLAT_SHARE] = np.nan
    inverse = root @ root.T
    return inverse if curved.any() else inverse + np.nan


def sandwich(bread: Floats, filling: Floats) -> Floats:
    """bread·filling·bread′, with NaN only for the parameters that have it in the bread."""
    known = np.nan_to_num(bread)
    return np.where(np.isnan(bread), np.nan, known @ filling @ known.T)


def understated(sandwich_variances: Floats, classical_variances: Floats) -> Bools:
    """Which sandwich variances have collapsed, as when one row fixes a coefficient and so has no residual."""
    return sandwich_variances < _LEAST_SANDWICH_SHARE * classical_variances


# Some rows of a `Meat`'s sums, and what to add to them.
MeatPart = tuple[Ints | slice, Floats]


class Meat:
    """The sum of outer products (P, P) of scores that `kind` uses. Memory grows with the clusters, not the rows.

    A case weight counts once in the outer product, as it does in the information, and squared in a sandwich.
    """

    def __init__(self, kind: StandardErrors, size: int, cluster_count: int = 0) -> None:
        self.kind = kind
        self._sums = np.zeros((cluster_count if kind == "cluster" else size, size))

    def part(self, scores: Floats, weights: Floats | None = None, clusters: Ints | None = None) -> MeatPart:
        """What some rows add, from their unweighted `scores` (N, P). It changes nothing, so threads may call it."""
        if self.kind == "cluster" and clusters is not None:
            seen, places = np.unique(clusters, return_inverse=True)
            # A sparse matrix with each row's weight in its cluster's place adds up the clusters.
            shares = np.ones(len(places)) if weights is None else weights
            return seen, sparse.csc_array((shares, places, np.arange(len(places) + 1))) @ scores
        if weights is not None and self.kind != "outer_product":
            weights = np.square(weights)
        return slice(None), weighted_gram(scores, slice(None), weights)

    def add(self, parts: Iterable[MeatPart]) -> None:
        for rows, sums in parts:
            self._sums[rows] += sums

    def total(self) -> Floats:
        count = len(self._sums)
        return cross_product(self._sums, self._sums) * (count / (count - 1)) if self.kind == "cluster" else self._sums
