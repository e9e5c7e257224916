"""Orlando and Thissen's (2000) S-X², with Kang and Chen's (2008) extension to several categories.

    S-X² = Σ_s Σ_k (observed[s, k] − expected[s, k])² / expected[s, k],

over summed scores s and an item's categories k. The expected share of k among persons with the score s is proportional
to ∫ P(k | θ) · P(the other items sum to s − k | θ) · prior(θ) dθ, by Lord and Wingersky's recursion.

Summed scores compare only among persons who answered the same items, so the statistic is added up over the
largest such booklets. Where every item has one dimension, the score is that dimension's.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.lattice import integrating_lattices
from ogive.core.irt.models.counts import answered_bits, score_counts
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import category_curves
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import NormalPopulation
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.lord_wingersky import sum_distribution
from ogive.core.numerics.quadrature import quasi_monte_carlo
from ogive.core.numerics.threads import run_blocks

_LEAST_EXPECTED = 1.0
# This keeps a score that is too unlikely for a float from dividing by zero.
_LEAST_PROBABILITY = 1e-300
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
            observed = score_counts(sample.responses.codes, sample.weights, rows, chosen, items.size)
            of_booklet, free_cells = _booklet_fit(items, nodes, weights, observed)
            statistic[chosen] += of_booklet
            cells[chosen] += free_cells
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


def _booklet_fit(items: Items, nodes: Floats, weights: Floats, observed: list[Floats]) -> tuple[Floats, Ints]:
    """Each item's X² and free cells, from its `observed` weights (scores, categories) in one booklet."""
    curves = np.exp(category_curves(items, items.slopes @ nodes, 0))
    probabilities = np.split(curves, np.cumsum(items.size)[:-1])
    statistic = np.empty(len(probabilities))
    free_cells = np.empty(len(probabilities), np.int64)

    def compare_items(start: int, stop: int) -> None:
        others = _with_items(weights[None], probabilities[:start] + probabilities[stop:])
        for j, rest in enumerate(_without_each(others, probabilities[start:stop]), start):
            statistic[j], free_cells[j] = _compare(rest @ probabilities[j].T, np.ascontiguousarray(observed[j]))

    # The first halving is shared between two threads.
    run_blocks(compare_items, len(probabilities), math.ceil(len(probabilities) / 2))
    return statistic, free_cells


def _with_items(base: Floats, probabilities: list[Floats]) -> Floats:
    """The distribution `base` (S, Q) of a sum, with some items added to it."""
    parts = [base, *probabilities]
    shape, log_scale = sum_distribution(np.concatenate(parts), np.array([len(part) for part in parts]), 0.0)
    return shape * np.exp(log_scale)[:, None]


def _without_each(base: Floats, probabilities: list[Floats]) -> Iterator[Floats]:
    """For each item in turn, the distribution `base` (S, Q) of a sum with all the other items added to it.

    Halving the items lets each half share the work of adding the other.
    """
    if len(probabilities) == 1:
        yield base
        return
    half = len(probabilities) // 2
    for kept, added in ((probabilities[:half], probabilities[half:]), (probabilities[half:], probabilities[:half])):
        yield from _without_each(_with_items(base, added), kept)


@kernel
def _compare(joint: Floats, observed: Floats) -> tuple[float, int]:
    """X² and the free cells, from P(rest score, category) of shape (S, K + 1) and the `observed` weights by score.

    Neighbouring scores are merged into a run until two categories expect a response. What is left joins the last run.
    """
    scores, size = observed.shape
    run_observed = np.zeros((scores, size))
    run_expected = np.zeros((scores, size))
    runs = 0
    for score in range(1, scores - 1):  # The lowest and the highest score leave no freedom.
        possible = range(max(score - len(joint) + 1, 0), min(score + 1, size))
        persons = probability = 0.0
        for k in range(size):
            persons += observed[score, k]
            run_observed[runs, k] += observed[score, k]
        for k in possible:
            probability += joint[score - k, k]
        for k in possible:
            run_expected[runs, k] += joint[score - k, k] * (persons / max(probability, _LEAST_PROBABILITY))
        if _filled_categories(run_expected[runs]) >= 2:
            runs += 1
    if not runs:
        return 0.0, 0
    for k in range(size):
        run_observed[runs - 1, k] += run_observed[runs, k]
        run_expected[runs - 1, k] += run_expected[runs, k]

    statistic = 0.0
    free_cells = 0
    for run in range(runs):
        of_run, cells = _compare_run(run_observed[run], run_expected[run])
        statistic += of_run
        free_cells += cells - 1
    return statistic, free_cells


@inline
def _filled_categories(expected: Floats) -> int:
    count = 0
    for of_category in expected:
        if of_category >= _LEAST_EXPECTED:
            count += 1
    return count


@inline
def _compare_run(observed: Floats, expected: Floats) -> tuple[float, int]:
    """X² and the number of cells in one run, whose arrays (K + 1,) are used up to hold the cells.

    Neighbouring categories are merged into a cell until they expect a response. What is left joins the last cell.
    """
    cells = 0
    waiting_observed = waiting_expected = 0.0
    for k in range(len(expected)):
        waiting_observed += observed[k]
        waiting_expected += expected[k]
        if waiting_expected >= _LEAST_EXPECTED:
            observed[cells], expected[cells] = waiting_observed, waiting_expected
            waiting_observed = waiting_expected = 0.0
            cells += 1
    observed[cells - 1] += waiting_observed
    expected[cells - 1] += waiting_expected

    statistic = 0.0
    for cell in range(cells):
        statistic += (observed[cell] - expected[cell]) ** 2 / expected[cell]
    return statistic, cells
