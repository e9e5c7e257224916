"""From a fit of latent traits to a calibration's items, groups and bank."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import log_softmax

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.calibration.result_schema import CalibratedItem, Group, Histogram, ItemNumbers, MomentErrors
from ogive.core.analyses.calibration.summaries import Estimates, Reported, numbers, posterior_sd
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.bank import VALUE_MODELS, Bank, Item
from ogive.core.irt.models.joint_items import contracted, expanded, second_owners
from ogive.core.irt.models.model import Model, own_parameters
from ogive.core.irt.models.populations import Posterior
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule


class _Difficulties(NamedTuple):
    """An item's b for each step, and their standard errors."""

    values: Floats
    errors: Floats


def estimates(found: Fit, blank: Bank, persons: Persons, posterior: Posterior) -> Estimates:
    """`blank` is the plan's bank, which has the items' form."""
    structure = found.parameters.structure
    shown = Reported.of(found, persons.basis)
    with_errors = found.covariance is not None
    bank = _fitted_bank(found, shown, blank)

    difficulties = _difficulties(bank, shown)
    items = [
        _describe(bank, j, shown, difficulties.get(j), with_errors and not anchored)
        for j, anchored in enumerate(structure.anchored)
    ]
    # A second predictor was fitted as an item of its own, after all the others.
    seconds = items[len(blank.items) :]
    items = items[: len(blank.items)]
    owners = second_owners(blank)
    for j, second in zip(owners, seconds, strict=True):
        for into, source in ((items[j], second), (items[j].se, second.se)):
            if into and source and source.intercepts:
                into.second_slopes = source.slopes
                into.second_intercept = source.intercepts[0]

    counts = np.bincount(persons.groups).tolist()
    fields = {
        "items": items,
        "groups": [_group(shown, g, name, counts[g], with_errors) for g, name in enumerate(structure.groups)],
        "coefficients": shown.coefficients(bank.dimensions, persons) if persons.named else [],
    }
    theta = (posterior.mean - shown.origin) / shown.unit
    bank = replace(bank, items=contracted(bank.items, owners))
    return Estimates(bank, fields, theta, posterior_sd(posterior) / shown.unit)


def _fitted_bank(found: Fit, shown: Reported, blank: Bank) -> Bank:
    """Expanded, with the reference group's distribution over its covariates as the prior."""
    structure = found.parameters.structure
    model = shown.model
    items = tuple(
        item if structure.anchored[j] else _fitted_item(item, model, j) for j, item in enumerate(expanded(blank).items)
    )
    overall = found.model.overall(found.rule.sample, structure.reference)
    prior = Normal((overall.mean - shown.origin) / shown.unit, overall.covariance / np.outer(shown.unit, shown.unit))
    nodes = model.latent.nodes
    support = None if nodes is None else Rule(nodes.T, log_softmax(model.groups[structure.reference]))
    return Bank(items, blank.dimensions, prior, (), model.latent.kind, support)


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


def _difficulties(bank: Bank, shown: Reported) -> dict[int, _Difficulties]:
    """For each item on one dimension, b = −intercept/a, with errors by the delta method."""
    items = shown.model.items
    values = {}
    # The entries of the matrix of derivatives, which has a row for each b and a column for each of `Model.vector`.
    entries = []
    row = 0
    for j in np.flatnonzero(np.count_nonzero(items.slopes, axis=1) == 1).tolist():
        item = bank.items[j]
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


def _item_fields(bank: Bank, j: int, model: Model, b: Floats | None) -> dict[str, Any]:
    """Item j's fields, from a model and difficulties that hold either its parameters or their errors."""
    item = bank.items[j]
    values = numbers(own_parameters(model.items, j))
    slopes = numbers(model.items.slopes[j])
    steps = len(item.intercepts)
    further = values[steps:]
    fields = {
        "slopes": {name: slopes[d] for d, name in enumerate(bank.dimensions) if item.slopes[d]},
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
        (fields["a"],) = fields["slopes"].values()
        has_steps = item.family != "binary" and bool(item.categories)
        fields["b"] = numbers(b if has_steps else b[0])
    return fields


def _describe(bank: Bank, j: int, shown: Reported, b: _Difficulties | None, with_errors: bool) -> CalibratedItem:
    item = bank.items[j]
    return CalibratedItem(
        id=item.id,
        model=item.model,
        joint=item.joint or None,
        link=item.link if item.family in ("binary", "graded", "sequential") else None,
        categories=None if item.key else list(item.categories) or None,
        key=list(item.key) or None,
        se=ItemNumbers(**_item_fields(bank, j, shown.errors, b.errors if b else None)) if with_errors else None,
        **_item_fields(bank, j, shown.model, b.values if b else None),
    )


def _group(shown: Reported, g: int, name: str, observations: int, with_errors: bool) -> Group:
    population = shown.model.populations[g]
    nodes = shown.model.latent.nodes
    group = Group(
        name=name, observations=observations, mean=population.mean.tolist(), covariance=population.covariance.tolist()
    )
    if nodes is not None:
        order = np.argsort(nodes[0])
        weights = np.exp(log_softmax(shown.model.groups[g]))
        group.histogram = Histogram(nodes=nodes[0, order].tolist(), weights=weights[order].tolist())
    elif with_errors:
        errors = shown.errors.normals[g]
        group.se = MomentErrors(mean=numbers(errors.mean), covariance=numbers(errors.covariance))
    return group
