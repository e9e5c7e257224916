"""Items' log-likelihoods and derivatives at nodes θ, laid out as (D, Q) or, person by person, (n, D, Q)."""

import numpy as np

from ogive.core.families import location_scale, table
from ogive.core.irt.calibration.parameters import Slots
from ogive.core.irt.items import Items, predictor
from ogive.core.irt.responses import CENSORED, MISSING, Responses
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# A posterior mass below this adds nothing that a sum could show.
_NEGLIGIBLE = 1e-12


@inline
def _response(items: Items, responses: Responses, i: int, j: int) -> tuple[float, int]:
    """The y and link with which a family takes a response."""
    code = responses.codes[i, j]
    if code >= 0:
        return float(code), items.link[j]
    return responses.values[i, j], location_scale.CENSORED if code == CENSORED else items.link[j]


@leaf
def _terms(family: int, y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    return table.terms(family, y, z, link, parameters)


@inline
def _predictors(items: Items, j: int, nodes: Floats, z: Floats) -> None:
    for q in range(len(z)):
        z[q] = 0.0
    for d in range(len(nodes)):
        if items.slopes[j, d] != 0.0:
            for q in range(len(z)):
                z[q] += items.slopes[j, d] * nodes[d, q]


@kernel
def add_log_likelihoods(items: Items, chosen: Ints, responses: Responses, nodes: Floats, out: Floats) -> None:
    """Add the `chosen` items' log-likelihoods to `out` (n, Q). `nodes` has one set for all persons, or one each."""
    z = np.empty(nodes.shape[2])
    for i in range(len(out)):
        for j in chosen:
            if responses.codes[i, j] != MISSING:
                y, link = _response(items, responses, i, j)
                parameters = items.parameters[items.start[j] : items.start[j + 1]]
                _predictors(items, j, nodes[min(i, len(nodes) - 1)], z)
                for q in range(len(z)):
                    out[i, q] += _terms(items.family[j], y, z[q], link, parameters)[0]


@leaf
def add_curvatures(
    items: Items,
    chosen: Ints,
    responses: Responses,
    persons: Ints,
    theta: Floats,
    value: Floats,
    gradient: Floats,
    bend: Floats,
) -> None:
    """Add each listed person's log-likelihood at `theta` (n, D), its gradient, and minus its concave Hessians."""
    for row in range(len(persons)):
        for j in chosen:
            if responses.codes[persons[row], j] != MISSING:
                y, link = _response(items, responses, persons[row], j)
                parameters = items.parameters[items.start[j] : items.start[j + 1]]
                part, first, second = _terms(items.family[j], y, predictor(items, j, theta[row]), link, parameters)
                value[row] += part
                for d in range(theta.shape[1]):
                    if items.slopes[j, d] != 0.0:
                        gradient[row, d] += first * items.slopes[j, d]
                        for e in range(theta.shape[1]):
                            bend[row, d, e] -= min(second, 0.0) * items.slopes[j, d] * items.slopes[j, e]


@leaf
def _add_response(
    items: Items,
    slots: Slots,
    j: int,
    response: tuple[float, int],
    nodes: Floats,
    masses: Floats,
    sums: tuple[Floats, Floats],
    scores: Floats,
    room: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Add one response's derivatives in item j's slots, weighted by `masses` (Q,), to a gradient and a matrix.

    The matrix gets the scores' outer product. If `scores` (Q, P) is not empty, it gets minus the Hessian instead,
    and each node's scores are added there.
    """
    (gradient, matrix), (z, first, second, factor) = sums, room
    parameters, count = items.parameters[items.start[j] : items.start[j + 1]], slots.size[j]
    _predictors(items, j, nodes, z)
    for q in range(len(z)):
        if abs(masses[q]) < _NEGLIGIBLE:
            continue
        table.derivatives(items.family[j], response[0], z[q], response[1], parameters, first, second)
        for a in range(count):
            factor[a] = nodes[slots.axis[j, a], q] if slots.axis[j, a] >= 0 else 1.0
            source, weight = slots.source[j, a], masses[q] * factor[a]
            if len(scores):
                scores[q, slots.column[j, a]] += factor[a] * first[source]
                for b in range(a + 1):
                    matrix[j, a, b] -= weight * factor[b] * second[source, slots.source[j, b]]
            elif first[source] != 0.0:
                gradient[j, a] += weight * first[source]
                for b in range(a + 1):
                    matrix[j, a, b] += weight * first[source] * factor[b] * first[slots.source[j, b]]


@kernel
def _room(items: Items, slots: Slots, nodes: int) -> tuple[Floats, Floats, Floats, Floats]:
    size = 0
    for j in range(len(items.size)):
        size = max(size, items.start[j + 1] - items.start[j] + 1)
    return np.empty(nodes), np.empty(size), np.empty((size, size)), np.empty(slots.source.shape[1])


@kernel
def add_counts(
    items: Items, slots: Slots, chosen: Ints, nodes: Floats, counts: Floats, sums: tuple[Floats, Floats], scores: Floats
) -> None:
    """`_add_response` for expected `counts` (Σ size, Q) of the `chosen` items' categories at shared nodes.

    `sums` are the gradient (J, W) and the lower triangles of the matrices (J, W, W).
    """
    room, row = _room(items, slots, nodes.shape[1]), 0
    for j in chosen:
        for k in range(items.size[j] if slots.size[j] else 0):
            _add_response(items, slots, j, (float(k), items.link[j]), nodes, counts[row + k], sums, scores, room)
        row += items.size[j]


@kernel
def add_persons(
    items: Items,
    slots: Slots,
    chosen: Ints,
    responses: Responses,
    nodes: Floats,
    masses: Floats,
    sums: tuple[Floats, Floats],
    scores: Floats,
) -> None:
    """`_add_response` for n persons with `masses` (n, Q). `scores` is (n, Q, P), or (n, 0, 0)."""
    room = _room(items, slots, nodes.shape[2])
    for i in range(len(masses)):
        for j in chosen:
            if slots.size[j] and responses.codes[i, j] != MISSING:
                response = _response(items, responses, i, j)
                _add_response(
                    items, slots, j, response, nodes[min(i, len(nodes) - 1)], masses[i], sums, scores[i], room
                )
