"""Changes of the origin, unit and direction of θ that leave every probability as it is."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ogive.core.irt.models.model import NOMINAL, Model, Structure, parameter_places, parameter_roles
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats


def transformed(model: Model, origin: Floats, unit: Floats) -> Model:
    """The same model in terms of (θ − `origin`)/`unit`, both of shape (D,)."""
    items, (owner, _) = model.items, parameter_places(model.items)
    intercepts = np.flatnonzero(parameter_roles(items) == "intercept")
    own, parameters = owner[intercepts], items.parameters.copy()
    scoring = np.where(
        items.family[own] == NOMINAL, parameters.take(intercepts + items.size[own] - 1, mode="clip"), 1.0
    )
    parameters[intercepts] += scoring * (items.slopes @ origin)[own]
    model = replace(model, items=items._replace(slopes=items.slopes * unit + 0.0, parameters=parameters))
    if model.latent.nodes is not None:
        return replace(
            model, latent=replace(model.latent, nodes=(model.latent.nodes - origin[:, None]) / unit[:, None])
        )
    i, j = np.tril_indices(len(unit))
    groups = (model.groups - np.append(origin, np.zeros(len(i)))) / np.append(unit, unit[i] * unit[j])
    return replace(model, groups=groups + 0.0, coefficients=model.coefficients / unit)


def conventional(model: Model, structure: Structure, sample: Sample) -> Model:
    """End nominal items' scoring values at K, turn dimensions towards their slopes, and put large classes first."""
    if model.latent.kind == "classes":
        return _largest_first(model, sample)
    items = model.items._replace(slopes=model.items.slopes.copy(), parameters=model.items.parameters.copy())
    for j in np.flatnonzero(np.isin(structure.models, "nominal") & ~structure.anchored):
        scoring = items.parameters[items.start[j] + items.size[j] - 1 : items.start[j + 1]]
        ratio = (scoring[-1] or 1e-12) / len(scoring)
        items.slopes[j] *= ratio
        scoring[:] = np.append(scoring[:-1] / ratio, len(scoring))
    prior = structure.priors.get("slope")
    turns = not model.latent.kind.startswith("gumbel") and (prior is None or prior.is_symmetric)
    signs = np.where(turns & ~structure.scaled & (items.slopes.sum(axis=0) < 0), -1.0, 1.0)
    return transformed(replace(model, items=items), np.zeros(len(signs)), signs)


def class_shares(model: Model, sample: Sample) -> Floats:
    """Each group's masses (G, Q), averaged over its persons' covariates."""
    shares = []
    for row, rows in zip(model.groups, sample.groups, strict=True):
        masses = softmax(row + model.shift(sample.design[rows]), axis=1)
        shares.append(np.average(masses, axis=0, weights=sample.weights[rows] if len(masses) > 1 else None))
    return np.array(shares)


def _largest_first(model: Model, sample: Sample) -> Model:
    order = np.argsort(-np.array([cross[0, 0] for cross in sample.cross_products]) @ class_shares(model, sample))
    groups, effects = (
        np.ascontiguousarray(part[:, order] - part[:, order[:1]]) for part in (model.groups, model.coefficients)
    )
    return Model(
        model.items._replace(slopes=np.ascontiguousarray(model.items.slopes[:, order])), model.latent, groups, effects
    )


def reported(model: Model, structure: Structure, centre: Floats) -> tuple[Model, Floats, Floats]:
    """From covariates less their `centre` (K,) to the covariates as given, with the reference group standardised.

    Also returns the origin and unit that this takes for θ.
    """
    groups, size = model.groups.copy(), model.latent.dimensions
    groups[:, : model.latent.shifted] -= centre @ model.coefficients
    model = replace(model, groups=groups)
    if model.latent.kind == "classes":
        return model, np.zeros(size), np.ones(size)
    reference = model.populations[structure.reference]
    origin = np.where(structure.located, 0.0, reference.mean)
    unit = np.where(structure.scaled, 1.0, np.sqrt(np.diag(reference.covariance)))
    return transformed(model, origin, unit), origin, unit
