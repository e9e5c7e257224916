"""From a fit of latent traits to a calibration's items, groups and bank."""

from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import log_softmax

from ogive.core.analyses.calibration.calibration import Calibration
from ogive.core.analyses.calibration.difficulty_report import difficulty_estimates
from ogive.core.analyses.calibration.exploratory_report import rotated_report
from ogive.core.analyses.calibration.result_schema import CalibratedItem, Group, Histogram, ItemNumbers, MomentErrors
from ogive.core.analyses.calibration.standardised import loading_errors, standardised_items
from ogive.core.analyses.calibration.summaries import Estimates, Reported, numbers
from ogive.core.errors import Notice
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.bank import VALUE_MODELS, Bank, Item
from ogive.core.irt.models.joint_items import contracted, expanded, second_owners
from ogive.core.irt.models.model import Model, own_parameters
from ogive.core.irt.models.populations import Posterior
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.quadrature import Rule

MAX_UNCONSTRAINED_GROUP_ITEMS = 20_000


class _Difficulties(NamedTuple):
    """An item's b for each step, and their standard errors."""

    values: Floats
    errors: Floats


def estimates(calibration: Calibration, posterior: Posterior, seed: int) -> Estimates:
    plan, persons, found, item_of, design = calibration
    structure = found.parameters.structure
    reference = structure.reference
    notices: list[Notice] = []
    if plan.rotation:
        shown, notices = rotated_report(found, persons.basis, plan.rotation, seed)
    else:
        shown = Reported.of(found, persons.basis)
    blank = expanded(plan.bank)
    fitted = [
        blank.items[source] if structure.anchored[j] else _fitted_item(blank.items[source], shown.model, j)
        for j, source in enumerate(structure.source.tolist())
    ]
    difficulties = _difficulties(fitted, shown)
    # A slope that a rule fixes at 0 is still listed.
    listed = blank.arrays.slopes != 0

    def describe(j: int) -> CalibratedItem:
        dimensions = {name: d for d, name in enumerate(blank.dimensions) if listed[structure.source[j], d]}
        with_errors = found.covariance is not None and not structure.anchored[j]
        return _describe(fitted[j], dimensions, j, shown, difficulties.get(j), with_errors)

    owners = second_owners(plan.bank)
    # Without constraints, banks for hundreds of groups would take longer to store than the fit took.
    with_banks = structure.restrictions is not None or item_of.size <= MAX_UNCONSTRAINED_GROUP_ITEMS
    banks = {
        g: _bank(found, shown, g, contracted(tuple(fitted[j] for j in item_of[g]), owners))
        for g in (range(len(item_of)) if with_banks else [reference])
    }
    groups = [_group(shown, g, name, int(persons.observations[g])) for g, name in enumerate(structure.groups)]
    differing = (item_of != item_of[reference]).any(axis=0)
    for group, own in zip(groups, item_of, strict=True):
        group.items = [describe(j) for j in own[differing].tolist()]

    coefficients, facets = difficulty_estimates(design, shown) if design else ([], [])
    own_listed = listed[: len(plan.bank.items)]
    errors = None if found.covariance is None else loading_errors(shown, reference, own_listed)
    covariance = shown.model.populations[reference].covariance
    fields = {
        "items": _with_seconds([describe(j) for j in item_of[reference].tolist()], owners),
        "groups": groups,
        "coefficients": coefficients + (shown.coefficients(blank.dimensions, persons) if persons.named else []),
        "facets": facets,
        "standardised": standardised_items(banks[reference], own_listed, errors, covariance),
    }
    theta, sd = shown.scores(posterior)
    return Estimates(banks[reference], fields, theta, sd, tuple(banks.values()) if with_banks else (), notices)


def _with_seconds(items: list[CalibratedItem], owners: Ints) -> list[CalibratedItem]:
    """A second predictor was fitted as an item of its own, after all the others. It goes back into its owner."""
    count = len(items) - len(owners)
    for j, second in zip(owners, items[count:], strict=True):
        for into, source in ((items[j], second), (items[j].se, second.se)):
            if into and source and source.intercepts:
                into.second_slopes = source.slopes
                into.second_intercept = source.intercepts[0]
    return items[:count]


def _bank(found: Fit, shown: Reported, group: int, items: tuple[Item, ...]) -> Bank:
    """With the group's distribution over its covariates as the prior."""
    model = shown.model
    prior = shown.normal(found.model.overall(found.rule.sample, group))
    nodes = model.latent.nodes
    support = None if nodes is None else Rule(nodes.T, log_softmax(model.groups[group]))
    return Bank(items, found.parameters.structure.dimensions, prior, (), model.latent.kind, support)


