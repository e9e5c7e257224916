"""An item analysis from start to end. A person's rest score for an item is the mean of their other scores."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ogive.core.analyses.fitting.results import result_warnings
from ogive.core.analyses.item_analysis.answers import Answers, ScoredItem, read_answers
from ogive.core.analyses.item_analysis.flags import flag_notices, item_flags
from ogive.core.analyses.item_analysis.plan import Limits, ScoringPlan, plan_scoring
from ogive.core.analyses.item_analysis.schema import (
    AnalysedItem,
    AnalysedOption,
    ItemAnalysisRequest,
    ItemAnalysisResult,
    TotalScore,
)
from ogive.core.banks.schema import MAX_CATEGORIES
from ogive.core.datasets.storage import open_dataset
from ogive.core.errors import InvalidInputError, Notice, listed
from ogive.core.irt.fit import classical
from ogive.core.irt.models.coding import canonical
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

LIMITS = Limits(items=3_000, cells=200_000_000)

_BLOCK_CELLS = 2_000_000
# Option curves have a band for each so many persons, within these bounds.
_PERSONS_A_BAND = 40
_FEWEST_BANDS = 3
_MOST_BANDS = 8
_CURVE_COLUMNS = {"id": pl.String, "option": pl.String} | dict.fromkeys(("mean_rest", "persons", "share"), pl.Float64)
# Where the stages end, as shares of the progress.
_READ = 0.3
_PAIRED = 0.5


def check(request: ItemAnalysisRequest, services: Services) -> ScoringPlan:
    plan = plan_scoring(request, open_dataset(request.dataset, services), LIMITS)
    if len(plan.items) < 2:
        raise InvalidInputError("An item analysis needs two items or more.", "/items")
    return plan


def run(request: ItemAnalysisRequest, services: Services, progress: Progress) -> Outcome:
    answers = read_answers(check(request, services), part_of(progress, 0.0, _READ))
    covariances = _covariances(answers, part_of(progress, _READ, _PAIRED))
    alpha = float(classical.alpha(len(covariances), np.trace(covariances), covariances.sum()))
    alphas_if_deleted = classical.alphas_if_deleted(covariances)
    persons = _Persons(answers)

    items = []
    curves: list[tuple[Any, ...]] = []
    for j, (item, cells) in enumerate(zip(answers.items, answers.cells, strict=True)):
        rests = persons.rests(item.scores[cells])
        items.append(_analyse(item, cells, rests, persons.last_answered > j, answers.weights, alphas_if_deleted[j]))
        curves += _option_curves(item, cells, rests, answers.weights)
        progress(_PAIRED + (1 - _PAIRED) * j / len(answers.items), "Analysing the items")

    totals = np.where(persons.scored == len(items), persons.sums, np.nan)
    total = classical.moments(totals, answers.weights)
    # Covariances from different rows can make alpha exceed 1.
    sem = total.sd * math.sqrt(1 - alpha) if alpha <= 1 else math.nan
    flags = [flag for item in items for flag in item_flags(item)]
    result = ItemAnalysisResult(
        observations=len(answers.rows),
        dropped=answers.dropped,
        alpha=alpha,
        total=TotalScore(persons=total.persons, mean=total.mean, sd=total.sd, sem=sem),
        items=items,
        flags=flags,
        warnings=result_warnings([*answers.notices, *flag_notices(flags), *_gaps(answers, covariances, alpha, total)]),
    )
    distribution = pl.DataFrame(classical.distribution(totals, answers.weights)._asdict()).rename({"persons": "count"})
    options = [{"id": item.id, **option.model_dump()} for item in items for option in item.options]
    tables = {
        "items": pl.DataFrame([item.model_dump(exclude={"options"}) for item in items], infer_schema_length=None),
        "options": pl.DataFrame(options or None, ["id", *AnalysedOption.model_fields], infer_schema_length=None),
        "option_curves": pl.DataFrame(curves, _CURVE_COLUMNS, orient="row"),
        "score_distribution": distribution,
    }
    return Outcome(result, tables)


class _Persons:
    """Each row's sum of scores, its number of scores, and the last item that it answered (or −1)."""

    def __init__(self, answers: Answers) -> None:
        self.sums = np.zeros(len(answers.rows))
        self.scored = np.zeros(len(answers.rows), np.int64)
        self.last_answered = np.full(len(answers.rows), -1)
        for j, (item, cells) in enumerate(zip(answers.items, answers.cells, strict=True)):
            self.sums += np.nan_to_num(item.scores)[cells]
            self.scored += ~np.isnan(item.scores)[cells]
            self.last_answered[item.is_answer[cells]] = j

    def rests(self, scores: Floats) -> Floats:
        """The rest scores for an item with these `scores`; NaN for a row without that score, or without any other."""
        return (self.sums - scores) / np.where(self.scored > 1, self.scored - 1, np.nan)


