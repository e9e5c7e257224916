"""The reliability of a form in a population."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.population import Population, ordered_form, plan_population
from ogive.core.analyses.reliability.schema import ReliabilityRequest
from ogive.core.analyses.scores.fields import as_rows
from ogive.core.banks.checks.bank import points_of
from ogive.core.banks.checks.ordered import check_table_end, require_rising_scores
from ogive.core.irt.integration.estimates import EVALUATION_COST
from ogive.core.irt.linking import reliability
from ogive.core.irt.linking.population import check_curve_cells
from ogive.core.irt.linking.reliability import Classification, Cuts
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.scale import Scale
from ogive.core.irt.scoring.summed_scores import check_work
from ogive.core.notices import no_effect
from ogive.core.numerics.arrays import Floats
from ogive.core.store.services import Services

# Each category at each point is evaluated about this often, and held in this many bytes.
_EVALUATIONS = 4
_BYTES_A_CELL = 40
_SECONDS_A_TERM = 1e-9


class _Plan(NamedTuple):
    items: Items
    scale: Scale | None
    points: Floats
    population: Population
    sums_scores: bool
    """Whether the distribution of the raw score is needed."""


def _make_plan(request: ReliabilityRequest, services: Services) -> _Plan:
    form = ordered_form(request.bank, request.items, "Reliability", services, "/bank")
    items = form.arrays
    scale = form.scales[0] if form.scales else None
    is_look_up = bool(scale and scale.table)
    is_by_raw_score = bool(scale and scale.levels) and request.method == "lee"
    if scale and scale.table:
        check_table_end(scale, int((items.size - 1).sum()), "the form's highest raw score", "/bank/scale/table")
    if scale and scale.levels and (is_look_up or is_by_raw_score):
        require_rising_scores(form.items, "A cut on the raw score", "/bank")

    points = points_of(form, request.theta or [], "/theta").ravel()
    population = plan_population(form, request.prior, request.integration, [items])
    check_curve_cells(len(points), int(items.size.sum()))
    if scale and scale.levels:
        check_curve_cells(population.nodes, len(scale.levels))
    if is_look_up or is_by_raw_score:
        check_work(items, population.nodes + len(points))
    return _Plan(items, scale, points, population, is_look_up or is_by_raw_score)


def cost(request: ReliabilityRequest, services: Services) -> Cost:
    plan = _make_plan(request, services)
    categories = int(plan.items.size.sum())
    levels = len(plan.scale.levels) if plan.scale else 0
    cells = (categories + levels) * (plan.population.nodes + len(plan.points))
    recursion = categories * _SECONDS_A_TERM if plan.sums_scores else 0.0
    return Cost(cells * (_EVALUATIONS * EVALUATION_COST + recursion), cells * _BYTES_A_CELL)


def run(request: ReliabilityRequest, services: Services) -> Json:
    items, scale, points, population, _ = _make_plan(request, services)
    cuts = reliability.level_cuts(items, scale) if scale and scale.levels else None
    rule = population.rule(services, cuts.theta if cuts else ())
    prior_variance = float(population.latent.moments.covariance[0, 0])
    answer: Json = {
        "method": request.method,
        "marginal_reliability": reliability.marginal_reliability(items, rule, prior_variance),
        "raw_score_reliability": reliability.raw_score_reliability(items, rule),
        "points": _conditional_errors(items, scale, points) if len(points) else [],
    }
    notices = population.notices
    if cuts:
        answer |= _classification_fields(cuts, reliability.classify(items, cuts, rule, request.method))
    elif "method" in request.model_fields_set:
        notices.append(no_effect("`method` has no effect, since the bank has no scale with `levels`."))
    return answer | {"warnings": notices}


def _conditional_errors(items: Items, scale: Scale | None, theta: Floats) -> list[Json]:
    with np.errstate(divide="ignore"):
        se = reliability.total_information(items, theta) ** -0.5
    if scale is None:
        scale_se = np.full(len(theta), np.nan)
    elif scale.table:
        scale_se = reliability.looked_up_errors(items, scale, theta)
    else:
        scale_se = abs(scale.slope) * se
    rows: list[Json] = as_rows({"theta": theta[:, None], "se": se[:, None], "scale_se": scale_se[:, None]})
    return rows


def _classification_fields(cuts: Cuts, found: Classification) -> Json:
    by_cut = {
        "name": np.array(cuts.levels[1:], object),
        "false_positive": found.false_positive,
        "false_negative": found.false_negative,
        "consistency": found.cut_consistency,
    }
    return {
        "levels": cuts.levels,
        "confusion": found.confusion.tolist(),
        "accuracy": float(np.trace(found.confusion)),
        "consistency": found.consistency,
        "kappa": found.kappa,
        "cuts": as_rows(by_cut),
    }
