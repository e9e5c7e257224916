"""From a fit of latent traits to a calibration's items, groups and bank."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.calibration.result_schema import CalibratedItem, Group, Histogram, ItemNumbers, MomentErrors
from ogive.core.analyses.calibration.summaries import Reported, numbers, posterior_sd
from ogive.core.banks.checks.bank import describe_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.banks.storage import load_bank_spec, save_bank
from ogive.core.errors import InvalidInputError, Notice
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.models.bank import VALUE_MODELS, Bank, Item
from ogive.core.irt.models.joint_items import contracted, expanded, second_owners
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule
from ogive.core.store.services import Services


class Estimates(NamedTuple):
    """The fitted bank, the result's own fields, and the posterior means and SDs (N, D) of the sample's rows."""

    bank: Bank
    fields: dict[str, Any]
    theta: Floats
    sd: Floats


def estimates(found: Fit, blank: Bank, persons: Persons, posterior: Posterior) -> Estimates:
    structure, shown = found.parameters.structure, Reported.of(found, persons.centre)
    model, with_errors = shown.model, found.covariance is not None
    items = tuple(
        item if structure.anchored[j] else _fitted_item(item, model, j) for j, item in enumerate(expanded(blank).items)
    )
    overall = found.model.overall(found.rule.sample, structure.reference)
    prior = Normal((overall.mean - shown.origin) / shown.unit, overall.covariance / np.outer(shown.unit, shown.unit))
    nodes = model.latent.nodes
    support = None if nodes is None else Rule(nodes.T, log_softmax(model.groups[structure.reference]))
    bank = Bank(items, blank.dimensions, prior, (), model.latent.kind, support)
    counts = np.bincount(persons.groups).tolist()
    described = [_describe(bank, j, shown, with_errors and not structure.anchored[j]) for j in range(len(items))]
    owners = second_owners(blank)
    for j, second in zip(owners, described[len(blank.items) :], strict=True):
        for into, source in ((described[j], second), (described[j].se, second.se)):
            if into and source and source.intercepts:
                into.second_slopes, into.second_intercept = source.slopes, source.intercepts[0]
    bank = replace(bank, items=contracted(items, owners))
    fields = {
        "items": described[: len(blank.items)],
        "groups": [_group(shown, g, name, counts[g], with_errors) for g, name in enumerate(structure.groups)],
        "coefficients": shown.coefficients(bank.dimensions, persons) if persons.named else [],
    }
    return Estimates(bank, fields, (posterior.mean - shown.origin) / shown.unit, posterior_sd(posterior) / shown.unit)


def _own(model: Model, j: int) -> Floats:
    return model.items.parameters[model.items.start[j] : model.items.start[j + 1]]


def _fitted_item(item: Item, model: Model, j: int) -> Item:
    values, steps = _own(model, j).tolist(), len(item.intercepts)
    item = replace(item, slopes=tuple(model.items.slopes[j].tolist()), intercepts=tuple(values[:steps]))
    if item.family == "binary":
        return replace(item, c=values[1], u=values[2])
    if item.model == "nominal":
        return replace(item, scoring=tuple(values[steps:]))
    correlations = tuple(zip(dict(item.correlations), values[2:], strict=False))
    return item if item.dispersion is None else replace(item, dispersion=values[1], correlations=correlations)


def _numbers(bank: Bank, j: int, model: Model) -> dict[str, Any]:
    """Item j's fields, from a model that holds its parameters or their errors."""
    item, values, slopes = bank.items[j], numbers(_own(model, j)), numbers(model.items.slopes[j])
    steps = len(item.intercepts)
    fields = {
        "slopes": {name: slopes[d] for d, name in enumerate(bank.dimensions) if item.slopes[d]},
        "intercepts": values[:steps],
    }
    if item.family == "binary":
        fields |= {"c": values[1] if item.c else None, "u": values[2] if item.u < 1 else None}
    elif item.model == "nominal":
        fields["scoring"] = values[steps:]
    elif name := VALUE_MODELS.get(item.model):
        fields |= {name: values[1], "correlations": dict(zip(dict(item.correlations), values[2:], strict=True)) or None}
    return fields


def _describe(bank: Bank, j: int, shown: Reported, with_errors: bool) -> CalibratedItem:
    item = bank.items[j]
    values, errors = _numbers(bank, j, shown.model), _numbers(bank, j, shown.errors)
    if len(values["slopes"]) == 1:
        (d,), steps = np.flatnonzero(item.slopes), len(item.intercepts)
        # b = weights · intercepts; partial credit's intercepts are running sums.
        weights = (np.eye(steps, k=-1) * (item.model in ("pcm", "gpcm")) - np.eye(steps)) / item.slopes[d]
        b, first = weights @ item.intercepts + 0.0, shown.model.items.slopes.size + shown.model.items.start[j]
        places = np.append(j * len(item.slopes) + d, first + np.arange(steps))
        b_errors = shown.uncertainty.of_combinations(places, np.column_stack((-b / item.slopes[d], weights)))
        for fields, own in ((values, b), (errors, b_errors)):
            single = item.family == "binary" or not item.categories
            fields |= {"a": fields["slopes"][bank.dimensions[d]], "b": numbers(own[0] if single else own)}
    return CalibratedItem(
        id=item.id,
        model=item.model,
        joint=item.joint or None,
        link=item.link if item.family in ("binary", "graded", "sequential") else None,
        categories=None if item.key else list(item.categories) or None,
        key=list(item.key) or None,
        se=ItemNumbers(**errors) if with_errors else None,
        **values,
    )


def _group(shown: Reported, g: int, name: str, observations: int, with_errors: bool) -> Group:
    population, nodes = shown.model.populations[g], shown.model.latent.nodes
    group = Group(
        name=name, observations=observations, mean=population.mean.tolist(), covariance=population.covariance.tolist()
    )
    if nodes is not None:
        order, weights = np.argsort(nodes[0]), np.exp(log_softmax(shown.model.groups[g]))
        group.histogram = Histogram(nodes=nodes[0, order].tolist(), weights=weights[order].tolist())
    elif with_errors:
        errors = shown.errors.normals[g]
        group.se = MomentErrors(mean=numbers(errors.mean), covariance=numbers(errors.covariance))
    return group


def store_bank(bank: Bank, anchors: BankSpec | str | None, services: Services) -> tuple[str | None, list[Notice]]:
    """The bank keeps its anchors' reporting scales, since θ means the same. A fit past a bank's limits is not lost."""
    try:
        spec = describe_bank(bank)
        old = load_bank_spec(anchors, services) if isinstance(anchors, str) else anchors
        if old is not None and set(old.dimensions or ["theta"]) == set(bank.dimensions):
            spec = spec.model_copy(update={"scale": old.scale, "scales": old.scales})
        return save_bank(spec, services), []
    except InvalidInputError as refusal:
        return None, [Notice("no_bank", f"The estimates do not make a bank. {refusal.detail}")]
