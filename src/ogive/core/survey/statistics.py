"""A variable's weighted mean, SD, shares and percentiles in one group, with their variances under a design.

Means, SDs and shares are functions of the weighted means of y, y² and the levels' indicators. So all replicates of all
plausible values are one matrix product, and a plausible value's percentiles share one sort.

Throughout, `y` is (N, M): N rows, and M plausible values or one observed column. It is quickest in Fortran
order. The K statistics are the mean, the SD, a share for each cut, and the percentiles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.inference.estimates import Estimates
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.survey.pooling import pool
from ogive.core.survey.variance import Design, Linearised, Replicated

# A cumulative weight that falls short of a percentage by this share is taken to reach it: its sum has been rounded.
_ROUNDING = 1e-12
# Features are made a block at a time, which the cache holds unless that would leave too few rows for a quick product.
_FEATURE_CELLS = 40_000
_FEWEST_ROWS = 256
# This many cumulative weights are held at once.
_CUMULATIVE_CELLS = 2_000_000


class Wanted(NamedTuple):
    """A level runs from its cut up to the next. The sampling variance is the mean over the first `variances` values."""

    cuts: Floats
    percentiles: Floats
    variances: int


class Summary(NamedTuple):
    """`means` is (M,). Under replication, `mean_shifts` (R, M) has each replicate's means less those."""

    statistics: Estimates
    means: Floats
    mean_shifts: Floats | None = None
    is_within_one_psu: bool = False


def summarise(y: Floats, design: Design, wanted: Wanted) -> Summary:
    """Statistics of rows whose total weight is 0 are NaN, and so are the errors if a replicate's is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        (values,) = _statistics(y, design.weights[:, None], wanted)
        if isinstance(design, Linearised):
            if len(np.unique(design.psus[design.weights > 0])) == 1:
                # The influences in that PSU add up to 0, which would pass for perfect precision.
                unknown = np.full((values.shape[1],) * 2, np.nan)
                return Summary(pool(values, [unknown]), values[:, 0], is_within_one_psu=True)
            influences = (_influences(y[:, m], design.weights, values[m], wanted) for m in range(wanted.variances))
            return Summary(pool(values, list(map(design.covariance_of_totals, influences))), values[:, 0])
        shifts = _statistics(y[:, : wanted.variances], design.replicates, wanted) - values[: wanted.variances]
        covariances = [design.covariance_of_shifts(shifts[:, m]) for m in range(wanted.variances)]
        return Summary(pool(values, covariances), values[:, 0], shifts[:, :, 0])


def group_means(
    y: Floats, design: Design, groups: Sequence[Ints], summaries: Sequence[Summary], wanted: Wanted
) -> Estimates:
    """The means of the `groups` of rows, with the covariance that they have through the PSUs and strata they share."""
    means = np.column_stack([summary.means for summary in summaries])  # (M, G)
    if isinstance(design, Replicated):
        shifts = np.stack([np.asarray(summary.mean_shifts) for summary in summaries], axis=2)  # (R, M, G)
        return pool(means, [design.covariance_of_shifts(shifts[:, m]) for m in range(wanted.variances)])

    rows = np.concatenate(groups)
    codes = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    design = design.of_rows(rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = design.weights / np.bincount(codes, design.weights)[codes]
    covariances = []
    for m in range(wanted.variances):
        # A row has influence on its own group's mean alone.
        influence = shares * (y[rows, m] - means[m, codes])
        influences = sparse.csr_array((influence, codes, np.arange(len(rows) + 1)), shape=(len(rows), len(groups)))
        covariances.append(design.covariance_of_totals(influences))
    is_unknown = np.array([summary.is_within_one_psu for summary in summaries])
    return pool(means, [np.where(is_unknown | is_unknown[:, None], np.nan, each) for each in covariances])


def _statistics(y: Floats, weights: Floats, wanted: Wanted) -> Floats:
    """(R, M, K), under each column of `weights` (N, R)."""
    count, values = y.shape
    # Squares are taken about the plain mean, which keeps their digits.
    centre = y.mean(axis=0)
    features_a_value = 2 + len(wanted.cuts)
    step = max(_FEATURE_CELLS // (values * features_a_value), _FEWEST_ROWS)
    sums = np.zeros((weights.shape[1], values * features_a_value + 1))
    for start in range(0, count, step):
        block = y[start : start + step].T  # (M, n)
        deviations = block - centre[:, None]
        features = np.vstack([deviations, deviations**2, *_indicators(block, wanted.cuts), np.ones(block.shape[1])])
        sums += (features @ weights[start : start + step]).T
    # The last feature is 1, so its sum is the total weight.
    moments = (sums[:, :-1] / sums[:, -1:]).reshape(-1, features_a_value, values).transpose(0, 2, 1)

    mean_deviation, mean_square, shares = moments[:, :, 0], moments[:, :, 1], moments[:, :, 2:]
    sd = np.sqrt(np.maximum(mean_square - mean_deviation**2, 0.0))
    percentiles = np.stack([_percentiles(column, weights, wanted.percentiles) for column in y.T], axis=1)
    return np.dstack([centre + mean_deviation, sd, shares, percentiles])


def _indicators(y: Floats, cuts: Floats) -> list[Floats]:
    """For each level, 1 where `y` lies in it."""
    levels = np.searchsorted(cuts, y, side="right") - 1 if len(cuts) else y
    return [(levels == level).astype(np.float64) for level in range(len(cuts))]


def _percentiles(y: Floats, weights: Floats, percentages: Floats) -> Floats:
    """(R, P): the least of `y` (N,) at which the cumulative weight reaches each percentage."""
    found = np.full((weights.shape[1], len(percentages)), np.nan)
    if not len(percentages):
        return found
    order = np.argsort(y)
    step = max(_CUMULATIVE_CELLS // len(y), 1)
    for first in range(0, weights.shape[1], step):
        block = weights[:, first : first + step][order].cumsum(axis=0)
        for replicate, cumulative in enumerate(block.T, first):
            if cumulative[-1] > 0:
                targets = percentages / 100 * cumulative[-1] * (1 - _ROUNDING)
                found[replicate] = y[order[np.searchsorted(cumulative, targets)]]
    return found


def _influences(y: Floats, weights: Floats, values: Floats, wanted: Wanted) -> Floats:
    """(N, K), for one column `y` and its statistics. A percentile is not smooth, and has NaN."""
    mean, sd, *shares = values[: 2 + len(wanted.cuts)]
    deviations = y - mean
    of_sd = (deviations**2 - sd**2) / (2 * sd) if sd > 0 else np.zeros(len(y))
    of_shares = [indicator - share for indicator, share in zip(_indicators(y, wanted.cuts), shares, strict=True)]
    of_percentiles = np.full((len(y), len(wanted.percentiles)), np.nan)
    return np.column_stack([deviations, of_sd, *of_shares, of_percentiles]) * (weights / weights.sum())[:, None]
