"""Simulated examinees taking their tests, each step as a live examinee's is taken."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ogive.core.analyses.next_item.delivery import Delivery, Examinee
from ogive.core.analyses.simulation.plan import Cohort
from ogive.core.irt.delivery.blueprint import NO_SET
from ogive.core.irt.delivery.exposure import Tuner, ineligible_items
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.threads import map_blocks
from ogive.core.store.metrics import rehearsing

_EXAMINEES_A_BLOCK = 4
_NOTHING = np.empty(0, np.int64)
_NUMBERS = pl.List(pl.Float64)
_POSITIONS = pl.List(pl.Int32)


class Sitting(NamedTuple):
    """One finished test."""

    group: int
    true_theta: list[float]
    theta: list[float]
    se: list[float]
    reason: str
    category: int | None
    breaks_blueprint: bool
    items: list[int]
    """Positions in the bank, in the order given."""
    forced: list[int]
    """The items and sets that were given though ineligible, by their positions among the design's `ids`."""


_COLUMN_TYPES: dict[str, Any] = {
    "group": pl.Int64,
    "true_theta": _NUMBERS,
    "theta": _NUMBERS,
    "se": _NUMBERS,
    "reason": pl.String,
    "category": pl.Int64,
    "breaks_blueprint": pl.Boolean,
    "items": _POSITIONS,
    "forced": _POSITIONS,
}


def sit_tests(delivery: Delivery, cohort: Cohort, examinees: range, progress: Progress) -> pl.DataFrame:
    """The tests of some of a cohort, with a column for each field of `Sitting`."""

    def sit_block(start: int, stop: int) -> list[Sitting]:
        return [_sit(delivery, cohort, i, delivery.design.eligibility) for i in examinees[start:stop]]

    count = len(examinees)
    if delivery.design.blueprint:
        blocks = map_blocks(sit_block, count, _EXAMINEES_A_BLOCK)
    else:
        # Other steps are mostly Python, so threads would only wait for each other. Workers still share them.
        blocks = (sit_block(start, start + _EXAMINEES_A_BLOCK) for start in range(0, count, _EXAMINEES_A_BLOCK))
    sittings: list[Sitting] = []
    for block in blocks:
        sittings += block
        progress(len(sittings) / count, f"Simulated {len(sittings):,} examinees")
    return pl.DataFrame(sittings, schema={name: _COLUMN_TYPES[name] for name in Sitting._fields}, orient="row")


def tune_eligibility(delivery: Delivery, cohort: Cohort, ceiling: float, progress: Progress) -> Floats:
    """A probability for each of the design's `ids`.

    Those of items within sets stay as the design has them, and so does any of 0, which retires an item or a set.
    """
    design = delivery.design
    probabilities = np.ones(len(design.ids)) if design.eligibility is None else design.eligibility
    is_tuned = probabilities > 0
    is_tuned[: len(design.set_of_item)] &= design.set_of_item == NO_SET
    tuner = Tuner(probabilities, is_tuned, ceiling)
    count = len(cohort.theta)
    for i in range(count):
        sitting = _sit(delivery, cohort, i, tuner.probabilities)
        is_eligible = delivery.eligible(int(cohort.step_seeds[i]), tuner.probabilities)
        tuner.add(is_eligible, _given_ids(delivery, np.array(sitting.items, np.int64)))
        progress((i + 1) / count, f"Tuned the exposure on {i + 1:,} examinees")
    return tuner.probabilities


def _sit(delivery: Delivery, cohort: Cohort, i: int, eligibility: Floats | None) -> Sitting:
    design = delivery.design
    seed = int(cohort.step_seeds[i])
    all_responses = cohort.responses(i, design.bank)
    is_eligible = delivery.eligible(seed, eligibility)
    examinee = Examinee(
        person=Responses(np.full_like(all_responses.codes, MISSING), all_responses.values),
        is_listed=np.zeros(len(design.bank.items), np.bool_),
        excluded=_NOTHING,
        is_ineligible=ineligible_items(is_eligible, design.set_of_item),
        seed=seed,
        pool=delivery.pool,
    )
    given: list[int] = []
    # Simulated persons do not count in the metric of persons scored.
    token = rehearsing.set(True)
    try:
        while True:
            (score,) = delivery.pool.score(examinee.person).rows()
            decision = delivery.decide(examinee, score)
            if decision.reason:
                break
            given += decision.items
            examinee.is_listed[decision.items] = True
            examinee.person.codes[0, decision.items] = all_responses.codes[0, decision.items]
    finally:
        rehearsing.reset(token)

    return Sitting(
        group=int(cohort.group[i]),
        true_theta=cohort.theta[i].tolist(),
        theta=score["theta"],
        se=score["se"],
        reason=decision.reason,
        category=decision.verdict.category if decision.verdict else None,
        breaks_blueprint=bool(decision.broken),
        items=given,
        forced=np.flatnonzero(_given_ids(delivery, np.array(given, np.int64)) & ~is_eligible).tolist(),
    )


def _given_ids(delivery: Delivery, items: Ints) -> Bools:
    """Which of the design's `ids` a test holds."""
    set_of_item = delivery.design.set_of_item
    is_given = np.zeros(len(delivery.design.ids), np.bool_)
    is_given[items] = True
    sets = set_of_item[items]
    is_given[len(set_of_item) + sets[sets != NO_SET]] = True
    return is_given
