"""Posterior predictive checks of item means and of correlations between items (Gelman, Meng and Stern, 1996).

A replicate has new persons, who skip what the real ones skipped. Categories count as 0, 1, 2, …
"""

from typing import NamedTuple

import numpy as np

from ogive.core.bayes.layout import Layout, correlation_matrix, slope_matrix
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress, silent

# There are as many replicates as make this many simulated cells in all, but within these bounds.
_CELLS = 20_000_000
_MOST_REPLICATES = 500
_FEWEST_REPLICATES = 100
_LEAST_OVERLAP = 3  # persons who answered both items of a pair
# A sum of squares about the mean that is below this share of the raw one is the rounding of a constant.
_ROUNDING = 1e-10


class Check(NamedTuple):
    """K statistics in the data and over the replicates. `p` is the share of replicates above, ties counting half."""

    responses: Ints  # how many persons each statistic rests on
    observed: Floats
    mean: Floats
    q05: Floats
    q95: Floats
    p: Floats


class Checks(NamedTuple):
    """`pairs` (2, K) are the items whose correlation exists in the data."""

    means: Check
    pairs: Ints
    correlations: Check
    replicates: int


class _Statistics(NamedTuple):
    means: Floats  # (J,)
    correlations: Floats  # (K,), and NaN where an item does not vary


def simulate(layout: Layout, values: Floats, persons: int, rng: np.random.Generator) -> Floats:
    """Responses (persons, J) under the parameters `values` (P,)."""
    # θ = root·u for a standard normal u. This root exists even where the correlations are singular.
    eigenvalues, axes = np.linalg.eigh(correlation_matrix(layout, values))
    root = axes * np.sqrt(np.maximum(eigenvalues, 0.0))
    loadings = slope_matrix(layout, values) @ root
    # Each row begins as an item's z = slopes·θ, and is overwritten with its responses.
    table = loadings @ rng.normal(size=(layout.dimensions, persons))
    for j, z in enumerate(table):
        own = values[layout.start[j] : layout.start[j + 1]]
        if layout.size[j]:
            # P(Y ≥ k) = P(logistic < z + intercept k), so Y counts the intercepts for which that holds.
            z[:] = (rng.logistic(size=persons) - z < own[:, None]).sum(axis=0)
        else:
            intercept, scale = own
            z += rng.normal(intercept, scale, persons)
    return table.T


def predictive_checks(
    layout: Layout, draws: Floats, responses: Responses, seed: int, progress: Progress = silent
) -> Checks:
    """From evenly spaced `draws` (T, P), and a row of `responses` for each person."""
    given = (responses.codes != MISSING).astype(np.float64)
    data = np.where(layout.size > 0, responses.codes, responses.values if responses.values.size else 0.0)
    overlap = given.T @ given  # (J, J) the persons who answered both items
    rng = np.random.default_rng(seed)
    pairs = np.array(np.nonzero(np.triu(overlap >= _LEAST_OVERLAP, 1)))
    pairs = pairs[:, np.isfinite(_statistics(data, given, overlap, pairs).correlations)]

    affordable = _CELLS // (given.size + overlap.size)
    count = min(len(draws), _MOST_REPLICATES, max(_FEWEST_REPLICATES, affordable))
    means = np.empty((count, len(overlap)))
    correlations = np.empty((count, pairs.shape[1]))
    for r, values in enumerate(draws[np.arange(count) * len(draws) // count]):
        progress(r / count, "Checking the model's predictions")
        replicate = simulate(layout, values, len(given), rng)
        means[r], correlations[r] = _statistics(replicate, given, overlap, pairs)

    observed = _statistics(data, given, overlap, pairs)
    # Where a replicate of an item does not vary, it shows no association.
    associations = _compare(overlap[*pairs], observed.correlations, np.nan_to_num(correlations, copy=False))
    return Checks(_compare(np.diag(overlap), observed.means, means), pairs, associations, count)


def _statistics(table: Floats, given: Floats, overlap: Floats, pairs: Ints) -> _Statistics:
    """Item means, and correlations over the persons who answered both items."""
    means = (table * given).sum(axis=0) / np.diag(overlap)
    j, k = pairs
    centred = (table - means) * given
    # Entry [j, k] of these is item j's sum, over the persons who answered item k too.
    sums = centred.T @ given
    squares = np.square(centred).T @ given
    count = overlap[j, k]
    squares_about_mean = squares - sums**2 / np.maximum(overlap, 1.0)
    squares_about_mean[squares_about_mean <= _ROUNDING * squares] = np.nan
    products = (centred.T @ centred)[j, k] - sums[j, k] * sums[k, j] / count
    correlations = products / np.sqrt(squares_about_mean[j, k]) / np.sqrt(squares_about_mean[k, j])
    return _Statistics(means, np.clip(correlations, -1.0, 1.0))


def _compare(counts: Floats, observed: Floats, replicated: Floats) -> Check:
    low, high = np.quantile(replicated, (0.05, 0.95), axis=0)
    p = 0.5 * ((replicated > observed).mean(axis=0) + (replicated >= observed).mean(axis=0))
    return Check(counts.astype(np.int64), observed, replicated.mean(axis=0), low, high, p)
