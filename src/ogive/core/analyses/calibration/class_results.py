"""From a fit of latent classes to a calibration's classes, items and bank."""

import numpy as np
from scipy.special import xlogy

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.calibration.result_schema import CalibratedItem, Group, ItemNumbers, LatentClass
from ogive.core.analyses.calibration.results import Estimates
from ogive.core.analyses.calibration.summaries import Reported, numbers, posterior_sd
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.model.classes import class_probabilities
from ogive.core.irt.calibration.model.identification import class_shares
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule


def estimates(found: Fit, blank: Bank, persons: Persons, posterior: Posterior) -> Estimates:
    structure, sample, size = found.parameters.structure, found.rule.sample, blank.arrays.size
    names, totals = structure.dimensions, np.bincount(persons.groups, persons.weights) / persons.weights.sum()

    def summary(model: Model) -> Floats:
        return np.vstack((totals @ class_shares(model, sample), class_probabilities(model, size))).ravel()

    (shares, *tables), (share_errors, *errors) = (
        np.split(values.reshape(-1, len(names)), np.cumsum([1, *size[:-1]]))
        for values in (summary(found.model), found.uncertainty(summary).errors)
    )
    items = tuple(_class_item(item, table) for item, table in zip(blank.items, tables, strict=True))
    by_group, counts = class_shares(found.model, sample), np.bincount(persons.groups).tolist()
    latents = [
        Latent.discrete("classes", Rule(np.eye(len(names)), np.log(np.maximum(row, 1e-300)))) for row in by_group
    ]
    reference = latents[structure.reference]
    doubt = (
        -sample.weights @ xlogy(posterior.mean, np.maximum(posterior.mean, 1e-300)).sum(axis=1) / sample.weights.sum()
    )
    effects = Reported.of(found, persons.centre).coefficients(names, persons) if persons.named else []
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
        "entropy": 1.0 - doubt / np.log(len(names)),
    }
    bank = Bank(items, names, reference.moments, (), "classes", reference.support)
    return Estimates(bank, fields, np.clip(posterior.mean, 0.0, 1.0), posterior_sd(posterior))


def _class_item(item: Item, table: Floats) -> Item:
    """`table` is (categories, classes)."""
    zeros, rows = (0.0,) * table.shape[1], tuple(map(tuple, table.T.tolist()))
    return Item(item.id, "latent_class", zeros, (0.0,) * (len(table) - 1), item.categories, probabilities=rows)
