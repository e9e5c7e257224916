"""From a fit of latent classes to a calibration's classes, items and bank."""

import numpy as np
from scipy.special import xlogy

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.calibration.result_schema import CalibratedItem, Group, ItemNumbers, LatentClass
from ogive.core.analyses.calibration.summaries import Estimates, Reported, numbers, posterior_sd
from ogive.core.irt.calibration.errors.uncertainty import derivatives_of
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.model.classes import class_probabilities
from ogive.core.irt.calibration.model.identification import class_shares
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule

# Keeps the log of an empty class's share finite.
_TINY = 1e-300


def estimates(found: Fit, blank: Bank, persons: Persons, posterior: Posterior) -> Estimates:
    structure = found.parameters.structure
    sample = found.rule.sample
    size = blank.arrays.size
    names = structure.dimensions

    def summary(model: Model) -> Floats:
        """A row of the classes' shares of all persons, and then one for each category of each item; flattened."""
        overall = sample.group_weights / sample.weights.sum() @ class_shares(model, sample)
        return np.vstack((overall, class_probabilities(model, size))).ravel()

    def by_item(flattened: Floats) -> list[Floats]:
        return np.split(flattened.reshape(-1, len(names)), np.cumsum([1, *size[:-1]]))

    values = summary(found.model)
    value_errors = np.full(len(values), np.nan)
    if found.covariance is not None:
        value_errors = found.covariance.errors(derivatives_of(found.parameters, found.point.x, summary))
    shares, *tables = by_item(values)
    share_errors, *errors = by_item(value_errors)

    items = tuple(_class_item(item, table) for item, table in zip(blank.items, tables, strict=True))
    by_group = class_shares(found.model, sample)
    counts = persons.observations.tolist()
    latents = [Latent.discrete("classes", Rule(np.eye(len(names)), np.log(np.maximum(row, _TINY)))) for row in by_group]
    reference = latents[structure.reference]
    effects = Reported.of(found, persons.basis).coefficients(names, persons) if persons.named else []
    fields = {
        "items": [
            CalibratedItem(
                id=item.id,
                model=item.model,
                categories=list(item.categories),
                probabilities=table.T.tolist(),
                se=None if found.covariance is None else ItemNumbers(probabilities=numbers(error.T)),
            )
            for item, table, error in zip(items, tables, errors, strict=True)
        ],
        "groups": [
            Group(name=name, observations=count, mean=row.tolist(), covariance=latent.moments.covariance.tolist())
            for name, count, row, latent in zip(structure.groups, counts, by_group, latents, strict=True)
        ],
        "coefficients": [row for row in effects if row.part != names[0]],
        "classes": [
            LatentClass(
                name=name,
                share=shares[0, c],
                share_se=numbers(share_errors[0, c]),
                probabilities={item.id: list(item.probabilities[c]) for item in items},
            )
            for c, name in enumerate(names)
        ],
        "entropy": _relative_entropy(sample, posterior.mean),
    }
    bank = Bank(items, names, reference.moments, (), "classes", reference.support)
    return Estimates(bank, fields, np.clip(posterior.mean, 0.0, 1.0), posterior_sd(posterior))


def _relative_entropy(sample: Sample, memberships: Floats) -> float:
    """1 less the mean entropy of the posterior `memberships` (N, classes), as a share of the largest possible."""
    entropies = -xlogy(memberships, np.maximum(memberships, _TINY)).sum(axis=1)
    return float(1.0 - np.average(entropies, weights=sample.weights) / np.log(memberships.shape[1]))


def _class_item(item: Item, table: Floats) -> Item:
    """`table` is (categories, classes)."""
    zeros = (0.0,) * table.shape[1]
    rows = tuple(map(tuple, table.T.tolist()))
    return Item(item.id, "latent_class", zeros, (0.0,) * (len(table) - 1), item.categories, probabilities=rows)
