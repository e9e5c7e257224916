"""Estimating a link."""

import math

from ogive.core.analyses.at_once import MAX_SECONDS, Cost, Json
from ogive.core.analyses.links.plan import Pair, pair_banks, pool_banks
from ogive.core.analyses.links.report import pair_report, pool_report
from ogive.core.analyses.links.schema import LinkRequest
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.irt.integration.estimates import EVALUATION_COST
from ogive.core.irt.linking.drift import DriftRule, screen_anchors
from ogive.core.irt.linking.haberman import link_banks
from ogive.core.irt.linking.links import CURVE_METHODS, Linker
from ogive.core.store.services import Services

# What Python takes to move, check, store and write an item.
_SECONDS_AN_ITEM = 2e-4
_BYTES_AN_ITEM = 5000
# How often the anchors' curves are evaluated for a fit of the jackknife, and for a fit with its drift statistics.
_EVALUATIONS_A_REFIT = 3
_EVALUATIONS_A_SCREENING = 10
# The arrays of nodes × categories, or of nodes × fits, that are held at once.
_ARRAYS = 10


def cost(request: LinkRequest, services: Services) -> Cost:
    """Also refuses a link that would take too long."""
    if request.method == "haberman":
        items = sum(map(len, pool_banks(request, services).items))
        return Cost(items * _SECONDS_AN_ITEM, items * _BYTES_AN_ITEM)
    pair = pair_banks(request, services)
    anchors = len(pair.ids)
    screenings = anchors if request.drift and request.drift.remove else 1
    evaluations = _EVALUATIONS_A_SCREENING * screenings
    if request.method in CURVE_METHODS:
        evaluations += _EVALUATIONS_A_REFIT * anchors * (2 if request.symmetric else 1)
    cells = pair.population.nodes * len(pair.new_anchors.locations)
    seconds = evaluations * cells * EVALUATION_COST
    if seconds > MAX_SECONDS:
        raise TooLargeError(
            f"This link would take more than the {MAX_SECONDS:g} seconds allowed. Choose fewer `anchors`, or "
            "`rectangular` integration with fewer points."
        )
    items = len(pair.new.items) + len(pair.base.items)
    numbers = _ARRAYS * cells + anchors * len(pair.new_anchors.locations)
    return Cost(seconds + items * _SECONDS_AN_ITEM, 8 * numbers + items * _BYTES_AN_ITEM)


def make_linker(request: LinkRequest, pair: Pair, services: Services) -> Linker:
    rule = pair.population.rule(services)
    return Linker(pair.new_anchors, pair.base_anchors, rule, request.method, request.symmetric)


def run(request: LinkRequest, services: Services) -> Json:
    if request.method == "haberman":
        pool = pool_banks(request, services)
        links, items = link_banks(pool.items)
        return pool_report(request, pool.base, links, items, services)

    pair = pair_banks(request, services)
    linker = make_linker(request, pair, services)
    screened = screen_anchors(linker, DriftRule(**request.drift.model_dump()) if request.drift else None)
    if not all(map(math.isfinite, screened.link)):
        raise InvalidInputError(_why_no_link(request.method, int(screened.is_kept.sum())), "/anchors")
    return pair_report(request, pair, screened, linker.errors(screened.is_kept, screened.link), services)


def _why_no_link(method: str, anchors: int) -> str:
    if method in CURVE_METHODS:
        need = "curves that rise, in the same direction, over a range where the prior has its mass"
        return f"The curves of the {anchors} anchor(s) do not fix the link: `{method}` needs {need}."
    need = "two locations or more that differ, in each bank" if method == "mean_sigma" else "slopes whose mean is not 0"
    return f"The {anchors} anchor(s) are too few to fix the link: `{method}` needs {need}."
