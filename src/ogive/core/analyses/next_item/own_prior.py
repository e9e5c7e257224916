"""A pool under one examinee's own prior. No table of the whole bank is built for it, and nothing is cached."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ogive.core.analyses.next_item.pool import Pool
from ogive.core.analyses.next_item.schema import DesignOptions
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS, ScoringPlan
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.irt.integration.choice import Grids, check_integration, common_rule, integrator, posterior_below
from ogive.core.irt.integration.estimates import EVALUATION_COST, Estimates, Estimator, Integrator
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.scoring.choice import mode_finder
from ogive.core.irt.scoring.levels import all_cuts
from ogive.core.irt.scoring.raw_scores import SummedScoreEap
from ogive.core.numerics.quadrature import Grid, Rule

# What Python takes to check a prior and to put a pool under it.
_SETUP_SECONDS = 4e-4
# An estimator that is built for a few items evaluates each at about this many points, or at its rule's if more.
_POINTS_AN_ITEM = 3000


class _OnAnsweredItems:
    """An estimator that is built at each call, for the items that the one person has answered."""

    method = "adaptive"
    points: int | None = None
    nbytes = 0
    cost = overhead = 0.0

    def __init__(self, items: Items, build: Callable[[Items], Estimator]) -> None:
        self._items = items
        self._build = build

    def __call__(self, responses: Responses) -> Estimates:
        answered = np.flatnonzero(responses.codes[0] != MISSING)
        # With no response, any item will do.
        chosen = answered if len(answered) else np.zeros(1, np.int64)
        return self._build(select(self._items, chosen))(responses.columns(chosen))


@dataclass(frozen=True, kw_only=True)
class _OwnPlan(ScoringPlan):
    @cached_property
    def posterior(self) -> Integrator:
        if _needs_no_table(self.latent, Integration()):
            return self.panels.under(self.latent)
        return _OnAnsweredItems(self.bank.arrays, lambda items: integrator(items, self.latent, grids=self.grids))


def pool_under(pool: Pool, latent: Latent, options: DesignOptions) -> Pool:
    """It can score one person at a time."""
    scorer = _scorer_under(pool.scorer, latent, options)
    extreme_scorer = pool.extreme_scorer and _scorer_under(pool.extreme_scorer, latent, options)
    return Pool(scorer, extreme_scorer, pool.merits.with_prior(latent, scorer.plan.posterior))


def own_prior_seconds(pool: Pool, answered: int, support_points: int) -> float:
    """Roughly what a prior of their own adds to an examinee's step. A histogram has `support_points`."""
    plans = [scorer.plan for scorer in (pool.scorer, pool.extreme_scorer) if scorer]
    dimensions = len(pool.scorer.bank.dimensions)
    seconds = _SETUP_SECONDS + support_points * EVALUATION_COST * len(pool.scorer.bank.items)
    if dimensions == 1 and all(plan.integration.method == "auto" for plan in plans):
        # A plan's estimate is for a person who has answered the whole bank.
        share_answered = answered / len(pool.scorer.bank.items)
        return seconds + share_answered * max(plan.seconds_an_own_prior for plan in plans)
    points = max(_POINTS_AN_ITEM, *(plan.integration.size(dimensions) for plan in plans))
    return seconds + 2 * pool.seconds + points * EVALUATION_COST * (answered + 1) * dimensions


def _scorer_under(scorer: Scorer, latent: Latent, options: DesignOptions) -> Scorer:
    plan = scorer.plan
    grids = _uncached_under(latent, plan.grids)
    changes: dict[str, object] = {"latent": latent, "grids": grids}
    if plan.method in BAYESIAN_METHODS:
        changes["estimator"] = _estimator(plan, latent, options, grids)
    if plan.posterior_below:
        cuts = all_cuts(plan.bank.scales)
        changes["posterior_below"] = posterior_below(plan.bank.arrays, latent, cuts, plan.integration.seed, grids)
    other = copy.copy(scorer)
    other.plan = _OwnPlan(**{field.name: changes.get(field.name, getattr(plan, field.name)) for field in fields(plan)})  # type: ignore[arg-type]
    # The panels hold nothing of any prior, so they need not be made again.
    if len(latent.moments.mean) == 1:
        vars(other.plan)["panels"] = plan.panels
    return other


def _estimator(plan: ScoringPlan, latent: Latent, options: DesignOptions, grids: Grids) -> Estimator:
    check_integration(latent, plan.integration)
    if _needs_no_table(latent, plan.integration):
        return plan.estimator_under(latent)

    def build(items: Items) -> Estimator:
        if plan.method == "map":
            low, high = options.bounds
            return mode_finder(items, latent, "map", (low, high), options.information == "observed")
        if plan.method == "sum_eap":
            return SummedScoreEap(items, latent, common_rule(latent, plan.integration, grids))
        return integrator(items, latent, plan.integration, grids)

    return _OnAnsweredItems(plan.bank.arrays, build)


def _needs_no_table(latent: Latent, integration: Integration) -> bool:
    return len(latent.moments.mean) == 1 and not latent.support and integration.method == "auto"


def _uncached_under(latent: Latent, grids: Grids) -> Grids:
    """A rule for this prior serves nobody else, while the standard ones are still worth keeping."""

    def rule(grid: Grid) -> Rule:
        return grid.rule() if grid.normal is latent.moments else grids(grid)

    return rule
