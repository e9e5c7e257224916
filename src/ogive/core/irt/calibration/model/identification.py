"""Changes of the origin, unit and direction of θ that leave every probability as it is.

With θ* = (θ − origin)/unit, an item's slopes become slopes·unit, and an intercept gains slopes · origin, times the
category's scoring value if the item has such.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ogive.core.irt.calibration.model.covariates import CovariateBasis
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.model import (
    NOMINAL,
    Model,
    Structure,
    copied,
    own_parameters,
    parameter_places,
    parameter_roles,
)
from ogive.core.irt.models.populations import moment_row
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints

# Stands in for a last scoring value of exactly 0, which no rescaling could bring to K.
_NEARLY_ZERO = 1e-12


def scoring_of_intercepts(items: Items) -> tuple[Ints, Floats]:
    """The intercepts' places in `items.parameters`, and what z is multiplied by beside each."""
    places = np.flatnonzero(parameter_roles(items) == "intercept")
    owner = parameter_places(items)[0][places]
    nominal = items.family[owner] == NOMINAL
    scoring = np.ones(len(places))
    # A nominal item's K scoring values follow its K intercepts.
    scoring[nominal] = items.parameters[(places + items.size[owner] - 1)[nominal]]
    return places, scoring


def transformed(model: Model, origin: Floats, unit: Floats) -> Model:
    """The same model in terms of (θ − `origin`)/`unit`, both of shape (D,)."""
    items = model.items
    owner, _ = parameter_places(items)
    intercepts, scoring = scoring_of_intercepts(items)
    parameters = items.parameters.copy()
    parameters[intercepts] += scoring * (items.slopes @ origin)[owner[intercepts]]
    # Adding 0 turns the −0 of a reversed dimension into 0.
    model = replace(model, items=items._replace(slopes=items.slopes * unit + 0.0, parameters=parameters))
    if model.latent.nodes is not None:
        nodes = (model.latent.nodes - origin[:, None]) / unit[:, None]
        return replace(model, latent=replace(model.latent, nodes=nodes))
    i, j = np.tril_indices(len(unit))
    row_origin = np.append(origin, np.zeros(len(i)))
    row_unit = np.append(unit, unit[i] * unit[j])
    return replace(model, groups=(model.groups - row_origin) / row_unit + 0.0, coefficients=model.coefficients / unit)


def mixed(model: Model, matrix: Floats) -> Model:
    """The same model with its slopes times a `matrix` (D, D), and so in terms of its inverse times a normal θ."""
    inverse = np.linalg.inv(matrix)
    rows = [moment_row(inverse @ group.mean, inverse @ group.covariance @ inverse.T) for group in model.normals]
    items = model.items._replace(slopes=model.items.slopes @ matrix)
    return replace(model, items=items, groups=np.array(rows), coefficients=model.coefficients @ inverse.T)


def conventional(model: Model, structure: Structure, sample: Sample) -> Model:
    """End nominal items' scoring values at K, turn dimensions towards their slopes, and put large classes first."""
    if model.latent.kind == "classes":
        return _largest_first(model, sample)
    items = copied(model.items)
    for j in np.flatnonzero(np.isin(structure.models, "nominal") & ~structure.anchored).tolist():
        steps = items.size[j] - 1
        scoring = own_parameters(items, j)[steps:]
        ratio = (scoring[-1] or _NEARLY_ZERO) / steps
        items.slopes[j] *= ratio
        scoring /= ratio
        scoring[-1] = steps

    # A skewed distribution, or a prior that favours one sign, does not fit both directions alike.
    prior = structure.priors.get("slope")
    signs = np.ones(model.latent.dimensions)
    if not model.latent.kind.startswith("gumbel") and (prior is None or prior.is_symmetric):
        originals = items.slopes[: structure.source.max() + 1]
        signs[~structure.oriented & (originals.sum(axis=0) < 0)] = -1.0
    return transformed(replace(model, items=items), np.zeros(len(signs)), signs)


def class_shares(model: Model, sample: Sample) -> Floats:
    """Each group's masses (G, Q), averaged over its persons' covariates."""
    shares = []
    for row, rows in zip(model.groups, sample.groups, strict=True):
        masses = softmax(row + model.shift(sample.design[rows]), axis=1)
        shares.append(np.average(masses, axis=0, weights=sample.weights[rows] if len(masses) > 1 else None))
    return np.array(shares)


def _largest_first(model: Model, sample: Sample) -> Model:
    order = np.argsort(-sample.group_weights @ class_shares(model, sample))

    def against_first(logits: Floats) -> Floats:
        return np.ascontiguousarray(logits[:, order] - logits[:, order[:1]])

    items = model.items._replace(slopes=np.ascontiguousarray(model.items.slopes[:, order]))
    return Model(items, model.latent, against_first(model.groups), against_first(model.coefficients))


class Rescaled(NamedTuple):
    """A `model` in terms of (θ − `origin`)/`unit`."""

    model: Model
    origin: Floats
    unit: Floats


def reported(model: Model, structure: Structure, basis: CovariateBasis) -> Rescaled:
    """From the engine's covariates to those that were given, with the reference group standardised where they are 0."""
    coefficients = basis.mixing @ model.coefficients
    groups = model.groups.copy()
    groups[:, : model.latent.shifted] -= basis.centre @ coefficients
    model = replace(model, groups=groups, coefficients=coefficients)
    if model.latent.kind == "classes":
        return Rescaled(model, np.zeros(model.latent.dimensions), np.ones(model.latent.dimensions))
    reference = model.populations[structure.reference]
    origin = np.where(structure.located, 0.0, reference.mean)
    unit = np.where(structure.scaled, 1.0, np.sqrt(np.diag(reference.covariance)))
    return Rescaled(transformed(model, origin, unit), origin, unit)
