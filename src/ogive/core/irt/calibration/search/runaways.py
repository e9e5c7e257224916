"""Whether a large estimate is on its way to infinity. Size alone does not say: it only makes a suspect.

A steep item or a wide group runs away if the likelihood does not fall when it is made twice as steep or wide. Means and
coefficients run away under separation, as in a logistic regression (Albert and Anderson 1984): when some change in them
moves only persons who already lie beyond all their items.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ogive.core.irt.calibration.errors.diagnostics import Runaway, distribution_of
from ogive.core.irt.calibration.model.likelihood import Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.model import NOMINAL, Model, copied, parameter_places, parameter_roles
from ogive.core.irt.models.populations import moment_row
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Sample
from ogive.core.irt.models.shapes import sharpness
from ogive.core.numerics.arrays import Bools, Floats

# In logits per SD of θ. Real items stay under 5, and at 10 an item is nearly a step.
STEEP = 10.0
# A person who carries less than this share of a good item's information about θ lies beyond the items. By trial.
_BEYOND = 3e-3
# The information in a response, below which it is as good as certain: one miss in 100,000 would give this much.
_VANISHED = 1e-5
# An eigenvalue of a correlation matrix under this is rounding error.
_SINGULAR = 1e-12
# A direction involves a term that has this share of its largest entry.
_INVOLVED = 0.05


class Suspect(NamedTuple):
    """What would be reported, and a way to make the model in which it has gone twice as far."""

    runaway: Runaway
    doubled: Callable[[], Model]


def suspects(parameters: Parameters, model: Model, least: float) -> Iterator[Suspect]:
    """The items that are steeper than `least`, and the groups that are so wide as to make most items that steep."""
    if model.latent.kind == "classes":
        return
    structure = parameters.structure
    estimated = ~structure.anchored & (model.items.size > 0)
    steep = estimated & (_steepness(model, structure.reference) > least)
    if steep.any():
        yield from _steep_suspects(parameters, model, estimated, steep)

    if model.latent.nodes is None and model.items.size.any():
        for group in range(len(model.groups)):
            is_free = group != structure.reference or structure.anchored.any()
            if is_free and np.median(_steepness(model, group)[model.items.size > 0]) > least:
                yield _group_suspect(parameters, model, group)


def _steep_suspects(parameters: Parameters, model: Model, estimated: Bools, steep: Bools) -> Iterator[Suspect]:
    """Items whose slopes are fixed can only grow steeper with the variance, and those that share one only together."""
    columns = parameters.slots.column
    steepening = np.isin(columns, np.flatnonzero(np.isin(parameters.role, ("slope", "scoring"))))
    fixed = ~steepening.any(axis=1)
    for on_dimension in parameters.structure.loads.T:
        if (steep & fixed & on_dimension).any():
            suspect = _item_suspect(parameters, model, estimated & fixed & on_dimension, "variance")
            if suspect.runaway.columns.any() or model.latent.nodes is not None:
                yield suspect
    has_prior = (steepening & np.isin(columns, np.flatnonzero(parameters.has_prior))).any(axis=1)
    waiting = steep & ~fixed & ~has_prior
    while waiting.any():
        j = waiting.argmax()
        together = np.asarray(np.isin(columns, columns[j, steepening[j]]).any(axis=1))
        waiting &= ~together
        yield _item_suspect(parameters, model, together, "slope")


def _steepness(model: Model, group: int) -> Floats:
    """For each item, the slope of a logistic curve that turns as quickly, in logits per SD of the group's θ."""
    items = model.items
    z_variance = (items.slopes @ model.populations[group].covariance * items.slopes).sum(axis=1)
    steps = np.where(items.family == NOMINAL, items.size - 1, 1)
    return np.sqrt(z_variance) * sharpness(items) / steps


def _item_suspect(parameters: Parameters, model: Model, chosen: Bools, what: str) -> Suspect:
    structure = parameters.structure
    owner, _ = parameter_places(model.items)

    def doubled() -> Model:
        items = copied(model.items)
        items.slopes[chosen] *= 2.0
        items.parameters[chosen[owner] & (parameter_roles(items) == "intercept")] *= 2.0
        return replace(model, items=items)

    if what == "variance":
        columns = parameters.among(parameters.places.groups[structure.reference]) & (parameters.role == "variance")
    else:
        columns = parameters.among(parameters.slots.column[chosen]) & np.isin(parameters.role, ("slope", "scoring"))
    return Suspect(Runaway(what, [structure.names[j] for j in np.flatnonzero(chosen)], columns), doubled)


def _group_suspect(parameters: Parameters, model: Model, group: int) -> Suspect:
    def doubled() -> Model:
        # The group is stretched about its start, which lies among the items.
        start = parameters.base.normals[group].mean
        population = model.normals[group]
        groups = model.groups.copy()
        groups[group] = moment_row(start + 2.0 * (population.mean - start), 4.0 * population.covariance)
        return replace(model, groups=groups)

    columns = parameters.among(parameters.places.groups[group]) & (parameters.role == "variance")
    return Suspect(Runaway("variance", [distribution_of(parameters.structure.groups[group])], columns), doubled)


