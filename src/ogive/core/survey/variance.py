"""The covariance of estimates under a sampling design, by linearisation or from replicate weights.

Linearisation (Binder, 1983) totals the rows' influences within each primary sampling unit (PSU). With tₕₚ the total of
PSU p in stratum h, which has nₕ PSUs, and t̄ₕ their mean,

    V = Σₕ nₕ/(nₕ − 1) · Σₚ (tₕₚ − t̄ₕ)(tₕₚ − t̄ₕ)′.

Replication repeats the estimate under each of R sets of weights (Wolter, 2007), and

    V = factor · Σᵣ (θ̂ᵣ − θ̂)(θ̂ᵣ − θ̂)′.

An analysis gives what its design asks for as a `WeightedFit`, and so is written once for all designs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ogive.core.numerics.arrays import Bools, Floats, Ints


class WeightedFit(Protocol):
    """K estimates from N weighted rows."""

    def influences(self) -> Floats:
        """(N, K): each row's weight times its score, times the inverse of the weighted information."""

    def shifts(self, ratios: Floats) -> Floats:
        """(R, K): how far the estimates move when the weights are multiplied by each column of `ratios` (N, R).

        A replicate that gives no estimate has NaN.
        """


@dataclass(frozen=True, eq=False)
class Linearised:
    """`psus` (N,) is each row's PSU, and `strata` (P,) each PSU's stratum. A PSU counts even if it has no rows here."""

    weights: Floats
    psus: Ints
    strata: Ints

    def of_rows(self, rows: Ints | slice) -> "Linearised":
        return replace(self, weights=self.weights[rows], psus=self.psus[rows])

    def covariance(self, fit: WeightedFit) -> Floats:
        return self.covariance_of_totals(fit.influences())

    def covariance_of_totals(self, influences: Any) -> Floats:
        """The covariance (K, K) of the sums of `influences` (N, K), which may be a sparse array.

        The sum about the stratum's mean is taken as Σ tt′ − nt̄t̄′, so that PSUs without rows cost nothing.
        """
        sizes = np.bincount(self.strata)
        present, places = np.unique(self.psus, return_inverse=True)
        strata = self.strata[present]
        inflation: Floats = np.sqrt(sizes / (sizes - 1))
        psu_totals = _summing(places, len(present), inflation[strata][places]) @ influences
        stratum_totals = _summing(strata, len(sizes), 1 / np.sqrt(sizes[strata], dtype=np.float64)) @ psu_totals
        covariance = psu_totals.T @ psu_totals - stratum_totals.T @ stratum_totals
        covariance = covariance.toarray() if sparse.issparse(covariance) else covariance
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0.0))
        return covariance


@dataclass(frozen=True, eq=False)
class Replicated:
    """`replicates` (N, R) are whole weights, like `weights` (N,). They lie in Fortran order, a replicate at a time."""

    weights: Floats
    replicates: Floats
    factor: float

    def of_rows(self, rows: Ints | slice) -> "Replicated":
        if isinstance(rows, slice):
            return replace(self, weights=self.weights[rows], replicates=self.replicates[rows])
        if len(rows) == len(self.weights) and (np.diff(rows) > 0).all():
            return self
        return replace(self, weights=self.weights[rows], replicates=self.replicates.T.take(rows, axis=1).T)

    @cached_property
    def ratios(self) -> Floats:
        """(N, R). Every weight must be positive."""
        return self.replicates / self.weights[:, None]

    def covariance(self, fit: WeightedFit) -> Floats:
        return self.covariance_of_shifts(fit.shifts(self.ratios))

    def covariance_of_shifts(self, shifts: Floats) -> Floats:
        """(K, K), from each replicate's estimates less the full ones (R, K)."""
        return self.factor * shifts.T @ shifts


Design = Linearised | Replicated


def zone_replicates(weights: Floats, zones: Ints, is_kept: Bools, mirror: bool) -> Floats:
    """(N, R) for a paired jackknife: a zone's replicate doubles its kept half, and leaves out its other."""
    count = int(zones.max()) + 1
    rows = np.arange(len(weights))
    replicates = np.tile(weights, (2 * count if mirror else count, 1)).T
    replicates[rows, zones] = np.where(is_kept, 2 * weights, 0.0)
    if mirror:
        replicates[rows, count + zones] = np.where(is_kept, 0.0, 2 * weights)
    return replicates


def _summing(groups: Ints, count: int, factors: Floats) -> sparse.csc_array:
    """The matrix (count, N) that multiplies N rows by their `factors`, and adds them up by group."""
    return sparse.csc_array((factors, groups, np.arange(len(groups) + 1)), shape=(count, len(groups)))
