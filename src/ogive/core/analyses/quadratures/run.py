"""Quadrature rules, through the cache that all processes share."""

from typing import Any

import numpy as np

from ogive.core.analyses.quadratures.schema import QuadratureRequest
from ogive.core.analyses.scores.schema import IntegrationSpec
from ogive.core.banks.checks.prior import build_normal
from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.irt.integration.choice import Grids
from ogive.core.irt.integration.options import Integration
from ogive.core.numerics.quadrature import MAX_AXIS_POINTS, RANDOM, Grid, Rule
from ogive.core.store.services import Services

MAX_RETURNED_NUMBERS = 3_000_000


def cached_grids(services: Services) -> Grids:
    """`Grid.rule`, remembered."""

    def rule(grid: Grid) -> Rule:
        if grid.method not in RANDOM and grid.points > MAX_AXIS_POINTS:
            raise TooLargeError(f"A rule may have {MAX_AXIS_POINTS:,} points a dimension at most; `auto` needs none.")
        inputs = grid.method, grid.points, grid.normal.key, grid.bounds, grid.seed * (grid.method in RANDOM)
        return Rule(*services.arrays.get("grid", inputs, grid.rule).arrays)

    return rule


def build_integration(spec: IntegrationSpec | None) -> tuple[Integration, list[Notice]]:
    """What a request asks of integration, with a warning for each setting that its method does not use."""
    if spec is None:
        return Integration(), []
    unused = {
        "points": spec.points is not None and spec.method in ("auto", "ep"),
        "range": spec.range is not None and spec.method != "rectangular",
        "tolerance": spec.tolerance is not None and spec.method not in ("auto", "ep"),
        "seed": spec.seed != 0 and spec.method not in ("auto", *RANDOM),
    }
    notices = [unused_option(f"integration.{name}", f"`{spec.method}`") for name in unused if unused[name]]
    bounds = (spec.range[0], spec.range[1]) if spec.range and not unused["range"] else None
    return Integration(spec.method, spec.points, bounds, spec.seed, spec.tolerance), notices


def unused_option(name: str, setting: str) -> Notice:
    """The warning for an option that cannot change the answer."""
    return Notice("unused_option", f"`{name}` has no effect with {setting}.")


def quadrature(request: QuadratureRequest, services: Services) -> dict[str, Any]:
    """The answer to /v1/quadratures, in the shape of `Quadrature`."""
    if request.range and request.method != "rectangular":
        raise InvalidInputError(f"Only `rectangular` takes a `range`, not `{request.method}`.", "/range")
    if request.points == 1 and request.method == "rectangular":
        raise InvalidInputError("A rectangular rule has both ends of its range, so at least 2 points.", "/points")
    normal = build_normal(request.mean, request.covariance, len(request.mean or request.covariance or [0]), "")
    bounds = (request.range[0], request.range[1]) if request.range else None
    rule = cached_grids(services)(Grid(request.method, request.points, normal, bounds, request.seed))
    if rule.nodes.size + len(rule.nodes) > MAX_RETURNED_NUMBERS:
        raise TooLargeError(f"A rule is returned only up to {MAX_RETURNED_NUMBERS:,} numbers: use fewer points.")
    order = np.lexsort(rule.nodes.T[::-1])
    return {"nodes": rule.nodes[order], "weights": rule.weights[order]}
