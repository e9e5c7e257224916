"""A summed-score table: each sum's probability by Lord and Wingersky's recursion, and the posterior of θ given it."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.quadratures.run import (
    build_integration,
    cached_grids,
    most_nodes,
    rule_cost,
)
from ogive.core.analyses.score_tables.schema import ScoreTableRequest
from ogive.core.analyses.scores.fields import Fields, as_rows, scale_fields_by_dimension
from ogive.core.analyses.scores.rules import check_look_up_table
from ogive.core.banks.checks.bank import chosen_items, points_of, refuse_classes, request_latent
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, Notice, listed
from ogive.core.irt.integration.choice import common_rule
from ogive.core.irt.integration.options import MULTIDIMENSIONAL_TOLERANCE, Integration
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import first_categories
from ogive.core.irt.models.scale import is_look_up
from ogive.core.irt.models.shapes import scoring_values
from ogive.core.irt.scoring import summed_scores
from ogive.core.irt.scoring.summed_scores import SumTable
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Ints
from ogive.core.numerics.quadrature import Rule
from ogive.core.store.services import Services

# The recursion takes a multiplication for each node, category and partial sum.
_SECONDS_A_TERM = 1e-9
# `auto` refines its rule until the table stands still, which takes about this many nodes in all.
_AUTO_NODES_IN_ONE_DIMENSION = 1000
_AUTO_NODES_IN_SEVERAL = 1_000_000


class _Integrated(NamedTuple):
    table: SumTable
    method: str
    points: int | None


def cost(request: ScoreTableRequest, services: Services) -> Cost:
    bank = resolve_bank(request.bank, services)
    dimensions = len(bank.dimensions)
    categories = int(bank.arrays.size[chosen_items(bank, request.items)].sum())
    integration, _ = build_integration(request.integration)
    support = request_latent(bank, request.prior).support if request.at is None else None
    building = Cost(0)
    if request.at is not None:
        nodes = 1
    elif support:
        nodes = len(support.nodes)
    elif integration.method == "auto":
        nodes = _AUTO_NODES_IN_ONE_DIMENSION if dimensions == 1 else _AUTO_NODES_IN_SEVERAL
    else:
        points = integration.size(dimensions)
        nodes = most_nodes(integration.method, points, dimensions)
        building = rule_cost(integration.method, points, dimensions)
    return building.plus(Cost(seconds=nodes * categories**2 * _SECONDS_A_TERM, nbytes=8 * nodes * dimensions))


def run(request: ScoreTableRequest, services: Services) -> Json:
    bank = resolve_bank(request.bank, services)
    chosen = chosen_items(bank, request.items)
    _refuse_items_without_categories(bank, chosen)
    if request.at is not None:
        refuse_classes(bank, "`at`", "/at")
        point = Rule(points_of(bank, [request.at], "/at"), np.zeros(1))
        table = summed_scores.table_by_rule(select(bank.arrays, chosen), point, request.prune)
        used = None
        estimates: Fields = {}
        notices = [unused_option(name, "`at`") for name in ("prior", "integration") if getattr(request, name)]
    else:
        integration, notices = build_integration(request.integration)
        table, method, points = _integrate(bank, chosen, request, integration, services)
        used = {"method": method, "points": points}
        estimates = _estimates(bank, table, len(chosen), request.prune, notices)
        if table.error > (integration.tolerance or MULTIDIMENSIONAL_TOLERANCE):
            notices.append(Notice("imprecise", "The table could not be refined to its tolerance within the limits."))
    rows = as_rows({"score": np.arange(len(table.theta)), "probability": np.exp(table.log_probability), **estimates})
    notices += _direction_notices(bank, chosen)
    return {"dimensions": bank.dimensions, "integration": used, "rows": rows, "warnings": notices}


def _refuse_items_without_categories(bank: Bank, chosen: Ints) -> None:
    if ids := [bank.items[j].id for j in chosen if not bank.items[j].categories]:
        message = f"Only categories are summed, and these items have none: {listed(ids)}. List the others in `items`."
        raise InvalidInputError(message, "/items")


def _integrate(
    bank: Bank, chosen: Ints, request: ScoreTableRequest, integration: Integration, services: Services
) -> _Integrated:
    items = select(bank.arrays, chosen)
    latent = request_latent(bank, request.prior)
    method = integration.method
    rule = common_rule(latent, integration, cached_grids(services))
    if latent.support and latent.distribution == "classes":
        first = first_categories(bank.arrays.size)
        curves = np.vstack([bank.class_curves[first[j] : first[j] + bank.arrays.size[j]] for j in chosen])
        table = summed_scores.table_of_curves(curves, items.size, latent.support, request.prune)
        return _Integrated(table, "exact", table.nodes)
    if latent.support:
        table = summed_scores.table_by_rule(items, latent.support, request.prune)
        return _Integrated(table, "exact", table.nodes)
    if rule is None:
        tolerance = integration.tolerance or MULTIDIMENSIONAL_TOLERANCE
        table = summed_scores.table_to_tolerance(items, latent, tolerance, integration.seed, request.prune)
        return _Integrated(table, "rectangular" if len(bank.dimensions) == 1 else "product", table.nodes)
    table = summed_scores.table_by_rule(items, rule, request.prune)
    return _Integrated(table, method, integration.size(len(bank.dimensions)))


def _estimates(bank: Bank, table: SumTable, item_count: int, prune: float, notices: list[Notice]) -> Fields:
    """The posterior mean and SD given each sum. A sum too unlikely to have them gets NaN, and a warning."""
    is_known = summed_scores.telling_sums(table, item_count, prune)
    theta = np.where(is_known[:, None], table.theta, np.nan)
    se = np.where(is_known[:, None], np.sqrt(table.variance), np.nan)
    if not is_known.all():
        sums = listed(np.flatnonzero(~is_known).tolist())
        notices.append(Notice("negligible_scores", f"These scores are too unlikely to have an estimate: {sums}."))
    raw_scores = None
    if is_look_up(bank.scales) and item_count == sum(bool(item.categories) for item in bank.items):
        check_look_up_table(bank)
        raw_scores = np.arange(len(theta), dtype=np.float64)
    return {"theta": theta, "se": se} | scale_fields_by_dimension(bank.scales, theta, se, raw_scores)


def _direction_notices(bank: Bank, chosen: Ints) -> list[Notice]:
    """A sum means little if some items count toward a high θ and others toward a low one."""
    top_scoring = np.array([scoring_values(bank.arrays, j)[-1] for j in chosen])
    signs = np.sign(bank.arrays.slopes[chosen] * top_scoring[:, None])
    majority = np.where(signs.sum(axis=0) >= 0, 1, -1)
    is_against = (signs * majority < 0).any(axis=1)
    if ids := [bank.items[j].id for j in chosen[is_against]]:
        message = f"The slopes differ in sign, so the sum is a poor guide to θ. Against the rest: {listed(ids)}."
        return [Notice("mixed_slope_signs", message)]
    return []
