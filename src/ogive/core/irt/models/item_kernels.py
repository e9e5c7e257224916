"""Items' log-likelihoods and derivatives at nodes θ, laid out as (D, Q) or, person by person, (n, D, Q).

A family gives the derivatives of ℓ = log p(y) in (z, *parameters), where z = slopes · θ. An item's free numbers are its
slots. By the chain rule, the score in a slot is

    s = factor · ∂ℓ/∂source,    with factor = θ[axis] for a slope, and 1 for any other parameter.

The sums here weight s, ss′ or the Hessian by the posterior masses at the nodes (Bock and Aitkin 1981).
"""

from typing import NamedTuple

import numpy as np

from ogive.core.families import location_scale, table
from ogive.core.irt.models.items import Items, predictor
from ogive.core.irt.models.responses import CENSORED, MISSING, Responses
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# A mass below this share of the largest adds nothing that a sum could show.
_NEGLIGIBLE = 1e-13

NO_GRADIENT: Floats = np.empty((0, 0))
_NO_SCORES: Floats = np.empty((0, 0, 0))


class Slots(NamedTuple):
    """Item j's `size[j]` free numbers. The other arrays are (J, W), and hold −1 past an item's last slot."""

    size: Ints
    source: Ints  # its place in the family's gradient: 0 for a slope, and 1 + p for the item's parameter p
    axis: Ints  # a slope's dimension, or −1
    column: Ints  # its place among the model's free parameters


class Sums(NamedTuple):
    """Derivatives by slot. With a `gradient`, `matrix` sums the scores' outer products; without, minus the Hessians."""

    gradient: Floats  # (J, W), or NO_GRADIENT
    matrix: Floats  # (J, W, W), lower triangles


class _Workspace(NamedTuple):
    """Arrays for `_add_derivatives`, which cannot allocate."""

    z: Floats  # (Q,)
    first: Floats  # the family's gradient
    second: Floats  # the family's Hessian
    factor: Floats  # (W,)
    floors: Floats  # for each row of masses, the mass up to which a node is skipped


@inline
def _response(items: Items, responses: Responses, i: int, j: int) -> tuple[float, int]:
    """The y and link with which a family takes a response."""
    code = responses.codes[i, j]
    if code >= 0:
        return float(code), items.link[j]
    return responses.values[i, j], location_scale.CENSORED if code == CENSORED else items.link[j]


@leaf
def _terms(family: int, y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    """ℓ and its two derivatives in z. As a function of its own, the table of families is compiled once."""
    return table.terms(family, y, z, link, parameters)


@inline
def _predictors(items: Items, j: int, nodes: Floats, z: Floats) -> None:
    """Write item j's z at `nodes` (D, Q) to `z` (Q,)."""
    for q in range(len(z)):
        z[q] = 0.0
    for d in range(len(nodes)):
        if items.slopes[j, d] != 0.0:
            slope = items.slopes[j, d]
            theta = nodes[d]
            for q in range(len(z)):
                z[q] += slope * theta[q]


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
    information: Floats,
) -> None:
    """Add each listed person's log-likelihood at `theta` (n, D), its gradient in θ, and its observed information.

    An item whose log-likelihood curves upwards there adds no information, which keeps the sum positive definite.
    """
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
                            information[row, d, e] -= min(second, 0.0) * items.slopes[j, d] * items.slopes[j, e]


def every_category(items: Items, chosen: Ints) -> Responses:
    """Persons of whom number k chose category k of every item that has it."""
    categories = np.arange(items.size[chosen].max(initial=0))[:, None]
    return Responses(np.where(categories < items.size, categories, MISSING).astype(np.int8))


def add_counts(items: Items, slots: Slots, chosen: Ints, nodes: Floats, counts: Floats, sums: Sums) -> None:
    """Add the derivatives for expected `counts` (Σ size, Q) of the `chosen` items' categories at `nodes` (D, Q)."""
    first_category = np.cumsum(items.size[chosen]) - items.size[chosen]
    responses = every_category(items, chosen)
    work = _workspace(items, slots, counts)
    _add_derivatives(items, slots, chosen, responses, nodes[None], counts, first_category, sums, _NO_SCORES, work)


def add_persons(
    items: Items,
    slots: Slots,
    chosen: Ints,
    responses: Responses,
    nodes: Floats,
    masses: Floats,
    sums: Sums,
    scores: Floats = _NO_SCORES,
) -> None:
    """Add the derivatives for n persons with `masses` (n, Q), and each node's own scores to `scores` (n, Q, P)."""
    work = _workspace(items, slots, masses)
    _add_derivatives(items, slots, chosen, responses, nodes, masses, np.zeros_like(chosen), sums, scores, work)


def _workspace(items: Items, slots: Slots, masses: Floats) -> _Workspace:
    most_sources = np.diff(items.start).max() + 1
    return _Workspace(
        z=np.empty(masses.shape[1]),
        first=np.empty(most_sources),
        second=np.empty((most_sources, most_sources)),
        factor=np.empty(slots.source.shape[1]),
        floors=_NEGLIGIBLE * np.abs(masses).max(axis=1, initial=0.0),
    )


@leaf
def _add_derivatives(
    items: Items,
    slots: Slots,
    chosen: Ints,
    responses: Responses,
    nodes: Floats,
    masses: Floats,
    first_mass: Ints,
    sums: Sums,
    scores: Floats,
    work: _Workspace,
) -> None:
    """Person i's response to chosen item c has the masses of row i + `first_mass[c]`.

    It is one function since each layer above the families' derivatives would compile them all again.
    """
    gradient, matrix = sums
    z, first, second, factor, floors = work
    for i in range(len(responses.codes)):
        theta = nodes[min(i, len(nodes) - 1)]
        for c, j in enumerate(chosen):
            if slots.size[j] == 0 or responses.codes[i, j] == MISSING:
                continue
            y, link = _response(items, responses, i, j)
            row = i + first_mass[c]
            parameters = items.parameters[items.start[j] : items.start[j + 1]]
            _predictors(items, j, theta, z)
            for q in range(len(z)):
                if abs(masses[row, q]) <= floors[row]:
                    continue
                table.derivatives(items.family[j], y, z[q], link, parameters, first, second)
                for a in range(slots.size[j]):
                    factor[a] = theta[slots.axis[j, a], q] if slots.axis[j, a] >= 0 else 1.0
                    source = slots.source[j, a]
                    weight = masses[row, q] * factor[a]
                    if len(scores):
                        scores[i, q, slots.column[j, a]] += factor[a] * first[source]
                    if not len(gradient):
                        for b in range(a + 1):
                            matrix[j, a, b] -= weight * factor[b] * second[source, slots.source[j, b]]
                    elif first[source] != 0.0:
                        gradient[j, a] += weight * first[source]
                        for b in range(a + 1):
                            matrix[j, a, b] += weight * first[source] * factor[b] * first[slots.source[j, b]]
