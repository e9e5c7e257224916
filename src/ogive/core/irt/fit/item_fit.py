"""How well each item fits: classical statistics, and infit and outfit averaged over the posteriors."""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.quadrature import gauss_hermite

# Expected counts that the E-step did not leave are taken in so many bins of z, from so many points a person.
_BINS = 201
_POSTERIOR_POINTS = 5
# Where a response's variance is under this, a standardised residual is only rounding error.
_LEAST_VARIANCE = 1e-10
_BLOCK_CELLS = 100_000
_FEWEST_ROWS = 16


class _Sums(NamedTuple):
    """Weighted sums by item. All but the first two are over those who answered it and another of its dimension."""

    responses: Floats
    total_score: Floats
    pairs: Floats
    score: Floats
    rest: Floats
    score_squared: Floats
    rest_squared: Floats
    product: Floats


def classical_statistics(sample: Sample, size: Ints, loads: Bools) -> dict[str, Floats]:
    """Each item's weight of responses, mean, and correlation with the mean of its dimensions' other categorical items.

    `size` (J,) counts the categories and `loads` (J, D) is the Q-matrix. An item on several dimensions takes the first.
    """
    members = (loads & (size > 0)[:, None]).astype(np.float64)
    dimension = loads.argmax(axis=1)
    is_member = members[np.arange(len(size)), dimension]

    def add_up(blocks: list[Block]) -> Floats:
        sums = np.zeros((len(_Sums._fields), len(size)))
        for block in blocks:
            codes, values = sample.of_block(block)
            given = (codes != MISSING).astype(np.float64)
            score = (codes if size.all() else np.where(size > 0, codes, values)) * given
            weights = sample.weights[block.rows]
            _add_persons(given, score, given @ members, score @ members, dimension, is_member, weights, _Sums(*sums))
        return sums

    sums = _Sums(*np.sum(list(sample.map(add_up, max(_FEWEST_ROWS, _BLOCK_CELLS // len(size)))), axis=0))
    with np.errstate(all="ignore"):
        mean = sums.total_score / sums.responses
        covariance = sums.product - sums.score * sums.rest / sums.pairs
        score_variance = sums.score_squared - sums.score**2 / sums.pairs
        rest_variance = sums.rest_squared - sums.rest**2 / sums.pairs
        return {
            "responses": sums.responses,
            "mean": mean,
            "p_value": np.where(size > 0, mean / (size - 1), np.nan),
            "point_biserial": covariance / np.sqrt(score_variance * rest_variance),
        }


@kernel
def _add_persons(
    given: Floats,
    scores: Floats,
    counts: Floats,
    totals: Floats,
    dimension: Ints,
    is_member: Floats,
    weights: Floats,
    sums: _Sums,
) -> None:
    """`counts` and `totals` (n, D) are of each dimension's answered items, which include item j if it `is_member`."""
    for i in range(len(scores)):
        weight = weights[i]
        for j in range(scores.shape[1]):
            if not given[i, j]:
                continue
            score = scores[i, j]
            sums.responses[j] += weight
            sums.total_score[j] += weight * score
            others = counts[i, dimension[j]] - is_member[j]
            if others > 0:
                rest = (totals[i, dimension[j]] - is_member[j] * score) / others
                sums.pairs[j] += weight
                sums.score[j] += weight * score
                sums.rest[j] += weight * rest
                sums.score_squared[j] += weight * score**2
                sums.rest_squared[j] += weight * rest**2
                sums.product[j] += weight * score * rest


def mean_squares(fit: Fit, posterior: Posterior) -> dict[str, Floats]:
    """Infit and outfit of the categorical items, with the residuals integrated over each person's posterior.

    Unlike residuals at an estimate of θ, these have a mean square of 1 under the model, however short the test.
    """
    model = fit.model
    infit = np.full(len(model.items.size), np.nan)
    outfit = infit.copy()
    for tabulation, counts in zip(fit.rule.tabulations, fit.point.expectations.counts, strict=False):
        for j, own in zip(tabulation.chosen, np.split(counts, np.cumsum(tabulation.size)), strict=False):
            infit[j], outfit[j] = _mean_squares(model, j, model.items.slopes[j] @ tabulation.nodes, own)
    for j in np.flatnonzero(np.isnan(infit) & (model.items.size > 0)).tolist():
        infit[j], outfit[j] = _mean_squares(model, j, *_binned_counts(model, fit.rule.sample, posterior, j))
    return {"infit": infit, "outfit": outfit}


def _mean_squares(model: Model, j: int, z: Floats, counts: Floats) -> tuple[float, float]:
    """Infit Σ(y − E)²/ΣV and outfit mean((y − E)²/V), from item j's expected `counts` (categories, Q) at `z` (Q,)."""
    probabilities = np.exp(category_curves(select(model.items, np.array([j])), z[None], 0))
    scores = np.arange(len(probabilities))[:, None]
    squared_residuals = np.square(scores - (scores * probabilities).sum(axis=0))
    variance = (squared_residuals * probabilities).sum(axis=0)
    observed = (squared_residuals * counts).sum(axis=0)
    varies = variance > _LEAST_VARIANCE
    with np.errstate(all="ignore"):
        infit = observed.sum() / (counts.sum(axis=0) @ variance)
        outfit = (observed[varies] / variance[varies]).sum() / counts.sum()
    return float(infit), float(outfit)


def _binned_counts(model: Model, sample: Sample, posterior: Posterior, j: int) -> tuple[Floats, Floats]:
    """Values of z, and the expected counts there of an item that is not tabulated, taking posteriors as normal."""
    slopes = model.items.slopes[j]
    codes = sample.responses.codes[:, j].astype(np.int64)
    given = codes != MISSING
    if not given.any():
        return np.zeros(1), np.full((model.items.size[j], 1), np.nan)
    rule = gauss_hermite(_POSTERIOR_POINTS)
    sds = np.sqrt(np.maximum((posterior.covariance @ slopes @ slopes)[given], 0.0))
    z = (posterior.mean @ slopes)[given, None] + sds[:, None] * rule.nodes[:, 0]
    bins = np.rint((z - z.min()) / (np.ptp(z) or 1.0) * (_BINS - 1)).astype(np.int64)
    cells = _BINS * codes[given, None] + bins
    masses = np.outer(sample.weights[given], rule.weights)
    counts = np.bincount(cells.ravel(), masses.ravel(), _BINS * model.items.size[j])
    return np.linspace(z.min(), z.max(), _BINS), counts.reshape(-1, _BINS).astype(np.float64)
