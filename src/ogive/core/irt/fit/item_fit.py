"""How well each item fits: classical statistics, and infit and outfit averaged over the posteriors."""

import numpy as np

from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.quadrature import gauss_hermite

_BINS = 201


def classical_statistics(sample: Sample, size: Ints, loads: Bools) -> dict[str, Floats]:
    """Each item's weight of responses, mean, and correlation with the mean of its dimensions' other categorical items.

    `size` (J,) counts the categories and `loads` (J, D) is the Q-matrix. An item on several dimensions takes the first.
    """
    members, own = (loads & (size > 0)[:, None]).astype(np.float64), loads.argmax(axis=1)
    counted = members[np.arange(len(size)), own]

    def add_up(blocks: list[Block]) -> Floats:
        sums = np.zeros((8, len(size)))
        for block in blocks:
            (codes, values), weights = sample.of_block(block), sample.weights[block.rows]
            given = (codes != MISSING).astype(np.float64)
            score = np.maximum(codes, 0).astype(np.float64) if size.all() else np.where(size > 0, codes, values) * given
            others = (given @ members)[:, own] - counted
            paired = given * (others > 0)
            rest = ((score @ members)[:, own] - score * counted) / np.maximum(others, 1) * paired
            kept = score * paired
            sums += [weights @ part for part in (given, score, paired, kept, rest, kept**2, rest**2, kept * rest)]
        return sums

    count, total, pairs, *moments = sum(sample.map(add_up, max(16, 100_000 // len(size))), np.zeros((8, len(size))))
    with np.errstate(all="ignore"):
        x, y, xx, yy, xy = moments / pairs
        correlation = (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y))
        share = np.where(size > 0, total / count / (size - 1), np.nan)
        return {"responses": count, "mean": total / count, "p_value": share, "point_biserial": correlation}


def mean_squares(fit: Fit, posterior: Posterior) -> dict[str, Floats]:
    """Infit and outfit of the categorical items, with the residuals integrated over each person's posterior.

    Unlike residuals at an estimate of θ, these have a mean square of 1 under the model, however short the test.
    """
    model, rule, squares = fit.model, fit.rule, np.full((2, len(fit.model.items.size)), np.nan)
    assert fit.point.expectations is not None
    for sheet, counts in zip(rule.sheets, fit.point.expectations.counts, strict=False):
        for j, own in zip(sheet.chosen, np.split(counts, np.cumsum(sheet.size)), strict=False):
            squares[:, j] = _mean_squares(model, j, model.items.slopes[j] @ sheet.nodes, own)
    for j in np.flatnonzero(np.isnan(squares[0]) & (model.items.size > 0)).tolist():
        squares[:, j] = _mean_squares(model, j, *_binned_counts(model, rule.sample, posterior, j))
    return {"infit": squares[0], "outfit": squares[1]}


def _mean_squares(model: Model, j: int, z: Floats, counts: Floats) -> tuple[float, float]:
    chances = np.exp(category_curves(select(model.items, np.array([j])), z[None], 0))
    scores = np.arange(len(chances))[:, None]
    squares = np.square(scores - (scores * chances).sum(axis=0))
    variance, observed = (squares * chances).sum(axis=0), (squares * counts).sum(axis=0)
    telling = variance > 1e-10
    with np.errstate(all="ignore"):
        outfit = (observed[telling] / variance[telling]).sum() / counts.sum()
        return float(observed.sum() / (counts.sum(axis=0) @ variance)), outfit


def _binned_counts(model: Model, sample: Sample, posterior: Posterior, j: int) -> tuple[Floats, Floats]:
    """Expected counts along z of an item that has none from a sheet, taking each posterior as normal."""
    slopes, codes, rule = model.items.slopes[j], sample.responses.codes[:, j].astype(np.int64), gauss_hermite(5)
    given = codes != MISSING
    if not given.any():
        return np.zeros(1), np.full((model.items.size[j], 1), np.nan)
    sds = np.sqrt(np.maximum((posterior.covariance @ slopes @ slopes)[given], 0.0))
    z = (posterior.mean @ slopes)[given, None] + sds[:, None] * rule.nodes[:, 0]
    bins = np.rint((z - z.min()) / (np.ptp(z) or 1.0) * (_BINS - 1)).astype(np.int64) + _BINS * codes[given, None]
    masses = np.outer(sample.weights[given], rule.weights)
    counts = np.bincount(bins.ravel(), masses.ravel(), _BINS * model.items.size[j])
    return np.linspace(z.min(), z.max(), _BINS), counts.reshape(-1, _BINS).astype(np.float64)