def separated(parameters: Parameters, model: Model, rule: NodeRule) -> list[Runaway]:
    """The groups' means and the coefficients that no person holds back, at the end of a search."""
    if model.latent.nodes is not None or not np.isin(parameters.role, ("mean", "coefficient")).any():
        return []
    structure = parameters.structure
    sample = rule.sample
    terms = [*map(distribution_of, structure.groups), *structure.covariates]
    names: list[str] = []
    for beyond, on_dimension in zip(_beyond_the_items(model, rule).T, structure.loads.T, strict=True):
        # A person who was given no item of a dimension says nothing of it, but does not push it either.
        pushing = beyond.copy()
        pushing[beyond] = (sample.responses.codes[beyond][:, on_dimension] != MISSING).any(axis=1)
        if pushing.any():
            involved = _moving_only(sample, pushing, ~beyond)
            # The covariates are centred, so a coefficient takes the groups' means along with it.
            if involved[len(structure.groups) :].any():
                involved[: len(structure.groups)] = False
            names += [terms[k] for k in np.flatnonzero(involved)]
    return [Runaway("location", list(dict.fromkeys(names)), np.zeros(len(parameters), bool))] if names else []


def separated_difficulties(parameters: Parameters, point: Point) -> list[Runaway]:
    """A formula's coefficients that no response holds back, as when a rater gave nothing but top marks.

    Along such a direction the responses' information vanishes, though the intercepts that they belong to move.
    """
    formula = parameters.formula
    if formula is None:
        return []
    count = len(formula.names)
    owner = parameter_places(parameters.base.items)[0][formula.places]
    sample = point.rule.sample
    counts = category_counts(sample.responses.codes, sample.weights, parameters.base.items.size)
    responses = np.array([own.sum() for own in counts])[owner]
    matrix = formula.matrix @ sparse.diags_array(parameters.unit[:count])
    yardstick = (matrix.T @ sparse.diags_array(responses) @ matrix).toarray()
    information = point.metric[:count, :count].toarray()
    _, directions = linalg.eigh(information, yardstick, subset_by_value=(-np.inf, _VANISHED))
    if not directions.size:
        return []
    moves = np.abs(matrix @ directions) * (responses > 0)[:, None]
    moved = owner[(moves > _INVOLVED * moves.max(axis=0)).any(axis=1)]
    names = list(dict.fromkeys(parameters.structure.names[j] for j in moved))
    return [Runaway("difficulty", names, np.zeros(len(parameters), bool))]


def _beyond_the_items(model: Model, rule: NodeRule) -> Bools:
    """Shape (N, D): whether a row's likelihood has neither slope nor curvature in its prior's mean."""
    sample = rule.sample
    posterior = rule.moments(model)
    steepest = (np.abs(model.items.slopes) * sharpness(model.items)[:, None]).max(axis=0)
    beyond = np.empty(posterior.mean.shape, bool)
    for rows, population in zip(sample.groups, model.normals, strict=True):
        precision = population.normal.precision
        slope = (posterior.mean[rows] - population.mean - model.shift(sample.design[rows])) @ precision
        curvature = np.diag(precision) - np.einsum("da,iab,bd->id", precision, posterior.covariance[rows], precision)
        of_one_item = 1.0 / (np.diag(population.covariance) + steepest**-2)
        beyond[rows] = slope**2 + np.abs(curvature) < _BEYOND * of_one_item
    return beyond


def _moving_only(sample: Sample, pushing: Bools, holding: Bools) -> Bools:
    """Which of the G means and K coefficients are in a change that moves some `pushing` row and no `holding` one."""
    held = _cross_products(sample, holding)
    pushed = _cross_products(sample, pushing)
    squares = np.where(np.diag(held) > 0, np.diag(held), np.diag(pushed))
    scale = np.where(squares > 0, squares, 1.0) ** -0.5
    values, vectors = np.linalg.eigh(held * np.outer(scale, scale))
    unheld = vectors[:, values < _SINGULAR]
    reach, turned = np.linalg.eigh(unheld.T @ (pushed * np.outer(scale, scale)) @ unheld)
    directions = np.abs(unheld @ turned[:, reach > np.sqrt(_SINGULAR)])
    return (directions > _INVOLVED * directions.max(axis=0, initial=0.0)).any(axis=1)


def _cross_products(sample: Sample, chosen: Bools) -> Floats:
    """Of the groups' indicators and the covariates, over the chosen rows: (G + K, G + K)."""
    groups = len(sample.groups)
    size = groups + sample.design.shape[1]
    total = np.zeros((size, size))
    for group, rows in enumerate(sample.groups):
        features = sample.features(rows)[chosen[rows]]
        places = [group, *range(groups, size)]
        total[np.ix_(places, places)] += features.T @ features
    return total