def _fitted_item(item: Item, model: Model, j: int) -> Item:
    values = own_parameters(model.items, j).tolist()
    steps = len(item.intercepts)
    item = replace(item, slopes=tuple(model.items.slopes[j].tolist()), intercepts=tuple(values[:steps]))
    further = values[steps:]
    if item.family == "binary":
        c, u = further
        return replace(item, c=c, u=u)
    if item.model == "nominal":
        return replace(item, scoring=tuple(further))
    if item.dispersion is None:
        return item
    dispersion, *correlations = further
    partners = dict(item.correlations)
    return replace(item, dispersion=dispersion, correlations=tuple(zip(partners, correlations, strict=False)))


def _difficulties(fitted: list[Item], shown: Reported) -> dict[int, _Difficulties]:
    """For each item on one dimension, b = −intercept/a, with errors by the delta method."""
    items = shown.model.items
    values = {}
    # The entries of the matrix of derivatives, which has a row for each b and a column for each of `Model.vector`.
    entries = []
    row = 0
    for j in np.flatnonzero(np.count_nonzero(items.slopes, axis=1) == 1).tolist():
        item = fitted[j]
        d = int(np.flatnonzero(item.slopes)[0])
        a = item.slopes[d]
        # Partial credit's intercepts are running sums of its steps.
        summed = item.model in ("pcm", "gpcm")
        steps = np.diff(item.intercepts, prepend=0.0) if summed else np.array(item.intercepts)
        values[j] = -steps / a + 0.0
        first_intercept = items.slopes.size + items.start[j]
        for k, b in enumerate(values[j]):
            entries += [(-b / a, row, j * len(item.slopes) + d), (-1.0 / a, row, first_intercept + k)]
            if summed and k > 0:
                entries.append((1.0 / a, row, first_intercept + k - 1))
            row += 1
    if not entries:
        return {}
    derivatives, rows, columns = zip(*entries, strict=True)
    errors = shown.errors_of(sparse.csr_array((derivatives, (rows, columns)), (row, len(shown.model.vector))))
    by_item = np.split(errors, np.cumsum([len(b) for b in values.values()])[:-1])
    return {j: _Difficulties(b, error) for (j, b), error in zip(values.items(), by_item, strict=True)}


def _item_fields(item: Item, dimensions: dict[str, int], j: int, model: Model, b: Floats | None) -> dict[str, Any]:
    """The fields of the `item` at place j, from a model and difficulties that hold its parameters or their errors."""
    values = numbers(own_parameters(model.items, j))
    slopes = numbers(model.items.slopes[j])
    steps = len(item.intercepts)
    further = values[steps:]
    fields = {
        "slopes": {name: slopes[d] for name, d in dimensions.items()},
        "intercepts": values[:steps],
    }
    if item.family == "binary":
        c, u = further
        fields |= {"c": c if item.c else None, "u": u if item.u < 1 else None}
    elif item.model == "nominal":
        fields["scoring"] = further
    elif name := VALUE_MODELS.get(item.model):
        fields[name], *correlations = further
        fields["correlations"] = dict(zip(dict(item.correlations), correlations, strict=True)) or None
    if b is not None:
        (fields["a"],) = compress(slopes, item.slopes)
        has_steps = item.family != "binary" and bool(item.categories)
        fields["b"] = numbers(b if has_steps else b[0])
    return fields


def _describe(
    item: Item, dimensions: dict[str, int], j: int, shown: Reported, b: _Difficulties | None, with_errors: bool
) -> CalibratedItem:
    return CalibratedItem(
        id=item.id,
        model=item.model,
        joint=item.joint or None,
        link=item.link if item.family in ("binary", "graded", "sequential") else None,
        categories=None if item.key else list(item.categories) or None,
        key=list(item.key) or None,
        se=ItemNumbers(**_item_fields(item, dimensions, j, shown.errors, b.errors if b else None))
        if with_errors
        else None,
        **_item_fields(item, dimensions, j, shown.model, b.values if b else None),
    )


def _group(shown: Reported, g: int, name: str, observations: int) -> Group:
    population = shown.model.populations[g]
    nodes = shown.model.latent.nodes
    group = Group(
        name=name, observations=observations, mean=population.mean.tolist(), covariance=population.covariance.tolist()
    )
    if nodes is not None:
        order = np.argsort(nodes[0])
        weights = np.exp(log_softmax(shown.model.groups[g]))
        group.histogram = Histogram(nodes=nodes[0, order].tolist(), weights=weights[order].tolist())
    elif shown.covariance is not None:
        errors = shown.errors.normals[g]
        group.se = MomentErrors(mean=numbers(errors.mean), covariance=numbers(errors.covariance))
    return group
