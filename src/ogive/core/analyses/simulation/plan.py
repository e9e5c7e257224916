"""A simulation's request, checked, and its examinees."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ogive.core.analyses.next_item.delivery import Delivery
from ogive.core.analyses.next_item.designs import FoundDesign, resolve_design
from ogive.core.analyses.scores.from_json import MAX_CELLS, code_persons
from ogive.core.analyses.simulation.schema import MAX_EXAMINEES, SimulationRequest
from ogive.core.banks.checks.bank import points_of
from ogive.core.banks.checks.prior import build_latent
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.irt.delivery.examinees import draw_responses, draw_theta
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.store.services import Services

DEFAULT_EXAMINEES = 1000

# Each has a stream of random numbers of its own.
REPORTED, TUNING = range(2)
_TENTHS = 10


class Cohort(NamedTuple):
    """N examinees. What each draws depends on their own seeds alone, and so not on who else is in a shard."""

    theta: Floats  # (N, D)
    group: Ints
    """The given point that each stands at, or their tenth of the drawn θ."""
    step_seeds: Ints
    response_seeds: Ints
    recorded: Responses | None
    """The responses that were given for each point."""

    def responses(self, i: int, bank: Bank) -> Responses:
        """What examinee i would answer to each item."""
        if self.recorded is not None:
            return self.recorded.rows(self.group[i], self.group[i] + 1)
        return draw_responses(bank, self.theta[i], np.random.default_rng(self.response_seeds[i]))


@dataclass(frozen=True, kw_only=True)
class SimulationPlan:
    found: FoundDesign
    delivery: Delivery
    examinees: int
    population: Latent
    points: Floats | None
    recorded: Responses | None
    seed: int

    def cohort(self, purpose: int) -> Cohort:
        rng = np.random.default_rng([self.seed, purpose])
        count = self.examinees
        if self.points is None:
            theta = draw_theta(self.population, count, rng)
            ranks = theta[:, 0].argsort(kind="stable").argsort()
            group = ranks * _TENTHS // count
        else:
            group = np.repeat(np.arange(len(self.points)), count // len(self.points))
            if purpose == TUNING:
                # Later examinees count for more in tuning, so the points must not come in order.
                rng.shuffle(group)
            theta = self.points[group]
        step_seeds, response_seeds = rng.integers(2**63, size=(2, count))
        return Cohort(theta, group, step_seeds, response_seeds, self.recorded)


def make_plan(request: SimulationRequest, services: Services) -> SimulationPlan:
    """It does not check that a test meets the blueprint, which may take long."""
    _check_combination(request)
    found = resolve_design(request.design, services)
    if request.max_exposure and found.design.stages:
        raise InvalidInputError("A multistage test has no `eligibility` to tune.", "/max_exposure")
    delivery = found.delivery(services)
    bank = found.bank

    population = delivery.pool.scorer.plan.latent
    if request.population:
        population = build_latent(request.population, len(bank.dimensions), "/population")
        if population.distribution == "classes":
            raise InvalidInputError("An adaptive test needs a continuous θ, not latent classes.", "/population")

    examinees = request.examinees or DEFAULT_EXAMINEES
    if request.theta:
        examinees = len(request.theta) * (request.replications or 1)
    if examinees > MAX_EXAMINEES:
        raise TooLargeError(f"A simulation may have {MAX_EXAMINEES:,} examinees.", "/replications")
    if request.responses and len(request.responses) * len(bank.items) > MAX_CELLS:
        raise TooLargeError(f"`responses` may have {MAX_CELLS:,} persons × items at most.", "/responses")

    return SimulationPlan(
        found=found,
        delivery=delivery,
        examinees=examinees,
        population=population,
        points=points_of(bank, request.theta, "/theta") if request.theta else None,
        recorded=code_persons(delivery.pool.scorer.codebook, request.responses) if request.responses else None,
        seed=request.seed,
    )


def _check_combination(request: SimulationRequest) -> None:
    if request.theta is None:
        for name in ("replications", "responses"):
            if getattr(request, name) is not None:
                raise InvalidInputError(f"`{name}` needs the points of `theta`.", f"/{name}")
        return
    for name in ("examinees", "population"):
        if getattr(request, name) is not None:
            raise InvalidInputError(f"`{name}` is for drawn examinees, and `theta` places them.", f"/{name}")
    if request.responses is not None and len(request.responses) != len(request.theta):
        counts = f"{len(request.theta):,} point(s) of `theta`, and has {len(request.responses):,}"
        raise InvalidInputError(f"`responses` needs a row for each of the {counts}.", "/responses")
