"""/v1/next-item: one step of an adaptive test."""

from typing import Any, cast

import numpy as np

from ogive.core.analyses.next_item.schema import NextItemRequest, StopRule
from ogive.core.analyses.scores.from_json import QUICK_SECONDS, code_persons
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS
from ogive.core.analyses.scores.prepared import find_prepared, prepared
from ogive.core.analyses.scores.scorer import Scorer, options_key
from ogive.core.banks.checks.bank import item_positions, refuse_classes
from ogive.core.banks.storage import cached_bank, resolve_bank
from ogive.core.errors import InvalidInputError, listed, pointer
from ogive.core.irt.delivery.criteria import PointInformation, PosteriorMerit
from ogive.core.irt.delivery.selection import choose, enemy_pairs, neediest_areas
from ogive.core.irt.models.bank import Bank
from ogive.core.numerics.arrays import Bools
from ogive.core.store.services import Services


class Pool:
    """All that the steps of tests with one bank and one set of options share."""

    def __init__(self, bank: Bank, request: NextItemRequest, services: Services) -> None:
        refuse_classes(bank, "An adaptive test")
        criterion, valued = request.criterion, [item.id for item in bank.items if not item.categories]
        if criterion == "min_expected_variance" and valued:
            message = f"`{criterion}` averages over categories, and these items have none: {listed(valued)}."
            raise InvalidInputError(message, "/criterion")
        self.scorer = Scorer(bank, request, services, prior_is_used=True)
        self.scorer.check_work(1)
        self.enemies, latent = enemy_pairs(bank), self.scorer.latent
        self.merits = (
            PointInformation(bank.arrays, latent, criterion == "d_optimal", request.method in BAYESIAN_METHODS)
            if criterion in ("max_information", "d_optimal")
            else PosteriorMerit(bank.arrays, latent, criterion == "min_expected_variance", self.scorer.posterior)
        )
        self.nbytes = self.scorer.nbytes + self.merits.nbytes + self.enemies.nbytes


def next_item(request: NextItemRequest, services: Services, pool: Pool | None = None) -> dict[str, Any]:
    """The answer, in the shape of `NextItem`. `pool` may be what `quick_pool` found."""
    if pool is None:
        found = resolve_bank(request.bank, services)
        pool = prepared(found, _key(request), lambda: Pool(found, request, services), services)
    bank, stop = pool.scorer.bank, request.stop
    if stop.max_items is not None and stop.min_items > stop.max_items:
        raise InvalidInputError("`min_items` is above `max_items`.", "/stop/min_items")
    person = code_persons(pool.scorer.codebook, [request.responses], is_alone=True)
    report, given = pool.scorer.score(person), np.zeros(len(bank.items), np.bool_)
    given[[bank.positions[name] for name in request.responses]] = True
    score, available = report.rows()[0], _available(pool, request, given)
    reason, item = _reason(stop, score, len(request.responses), available), None
    if reason is None:
        theta = report.fields["theta"][0]
        merits = pool.merits(person, np.where(np.isnan(theta), pool.scorer.latent.moments.mean, theta))
        item = bank.items[choose(merits, available, request.top, request.seed, given)].id
    return {"item": item, "score": score, "done": reason is not None, "reason": reason, "warnings": report.notices}


def quick_pool(request: NextItemRequest, services: Services) -> Pool | None:
    """The request's pool, if it is ready and a step is too little work to hold up other requests."""
    bank = cached_bank(request.bank, services)
    pool = cast(Pool | None, bank and find_prepared(bank, _key(request), services))
    return pool if pool and pool.scorer.seconds(1) + pool.merits.cost < QUICK_SECONDS else None


def _key(request: NextItemRequest) -> tuple[str, str]:
    return options_key(request), request.criterion


def _available(pool: Pool, request: NextItemRequest, given: Bools) -> Bools:
    bank, available = pool.scorer.bank, ~given
    if pool.enemies.size:
        available[pool.enemies[1, given[pool.enemies[0]]]] = False
    if request.exclude:
        available[item_positions(bank, list(dict.fromkeys(request.exclude)), "/exclude")] = False
    if request.content:
        areas = [
            (item_positions(bank, area.items, pointer("content", name, "items")), area.share)
            for name, area in request.content.items()
        ]
        available = neediest_areas(areas, given, available)
    return available


def _reason(stop: StopRule, score: dict[str, Any], given: int, available: Bools) -> str | None:
    if stop.max_items is not None and given >= stop.max_items:
        return "max_items"
    if stop.se is not None and score["answered"] >= stop.min_items and all(se <= stop.se for se in score["se"]):
        return "se"
    return None if available.any() else "pool_exhausted"