def _covariances(answers: Answers, progress: Progress) -> Floats:
    lows = np.array([item.low for item in answers.items])
    size = _BLOCK_CELLS // len(lows)

    def block_sums(start: int) -> classical.PairSums:
        progress(start / len(answers.rows), "Comparing the items")
        rows = slice(start, start + size)
        return classical.PairSums.of(answers.scores(rows) - lows, answers.weights[rows])

    return functools.reduce(classical.PairSums.plus, map(block_sums, range(0, len(answers.rows), size))).covariances()


def _listed_options(item: ScoredItem, counts: Floats) -> list[int]:
    """The places of the item's answers, numbers first and in order. Of very many, only the commonest are listed."""
    places = np.flatnonzero(item.is_answer)
    commonest = places[np.argsort(-counts[places], kind="stable")[:MAX_CATEGORIES]]
    codes = {place: canonical(item.names[place]) for place in commonest.tolist()}
    return sorted(codes, key=lambda place: (isinstance(codes[place], str), codes[place]))


def _analyse(
    item: ScoredItem, cells: np.ndarray, rests: Floats, went_on: Bools, weights: Floats, alpha_if_deleted: float
) -> AnalysedItem:
    """`went_on` marks the rows with an answer to some later item."""
    counts = np.bincount(cells, weights, len(item.names)).astype(np.float64)
    presented = float(counts[item.is_answer | item.is_special].sum())
    is_special = item.is_special[cells]
    moments = classical.moments(item.scores[counts > 0], counts[counts > 0])
    found = classical.discrimination(cells, item.scores, rests, weights)
    options = [
        AnalysedOption(
            name=item.names[place],
            count=counts[place],
            share=counts[place] / presented,
            score=item.scores[place],
            mean_rest=found.mean_rests[place],
            point_biserial=found.point_biserials[place],
        )
        for place in _listed_options(item, counts)
    ]
    return AnalysedItem(
        id=item.id,
        presented=presented,
        responses=moments.persons,
        mean=moments.mean,
        sd=moments.sd,
        p_value=(moments.mean - item.low) / (item.high - item.low or math.nan),
        point_biserial=found.point_biserial,
        alpha_if_deleted=alpha_if_deleted,
        omitted=weights[is_special & went_on].sum() / (presented or math.nan),
        not_reached=weights[is_special & ~went_on].sum() / (presented or math.nan),
        key=item.key,
        options=options,
    )


def _option_curves(item: ScoredItem, cells: np.ndarray, rests: Floats, weights: Floats) -> Iterator[tuple[Any, ...]]:
    """Rows of `_CURVE_COLUMNS`: each option's share of those with a score, in bands of their rest scores."""
    used = ~np.isnan(rests)
    if not used.any():
        return
    cells = cells[used].astype(np.int64)
    rests, weights = rests[used], weights[used]
    wanted = int(np.clip(weights.sum() // _PERSONS_A_BAND, _FEWEST_BANDS, _MOST_BANDS))
    band = classical.bands(rests, weights, wanted)
    persons = np.bincount(band, weights)
    mean_rests = np.bincount(band, weights * rests) / persons
    counts = np.bincount(cells * len(persons) + band, weights, len(item.names) * len(persons)).reshape(-1, len(persons))
    for place in _listed_options(item, counts.sum(axis=1)):
        for point in zip(mean_rests.tolist(), persons.tolist(), (counts[place] / persons).tolist(), strict=True):
            yield item.id, item.names[place], *point


def _gaps(answers: Answers, covariances: Floats, alpha: float, total: classical.Moments) -> Iterator[Notice]:
    """Why something is null or left out."""
    if np.isnan(covariances).any():
        pair = dict.fromkeys(answers.items[j].id for j in np.argwhere(np.isnan(covariances))[0])
        message = f"There is no alpha, as fewer than two persons have a score on each of {listed(list(pair))}."
        yield Notice("no_alpha", f"{message} In a booklet design, analyse one booklet's `items` at a time.")
    elif math.isnan(alpha):
        yield Notice("no_alpha", "There is no alpha, as the sum of the scores never varies.")
    if not total.persons:
        message = (
            'No row has every score, so there are no totals. `"special_codes": {"": "lowest"}` scores empty cells.'
        )
        yield Notice("no_complete_rows", message)
    if crowded := [item.id for item in answers.items if item.is_answer.sum() > MAX_CATEGORIES]:
        message = f"Only the {MAX_CATEGORIES} commonest answers are listed as options of {listed(crowded)}."
        yield Notice("many_options", message)
