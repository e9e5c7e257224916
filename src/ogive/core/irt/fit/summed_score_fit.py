"""Orlando and Thissen's (2000) S-X², with Kang and Chen's (2008) extension to several categories.

    S-X² = Σ_s Σ_k (observed[s, k] − expected[s, k])² / expected[s, k],

over summed scores s and an item's categories k. The expected share of k among persons with the score s is proportional
to ∫ P(k | θ) · P(the other items sum to s − k | θ) · prior(θ) dθ, by Lord and Wingersky's recursion.

Summed scores compare only among persons who answered the same items, so the statistic is added up over the
largest such booklets. Where every item has one dimension, the score is that dimension's.
"""

from collections.abc import Iterator
from operator import add

import numpy as np
from scipy.special import chdtrc

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.lattice import integrating_lattices
from ogive.core.irt.models.counts import answered_bits, score_counts
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import NormalPopulation
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.lord_wingersky import sum_distribution
from ogive.core.numerics.quadrature import quasi_monte_carlo

_LEAST_EXPECTED = 1.0
_SMALLEST_BOOKLET = 50
_MOST_BOOKLETS = 60
_DRAWS = 4_096
_MOST_NODES = 400
# Terms of the recursion in all, a few seconds' worth.
_BUDGET = 4e9


def summed_score_fit(parameters: Parameters, sample: Sample) -> dict[str, Floats]:
    """The statistic, its degrees of freedom, p-value and RMSEA for each item; NaN where it cannot be had."""
    model = parameters.base
    loads = parameters.structure.loads
    size = model.items.size
    statistic, cells, persons = np.zeros((3, len(size)))
    budget = _BUDGET
    simple_structure = (loads[size > 0].sum(axis=1) <= 1).all()
    for d in range(loads.shape[1]) if simple_structure else [None]:
        in_score = size > 0 if d is None else (size > 0) & loads[:, d]
        for rows, chosen in _booklets(sample, np.flatnonzero(in_score)):
            nodes, weights = _population(model, sample, rows, d)
            cost = size[chosen].sum() ** 2 * np.log2(len(chosen)) * len(weights) / 2
            if cost > budget:
                continue
            budget -= cost
            items = select(model.items, chosen)
            probabilities = np.split(
                np.exp(category_curves(items, items.slopes @ nodes, 0)), np.cumsum(items.size)[:-1]
            )
            observed = score_counts(sample.responses.codes, sample.weights, rows, chosen, items.size)
            for place, rest in enumerate(_without_each(weights[None], probabilities)):
                part, free = _compare(rest @ probabilities[place].T, observed[place])
                statistic[chosen[place]] += part
                cells[chosen[place]] += free
            persons[chosen] += observed[0].sum()
    df = np.where(cells > parameters.slots.size, cells - parameters.slots.size, np.nan)
    statistic[np.isnan(df)] = np.nan
    rmsea = np.sqrt(np.maximum(statistic - df, 0.0) / (df * np.maximum(persons - 1, 1)))
    return {"s_x2": statistic, "s_x2_df": df, "s_x2_p": chdtrc(df, statistic), "rmsea": rmsea}


def _booklets(sample: Sample, chosen: Ints) -> Iterator[tuple[Ints, Ints]]:
    """The rows and the items of the commonest sets of three or more answered items."""
    if len(chosen) < 3:
        return
    given = answered_bits(sample.responses.codes, chosen)
    changes = np.append(True, (given[1:] != given[:-1]).any(axis=1))
    patterns, runs = np.unique(given[changes].view(f"V{given.shape[1]}")[:, 0], return_inverse=True)
    booklet = runs[np.cumsum(changes) - 1]
    sizes = np.bincount(booklet, sample.weights, len(patterns))
    for number in np.argsort(-sizes, kind="stable")[:_MOST_BOOKLETS]:
        rows = np.flatnonzero(booklet == number)
        answered = chosen[sample.responses.codes[rows[0], chosen] != MISSING]
        if sizes[number] >= _SMALLEST_BOOKLET and len(answered) >= 3:
            yield rows, answered


