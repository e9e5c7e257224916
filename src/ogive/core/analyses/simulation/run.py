"""Running a simulation, whole or in shards."""

import math
from collections.abc import Callable, Iterator

import polars as pl

from ogive.core.analyses.next_item.schema import DesignOptions
from ogive.core.analyses.simulation.plan import REPORTED, TUNING, SimulationPlan, make_plan
from ogive.core.analyses.simulation.report import summarise
from ogive.core.analyses.simulation.schema import SimulationRequest
from ogive.core.analyses.simulation.sittings import sit_tests, tune_eligibility
from ogive.core.banks.shelves import DESIGNS
from ogive.core.jobs.kinds import Outcome, Sharding
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.stages import part_of
from ogive.core.schemas.base import Result
from ogive.core.store.services import Services

# A shard must be worth checking the design again.
_SHARD_SECONDS = 4.0
# For the estimate of a job's time, where the design gives no `max_items`.
_USUAL_LENGTH = 30
_PROBABILITY_DIGITS = 4
# Where tuning ends, as a share of the progress. It takes as many examinees as are then reported on.
_TUNED = 0.5


def run(request: SimulationRequest, services: Services, progress: Progress) -> Outcome:
    plan = make_plan(request, services)
    plan.found.require_feasible()
    if request.max_exposure is None:
        return _simulate(plan, services, progress)

    tuned = _tuned(plan, request.max_exposure, part_of(progress, 0.0, _TUNED))
    plan = make_plan(request.model_copy(update={"design": tuned}), services)
    return _simulate(plan, services, part_of(progress, _TUNED, 1.0), request.max_exposure)


def count_shards(request: SimulationRequest, services: Services) -> int:
    """Tuning takes one examinee after another, and all the rest waits for it, so a job that tunes stays whole."""
    if request.max_exposure is not None:
        return 1
    plan = make_plan(request, services)
    steps = len(plan.found.design.stages) or plan.found.options.stop.max_items or _USUAL_LENGTH
    seconds = plan.examinees * steps * (plan.delivery.other_seconds + plan.delivery.shadow_seconds)
    return min(math.ceil(seconds / _SHARD_SECONDS), plan.examinees)


def run_shard(request: SimulationRequest, services: Services, progress: Progress, shard: int, shards: int) -> Outcome:
    plan = make_plan(request, services)
    plan.found.require_feasible()
    examinees = range(plan.examinees * shard // shards, plan.examinees * (shard + 1) // shards)
    sittings = sit_tests(plan.delivery, plan.cohort(REPORTED), examinees, progress)
    return Outcome(Result(), {"sittings": sittings})


def gather(request: SimulationRequest, services: Services, read: Callable[[str], Iterator[pl.DataFrame]]) -> Outcome:
    plan = make_plan(request, services)
    return summarise(plan, pl.concat(read("sittings")), DESIGNS.save(plan.found.options, services))


def warm(services: Services) -> None:
    bank = {"items": [{"id": name, "model": "2pl", "b": 0.0} for name in "abc"]}
    design = {"bank": bank, "blueprint": [], "stop": {"max_items": 2}}
    plan = make_plan(SimulationRequest.model_validate({"design": design, "examinees": 1}), services)
    # Workers fork after this, and so must not have used polars or threads, as `sit_tests` would.
    _tuned(plan, 0.5, silent)


def _simulate(plan: SimulationPlan, services: Services, progress: Progress, ceiling: float | None = None) -> Outcome:
    sittings = sit_tests(plan.delivery, plan.cohort(REPORTED), range(plan.examinees), progress)
    return summarise(plan, sittings, DESIGNS.save(plan.found.options, services), ceiling)


def _tuned(plan: SimulationPlan, ceiling: float, progress: Progress) -> DesignOptions:
    """The design with the `eligibility` that holds exposure to the ceiling."""
    probabilities = tune_eligibility(plan.delivery, plan.cohort(TUNING), ceiling, progress)
    eligibility = {
        name: float(f"{probability:.{_PROBABILITY_DIGITS}g}")
        for name, probability in zip(plan.found.design.ids, probabilities, strict=True)
        if probability < 1
    }
    return plan.found.options.model_copy(update={"eligibility": eligibility})


SHARDING = Sharding(count=count_shards, run=run_shard, gather=gather)
