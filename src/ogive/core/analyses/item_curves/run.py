"""A bank's item curves, information and locations, with the proportions that a dataset shows in bins of θ."""

import dataclasses

import numpy as np

from ogive.core.analyses.item_curves.schema import DimensionCurves, ItemCurve, ItemCurvesRequest, ItemCurvesResult
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.checks.bank import refuse_classes
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import Notice, TooLargeError, listed
from ogive.core.irt.fit.empirical_curves import Bins
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves, information_curves
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.responses import ResponseCoder

MAX_CURVES = 20_000

# Curves are drawn over the prior's mean ± 4 SD. Locations are interpolated on points ten times as close.
_REACH_IN_SD = 4
_POINTS = 81
_BINS = 32
_REFINEMENT = 10
# A bin that holds less than this much of a person has no proportions.
_LEAST_BIN_WEIGHT = 1e-3
# Persons are scored in slices that bound the memory, and that let progress be reported.
_SLICE_CELLS = 2_000_000
_SLICE_ROWS = (16, 20_000)


def check(request: ItemCurvesRequest, services: Services) -> None:
    bank = resolve_bank(request.bank, services)
    names = open_dataset(request.dataset, services).names
    refuse_classes(bank, "Drawing item curves")
    if sum(len(item.categories) for item in bank.items) > MAX_CURVES:
        raise TooLargeError(f"Curves are drawn for banks of up to {MAX_CURVES:,} categories in all.", "/bank")
    mismatches(names, bank, match_items(names, bank))


def run(request: ItemCurvesRequest, services: Services, progress: Progress) -> Outcome:
    bank = resolve_bank(request.bank, services)
    dataset = open_dataset(request.dataset, services)
    # Only θ is wanted, so a look-up scale that needs item weights must not stand in the way.
    scorer = Scorer(dataclasses.replace(bank, scales=()), ScoreOptions(special_codes=request.special_codes), services)

    loads = bank.arrays.slopes != 0
    has_curves = (loads.sum(axis=1) == 1) & (bank.arrays.size > 0)
    items_by_dimension = [np.flatnonzero(has_curves & column) for column in loads.T]
    bins = _count_responses(dataset, scorer, items_by_dimension, progress)

    notices = mismatches(dataset.names, bank, match_items(dataset.names, bank))
    if others := [bank.items[j].id for j in np.flatnonzero(~has_curves)]:
        message = f"Only categorical items on a single dimension have curves, and these do not: {listed(others)}."
        notices.append(Notice("items_without_curves", message))
    dimensions = [_dimension_curves(bank, d, items, bins[d]) for d, items in enumerate(items_by_dimension)]
    return Outcome(ItemCurvesResult.model_validate({"dimensions": dimensions, "warnings": notices}))


def _count_responses(
    dataset: Dataset, scorer: Scorer, items_by_dimension: list[Ints], progress: Progress
) -> list[Bins]:
    """Score every person, and count their responses in each dimension's bins."""
    bank = scorer.bank
    standard_edges = np.linspace(-_REACH_IN_SD, _REACH_IN_SD, _BINS + 1)
    edges = bank.prior.mean + bank.prior.sd * standard_edges[:, None]
    bins = [Bins(edges[:, d], bank.arrays.size[items]) for d, items in enumerate(items_by_dimension)]

    table = dataset.table()
    coder = ResponseCoder(scorer.codebook, match_items(dataset.names, bank), table.notations)
    slice_rows = int(np.clip(_SLICE_CELLS // len(bank.items), *_SLICE_ROWS))
    done = 0

    def row_label(i: int) -> str:
        return f"Row {done + i + 1:,}"

    for part in table.parts:
        for rows in part.iter_slices(slice_rows):
            responses = coder.code(rows, row_label)
            scores = scorer.score(responses).fields
            present = scores["answered"] > 0
            for d, items in enumerate(items_by_dimension):
                bins[d].add(responses.codes[present][:, items], scores["theta"][present, d], scores["se"][present, d])
            done += rows.height
            progress(done / dataset.rows, f"Placed {done:,} persons")
    return bins


def _dimension_curves(bank: Bank, d: int, items: Ints, bins: Bins) -> DimensionCurves:
    theta = np.linspace(bins.edges[0], bins.edges[-1], (_POINTS - 1) * _REFINEMENT + 1)
    drawn = slice(None, None, _REFINEMENT)
    information = np.zeros(_POINTS)
    curves = []
    for j, counts in zip(items, bins.counts, strict=True):
        item = bank.items[j]
        arrays = select(bank.arrays, np.array([j]))
        z = arrays.slopes[:, [d]] * theta
        probabilities = np.exp(category_curves(arrays, z, 0))
        information_about_z = information_curves(arrays, z)[0]
        information += item.slopes[d] ** 2 * information_about_z[0, drawn]

        answered = counts.sum(axis=0)
        observed = counts[: len(probabilities)] / np.where(answered > _LEAST_BIN_WEIGHT, answered, np.nan)
        reaching = [probabilities[k:].sum(axis=0) for k in range(1, len(probabilities))]
        curve = ItemCurve(
            id=item.id,
            categories=list(item.categories),
            probabilities=probabilities[:, drawn].round(4).tolist(),
            observed=observed.round(4).tolist(),
            answered=answered.round(2).tolist(),
            locations=[_first_crossing_of_half(theta, curve) for curve in reaching],
        )
        curves.append(curve)
    return DimensionCurves(
        name=bank.dimensions[d],
        theta=theta[drawn].round(6).tolist(),
        information=information.tolist(),
        edges=bins.edges.tolist(),
        persons=bins.persons.astype(int).tolist(),
        items=curves,
    )


def _first_crossing_of_half(theta: Floats, curve: Floats) -> float | None:
    crossings = np.flatnonzero(np.diff(curve > 0.5))
    if not len(crossings):
        return None
    q = crossings[0]
    share_of_step = (0.5 - curve[q]) / (curve[q + 1] - curve[q])
    return float(theta[q] + share_of_step * (theta[q + 1] - theta[q]))
