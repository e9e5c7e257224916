"""A bank's item curves, information and locations, with the proportions that a dataset shows."""

import numpy as np

from ogive.core.analyses.item_curves.schema import DimensionCurves, ItemCurve, ItemCurvesRequest, ItemCurvesResult
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.analyses.scores.scorer import scorer_for
from ogive.core.banks.checks.bank import refuse_classes
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import open_dataset
from ogive.core.errors import Notice, TooLargeError, listed
from ogive.core.irt.fit.empirical_curves import Bins
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves, information_curves
from ogive.core.jobs.kinds import JobKind, Outcome
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.responses import ResponseCoder

MAX_CURVES = 20_000
_POINTS, _BINS, _FINE = 81, 32, 10
_SLICE_CELLS = 2_000_000


def check(request: ItemCurvesRequest, services: Services) -> None:
    bank, names = resolve_bank(request.bank, services), open_dataset(request.dataset, services).names
    refuse_classes(bank, "Drawing item curves")
    if sum(len(item.categories) for item in bank.items) > MAX_CURVES:
        raise TooLargeError(f"Curves are drawn for banks of up to {MAX_CURVES:,} categories in all.", "/bank")
    mismatches(names, bank, match_items(names, bank))


def run(request: ItemCurvesRequest, services: Services, progress: Progress) -> Outcome:
    bank, dataset = resolve_bank(request.bank, services), open_dataset(request.dataset, services)
    scorer = scorer_for(bank, ScoreOptions(special_codes=request.special_codes), services)
    matched = match_items(dataset.names, bank)
    table = dataset.table()
    coder, loads = ResponseCoder(scorer.codebook, matched, table.notations), bank.arrays.slopes != 0
    drawn = (loads.sum(axis=1) == 1) & (bank.arrays.size > 0)
    members = [np.flatnonzero(drawn & column) for column in loads.T]
    edges = bank.prior.mean + np.sqrt(np.diag(bank.prior.covariance)) * np.linspace(-4, 4, _BINS + 1)[:, None]
    bins = [Bins(edges[:, d], bank.arrays.size[chosen]) for d, chosen in enumerate(members)]
    done = 0
    for part in table.parts:
        for rows in part.iter_slices(min(max(_SLICE_CELLS // len(bank.items), 16), 20_000)):
            responses = coder.code(rows, lambda i, done=done: f"Row {done + i + 1:,}")  # type: ignore[misc]
            fields = scorer.score(responses).fields
            present = fields["answered"] > 0
            for d, chosen in enumerate(members):
                bins[d].add(responses.codes[present][:, chosen], fields["theta"][present, d], fields["se"][present, d])
            done += rows.height
            progress(done / dataset.rows, f"Placed {done:,} persons")
    notices = mismatches(dataset.names, bank, matched)
    if others := [bank.items[j].id for j in np.flatnonzero(~drawn)]:
        message = f"Only categorical items on a single dimension have curves, and these do not: {listed(others)}."
        notices.append(Notice("items_without_curves", message))
    dimensions = [_dimension(bank, d, chosen, bins[d]) for d, chosen in enumerate(members)]
    return Outcome(ItemCurvesResult.model_validate({"dimensions": dimensions, "warnings": notices}))


def _dimension(bank: Bank, d: int, chosen: Ints, bins: Bins) -> DimensionCurves:
    theta = np.linspace(bins.edges[0], bins.edges[-1], (_POINTS - 1) * _FINE + 1)
    information, curves = np.zeros(_POINTS), []
    for j, counts in zip(chosen, bins.counts, strict=True):
        item, arrays = bank.items[j], select(bank.arrays, np.array([j]))
        z = arrays.slopes[:, [d]] * theta
        chances, answered = np.exp(category_curves(arrays, z, 0)), counts.sum(axis=0)
        information += item.slopes[d] ** 2 * information_curves(arrays, z)[0][0, ::_FINE]
        observed = counts[: len(chances)] / np.where(answered > 1e-3, answered, np.nan)
        curve = ItemCurve(
            id=item.id,
            categories=list(item.categories),
            probabilities=chances[:, ::_FINE].round(4).tolist(),
            observed=observed.round(4).tolist(),
            answered=answered.round(2).tolist(),
            locations=[_crossing(theta, chances[k:].sum(axis=0)) for k in range(1, len(chances))],
        )
        curves.append(curve)
    return DimensionCurves(
        name=bank.dimensions[d],
        theta=theta[::_FINE].round(6).tolist(),
        information=information.tolist(),
        edges=bins.edges.tolist(),
        persons=bins.persons.astype(int).tolist(),
        items=curves,
    )


def _crossing(theta: Floats, chances: Floats) -> float | None:
    """Where a curve first passes ½."""
    passes = np.flatnonzero(np.diff(chances > 0.5))
    if not len(passes):
        return None
    q = passes[0]
    return float(theta[q] + (0.5 - chances[q]) / (chances[q + 1] - chances[q]) * (theta[q + 1] - theta[q]))


KIND = JobKind("item-curves", ItemCurvesRequest, ItemCurvesResult, check, run)
