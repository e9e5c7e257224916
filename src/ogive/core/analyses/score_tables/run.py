"""/v1/score-tables: the distribution of the summed score, and the posterior mean given each."""

from typing import Any

import numpy as np

from ogive.core.analyses.quadratures.run import build_integration, cached_grids, unused_option
from ogive.core.analyses.score_tables.schema import ScoreTableRequest
from ogive.core.analyses.scores.fields import as_rows, scale_fields_by_dimension
from ogive.core.banks.checks.bank import chosen_items, points_of, refuse_classes, request_latent
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, Notice, listed
from ogive.core.irt.integration.choice import check_integration, prior_rule
from ogive.core.irt.integration.options import SPACE_TOLERANCE, Integration
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import first_categories
from ogive.core.irt.models.shapes import scoring_values
from ogive.core.irt.scoring import summed_scores as score_tables
from ogive.core.irt.scoring.summed_scores import SumTable
from ogive.core.numerics.arrays import Ints
from ogive.core.numerics.quadrature import Rule
from ogive.core.store.services import Services


def score_table(request: ScoreTableRequest, services: Services) -> dict[str, Any]:
    """The answer, in the shape of `ScoreTable`."""
    bank = resolve_bank(request.bank, services)
    chosen = chosen_items(bank, request.items)
    if valued := [bank.items[j].id for j in chosen if not bank.items[j].categories]:
        message = (
            f"Only categories are summed, and these items have none: {listed(valued)}. List the others in `items`."
        )
        raise InvalidInputError(message, "/items")
    integration, notices = build_integration(request.integration if request.at is None else None)
    fields, used = {}, None
    if request.at is not None:
        refuse_classes(bank, "`at`", "/at")
        rule = Rule(points_of(bank, [request.at], "/at"), np.zeros(1))
        table = score_tables.table_by_rule(select(bank.arrays, chosen), rule, request.prune)
        notices += [unused_option(name, "`at`") for name in ("prior", "integration") if getattr(request, name)]
    else:
        table, used = _integrate(bank, chosen, request, integration, services)
        known = score_tables.telling_sums(table, len(chosen), request.prune)[:, None]
        theta, se = np.where(known, table.theta, np.nan), np.where(known, np.sqrt(table.variance), np.nan)
        fields = {"theta": theta, "se": se} | scale_fields_by_dimension(bank.scales, theta, se)
        if not known.all():
            sums = listed(np.flatnonzero(~known).tolist())
            notices.append(Notice("negligible_scores", f"These scores are too unlikely to have an estimate: {sums}."))
        if table.error > (integration.tolerance or SPACE_TOLERANCE):
            notices.append(Notice("imprecise", "The table could not be refined to its tolerance within the limits."))
    rows = as_rows({"score": np.arange(len(table.theta)), "probability": np.exp(table.log_probability)} | fields)
    notices += _direction_notices(bank, chosen)
    return {"dimensions": bank.dimensions, "integration": used, "rows": rows, "warnings": notices}


def _integrate(
    bank: Bank, chosen: Ints, request: ScoreTableRequest, integration: Integration, services: Services
) -> tuple[SumTable, dict[str, Any]]:
    items, latent, method = select(bank.arrays, chosen), request_latent(bank, request.prior), integration.method
    check_integration(latent, integration)
    if method in ("adaptive", "ep"):
        message = f"`{method}` fits one person's responses, and a table has none: use `auto` or a fixed rule."
        raise InvalidInputError(message, "/integration/method")
    if latent.support and latent.distribution == "classes":
        first = first_categories(bank.arrays.size)
        curves = np.vstack([bank.class_curves[first[j] : first[j] + bank.arrays.size[j]] for j in chosen])
        method, table = "exact", score_tables.table_of_curves(curves, items.size, latent.support, request.prune)
    elif latent.support:
        method, table = "exact", score_tables.table_by_rule(items, latent.support, request.prune)
    elif method == "auto":
        tolerance = integration.tolerance or SPACE_TOLERANCE
        table = score_tables.table_to_tolerance(items, latent, tolerance, integration.seed, request.prune)
        method = "rectangular" if len(bank.dimensions) == 1 else "product"
    else:
        table = score_tables.table_by_rule(
            items, prior_rule(latent, integration, cached_grids(services)), request.prune
        )
        return table, {"method": method, "points": integration.size(len(bank.dimensions))}
    return table, {"method": method, "points": table.nodes}


def _direction_notices(bank: Bank, chosen: Ints) -> list[Notice]:
    """A sum means little if some items count toward a high θ and others toward a low one."""
    items = bank.arrays
    signs = np.sign(items.slopes[chosen] * np.array([[scoring_values(items, j)[-1]] for j in chosen]))
    majority = np.where(signs.sum(axis=0) >= 0, 1, -1)
    if against := [bank.items[j].id for j in chosen[(signs * majority < 0).any(axis=1)]]:
        message = f"The slopes differ in sign, so the sum is a poor guide to θ. Against the rest: {listed(against)}."
        return [Notice("mixed_slope_signs", message)]
    return []
