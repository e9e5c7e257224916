"""Quadrature rules, through the cache that all processes share."""

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.quadratures.schema import QuadratureRequest
from ogive.core.analyses.scores.schema import IntegrationSpec
from ogive.core.banks.checks.prior import build_normal
from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.irt.integration.choice import Grids
from ogive.core.irt.integration.options import Integration
from ogive.core.notices import unused_option
from ogive.core.numerics.quadrature import MAX_AXIS_POINTS, MAX_NODES, RANDOM, Grid, Rule
from ogive.core.store.services import Services

MAX_RETURNED_NUMBERS = 3_000_000

# Building a rule holds about three copies of its nodes and weights.
_BYTES_A_COORDINATE = 3 * 8
_SECONDS_A_COORDINATE = 1e-7
# Finding a root of a Hermite polynomial takes about this long.
_SECONDS_AN_AXIS_POINT = 1e-5
# Up to here no weight of a Gauss–Hermite rule underflows, so its product has every one of its nodes.
_MOST_POINTS_ALL_KEPT = 300


def cost(request: QuadratureRequest, services: Services) -> Cost:
    """Also refuses a rule that can be seen to be too large, before it is built."""
    dimensions = _dimensions(request)
    is_pruned = request.method == "sparse" or (
        request.method in ("gauss_hermite", "importance") and request.points > _MOST_POINTS_ALL_KEPT
    )
    nodes = most_nodes(request.method, request.points, dimensions)
    # Past MAX_NODES, the rule itself refuses at once and says what to do instead.
    if not is_pruned and nodes < MAX_NODES:
        _check_answer_size(nodes, dimensions)
    building = rule_cost(request.method, request.points, dimensions)
    # Sorting and writing the nodes costs about as much again.
    return building.plus(building)


def run(request: QuadratureRequest, services: Services) -> Json:
    if request.range and request.method != "rectangular":
        raise InvalidInputError(f"Only `rectangular` takes a `range`, not `{request.method}`.", "/range")
    if request.points == 1 and request.method == "rectangular":
        raise InvalidInputError("A rectangular rule has both ends of its range, so at least 2 points.", "/points")
    normal = build_normal(request.mean, request.covariance, _dimensions(request), "")
    bounds = (request.range[0], request.range[1]) if request.range else None
    rule = cached_grids(services)(Grid(request.method, request.points, normal, bounds, request.seed))
    _check_answer_size(*rule.nodes.shape)
    ascending = np.lexsort(rule.nodes.T[::-1])
    return {"nodes": rule.nodes[ascending], "weights": rule.weights[ascending]}


def _dimensions(request: QuadratureRequest) -> int:
    return len(request.mean or request.covariance or [0])


def _check_answer_size(nodes: int, dimensions: int) -> None:
    if nodes * (dimensions + 1) > MAX_RETURNED_NUMBERS:
        raise TooLargeError(f"A rule is returned only up to {MAX_RETURNED_NUMBERS:,} numbers: use fewer points.")


def most_nodes(method: str, points: int, dimensions: int) -> int:
    """The most nodes that a rule can have, without building it."""
    return min(points if method in RANDOM else points**dimensions, MAX_NODES)


def rule_cost(method: str, points: int, dimensions: int) -> Cost:
    """What building a rule takes at most."""
    coordinates = most_nodes(method, points, dimensions) * (dimensions + 1)
    seconds = coordinates * _SECONDS_A_COORDINATE
    if method not in (*RANDOM, "rectangular"):
        seconds += points * _SECONDS_AN_AXIS_POINT
    return Cost(seconds, coordinates * _BYTES_A_COORDINATE)


def cached_grids(services: Services) -> Grids:
    """`Grid.rule`, remembered."""

    def rule(grid: Grid) -> Rule:
        is_random = grid.method in RANDOM
        if not is_random and grid.points > MAX_AXIS_POINTS:
            raise TooLargeError(f"A rule may have {MAX_AXIS_POINTS:,} points a dimension at most; `auto` needs none.")
        inputs = grid.method, grid.points, grid.normal.key, grid.bounds, grid.seed if is_random else 0
        return Rule(*services.arrays.get("grid", inputs, grid.rule).arrays)

    return rule


def build_integration(spec: IntegrationSpec | None) -> tuple[Integration, list[Notice]]:
    """What a request asks of integration, with a warning for each setting that its method does not use."""
    if spec is None:
        return Integration(), []
    is_unused = {
        "points": spec.points is not None and spec.method in ("auto", "ep"),
        "range": spec.range is not None and spec.method != "rectangular",
        "tolerance": spec.tolerance is not None and spec.method not in ("auto", "ep"),
        "seed": spec.seed != 0 and spec.method not in ("auto", *RANDOM),
    }
    notices = [unused_option(f"integration.{name}", f"`{spec.method}`") for name in is_unused if is_unused[name]]
    bounds = (spec.range[0], spec.range[1]) if spec.range and not is_unused["range"] else None
    return Integration(spec.method, spec.points, bounds, spec.seed, spec.tolerance), notices