def _population(model: Model, sample: Sample, rows: Ints, d: int | None) -> tuple[Floats, Floats]:
    """Nodes (D, Q) and weights (Q,) for the mixture of some rows' priors, along dimension d or over all."""
    size = model.latent.dimensions
    # A systematic sample of the rows, in proportion to their weights.
    running = np.cumsum(sample.weights[rows])
    drawn = rows[np.searchsorted(running, (np.arange(_DRAWS) + 0.5) / _DRAWS * running[-1])]
    groups = np.searchsorted(sample.bounds, drawn, side="right") - 1
    if d is None:
        points = quasi_monte_carlo(_DRAWS, size).nodes[np.random.default_rng(0).permutation(_DRAWS)]
        for group in np.unique(groups):
            points[groups == group] = model.normals[group].normal.colour(points[groups == group])
        return (points + model.shift(sample.design[drawn])).T, np.full(_DRAWS, 1.0 / _DRAWS)
    axis = (
        integrating_lattices(model, sample)[d].nodes(_MOST_NODES)
        if model.latent.nodes is None
        else model.latent.nodes[0]
    )
    weights = np.zeros(len(axis))
    for group in np.unique(groups):
        population = model.populations[group]
        shift = model.shift(sample.design[drawn[groups == group]])
        if size > 1:
            population = NormalPopulation(np.array([population.mean[d], population.covariance[d, d]]), 1)
            shift = shift[:, [d]]
        weights += np.exp(population.log_density(shift, axis[None])).mean(axis=0) * (groups == group).sum()
    return np.tile(axis, (size, 1)), weights / weights.sum()


def _without_each(base: Floats, probabilities: list[Floats]) -> Iterator[Floats]:
    """For each item in turn, the distribution `base` (S, Q) of a sum with all the other items added to it.

    Halving the items lets each half share the work of adding the other.
    """
    if len(probabilities) == 1:
        yield base
        return
    half = len(probabilities) // 2
    for kept, added in ((probabilities[:half], probabilities[half:]), (probabilities[half:], probabilities[:half])):
        parts = [base, *added]
        shape, log_scale = sum_distribution(np.concatenate(parts), np.array([len(part) for part in parts]), 0.0)
        yield from _without_each(shape * np.exp(log_scale)[:, None], kept)


def _compare(joint: Floats, observed: Floats) -> tuple[float, int]:
    """X² and the free cells, from P(rest score, category) of shape (S, K + 1) and the `observed` weights by score.

    Neighbouring scores are merged until two categories expect a response, and then sparse neighbouring categories.
    """
    size = joint.shape[1]
    expected = np.zeros((len(joint) + size - 1, size))
    for k in range(size):
        expected[k : k + len(joint), k] = joint[:, k]
    expected *= (observed.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-300))[:, None]
    starts = _score_runs(expected[1:-1].tolist())
    # The lowest and the highest score leave no freedom.
    observed, expected = (np.add.reduceat(table[1:-1], starts) for table in (observed, expected))
    cells = _merged_cells(expected).ravel()
    observed_cells, expected_cells = (np.bincount(cells, table.ravel()) for table in (observed, expected))
    return float(((observed_cells - expected_cells) ** 2 / expected_cells).sum()), len(expected_cells) - len(starts)


def _merged_cells(expected: Floats) -> Ints:
    """A cell's number for each run of scores and category. Categories join until they expect a response."""
    within_run = np.empty(expected.shape, np.int64)
    waiting = np.zeros(len(expected))
    closed = np.zeros(len(expected), np.int64)
    for k in range(expected.shape[1]):
        within_run[:, k] = closed
        waiting += expected[:, k]
        is_full = waiting >= _LEAST_EXPECTED
        closed[is_full] += 1
        waiting[is_full] = 0.0
    # What is left at the end of a run joins its last full cell.
    return np.minimum(within_run, closed[:, None] - 1) + (np.cumsum(closed) - closed)[:, None]


def _score_runs(expected: list[list[float]]) -> Ints:
    """Where runs of scores start in which two categories expect a response. What is left joins the last run."""
    ends = [0]
    waiting = None
    for score, own in enumerate(expected):
        waiting = own if waiting is None else list(map(add, waiting, own))
        if sorted(waiting)[-2] >= _LEAST_EXPECTED:
            ends.append(score + 1)
            waiting = None
    return np.array(ends[:-1], np.int64)
