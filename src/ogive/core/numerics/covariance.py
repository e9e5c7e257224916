"""The covariance of estimates, from their information and the rows' scores."""

from typing import Literal

import numpy as np
from scipy import sparse

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.least_squares import cross_product

StandardErrors = Literal["classical", "robust", "cluster", "outer_product"]

_FLAT = 1e-11


def inverse_information(information: Floats) -> Floats:
    """Shape (P, P). A parameter that takes part in a flat or upturned direction gets NaN throughout."""
    diagonal = np.diag(information)
    if not np.isfinite(information).all():
        return np.full(information.shape, np.nan)
    unit = np.where(diagonal > 1e-200, diagonal, 1.0) ** -0.5
    values, vectors = np.linalg.eigh(information * unit * unit[:, None])
    curved = values > _FLAT
    root = unit[:, None] * vectors[:, curved] / np.sqrt(values[curved])
    root[np.square(vectors[:, ~curved]).sum(axis=1) > 1e-8] = np.nan
    inverse = root @ root.T
    return inverse if curved.any() else inverse + np.nan


def cluster_sums(scores: Floats, clusters: Ints, weights: Floats | None = None) -> Floats:
    """The weighted sums (G, P) of `scores` (N, P) within `clusters` (N,), which are numbered from 0."""
    count = len(clusters)
    return sparse.csc_array((np.ones(count) if weights is None else weights, clusters, np.arange(count + 1))) @ scores


def meat(kind: StandardErrors, scores: Floats, weights: Floats | None = None, clusters: Ints | None = None) -> Floats:
    """The sum of outer products (P, P) that `kind` uses, from unweighted `scores` (N, P) and case `weights` (N,).

    A weight counts once in the outer product, as it does in the information, and squared in a sandwich.
    """
    if kind == "cluster" and clusters is not None:
        sums = cluster_sums(scores, clusters, weights)
        return cross_product(sums, sums) * (len(sums) / (len(sums) - 1))
    return cross_product(scores, scores, weights if weights is None or kind == "outer_product" else weights**2)


def sandwich(bread: Floats, filling: Floats) -> Floats:
    """bread·filling·bread′, with NaN only for the parameters that have it in the bread."""
    known = np.nan_to_num(bread)
    return np.where(np.isnan(bread), np.nan, known @ filling @ known.T)


def covariance(
    kind: StandardErrors,
    information: Floats,
    scores: Floats | None = None,
    weights: Floats | None = None,
    clusters: Ints | None = None,
) -> Floats:
    """Shape (P, P). All but `classical` need the `scores`, and `cluster` two `clusters` or more."""
    if kind == "classical":
        return inverse_information(information)
    if scores is None or (kind == "cluster" and clusters is None):
        raise ValueError(f"Errors of kind {kind} need the rows' scores, and their clusters if any.")
    filling = meat(kind, scores, weights, clusters)
    if kind == "outer_product":
        return inverse_information(filling)
    return sandwich(inverse_information(information), filling)


class Meat:
    """`meat` for scores that come a block at a time. Memory grows with the clusters, and not with the rows."""

    def __init__(self, kind: StandardErrors, size: int, cluster_count: int = 0) -> None:
        self.kind = kind
        self._sums = np.zeros((cluster_count if kind == "cluster" else size, size))

    def add(self, scores: Floats, weights: Floats | None = None, clusters: Ints | None = None) -> None:
        if self.kind == "cluster" and clusters is not None:
            seen, places = np.unique(clusters, return_inverse=True)
            self._sums[seen] += cluster_sums(scores, places, weights)
        else:
            self._sums += meat(self.kind, scores, weights)

    def total(self) -> Floats:
        return meat("cluster", self._sums, None, np.arange(len(self._sums))) if self.kind == "cluster" else self._sums
