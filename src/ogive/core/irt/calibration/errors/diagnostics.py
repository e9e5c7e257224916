"""What is doubtful about a fit, in the user's terms."""

import math

import numpy as np
from scipy import linalg

from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.calibration.errors.information import Information
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import NOMINAL, UNIT_SLOPE, Model, parameter_places
from ogive.core.irt.models.populations import LEAST_EIGENVALUE
from ogive.core.irt.models.sample import Sample
from ogive.core.irt.models.shapes import sharpness
from ogive.core.numerics.arrays import Bools, Floats

# In logits per SD of θ. Real items stay under 5; at 10 an item is a step, and the likelihood is all but flat.
RUNAWAY_SLOPE = 10.0
_COLLAPSED = 5 * LEAST_EIGENVALUE
_MOST_NAMED = 20


def owners(parameters: Parameters) -> list[str]:
    """Whose each free number is: an item, a covariate or a group's distribution."""
    structure, model = parameters.structure, parameters.base
    names = [name for name in structure.names for _ in range(model.latent.dimensions)]
    names += [structure.names[j] for j in parameter_places(model.items)[0]]
    names += [f"the latent distribution of {name}" for name in structure.groups for _ in range(model.groups.shape[1])]
    names += [name for name in structure.covariates for _ in range(model.latent.shifted)]
    return [names[place] for place in parameters.first]


def named(parameters: Parameters, chosen: Bools) -> str:
    everyone = owners(parameters)
    return listed(list(dict.fromkeys(everyone[place] for place in np.flatnonzero(chosen))), _MOST_NAMED)


def on_boundary(parameters: Parameters, x: Floats) -> Bools:
    """The numbers that have as good as reached the end of their range, where they have no standard error."""
    role, model, (low, high) = parameters.role, parameters.model(x), parameters.bounds
    edge = (x <= low) | (x >= high) | ((role == "c") & (x < -8.0)) | ((role == "u") & (x > 8.0))
    edge |= ((role == "dispersion") & ((x < -3.5) | (x > 11.0))) | ((role == "variance") & (x < -7.0))
    for places, population in zip(parameters.places.groups, model.populations, strict=True):
        if population.least_eigenvalue < _COLLAPSED:
            edge |= np.isin(np.arange(len(x)), places) & (role == "covariance")
    if model.latent.nodes is not None:
        rare = np.array(
            [population.log_density(np.zeros((1, 1)), model.latent.nodes)[0] for population in model.populations]
        )
        places = parameters.places.groups[rare < -9.0]
        edge[places[places >= 0].astype(np.int64)] = True
    if model.latent.kind == "classes":
        places = parameters.places.items.slopes[(np.abs(model.items.slopes) > 8.0) & (model.items.size > 0)[:, None]]
        edge[places.astype(np.int64)] = True
    return edge


def boundary_notices(parameters: Parameters, edge: Bools) -> list[Notice]:
    sentences = {
        "c": "The lower asymptote is estimated at 0 for {}. A prior on `c` keeps it inside its range.",
        "u": "The upper asymptote is estimated at 1 for {}. A prior on `u` keeps it inside its range.",
        "dispersion": "The residual spread is estimated at 0 for {}: a Heywood case.",
        "variance": "A variance is estimated at 0 in {}: the items show no differences between persons.",
        "location": "Some class has a probability of 0 or 1 on {}.",
    }
    chosen = {role: edge & (parameters.role == role) for role in sentences}
    return [
        Notice("boundary", text.format(named(parameters, chosen[role])))
        for role, text in sentences.items()
        if chosen[role].any()
    ]


def runaway_notices(parameters: Parameters, model: Model, sample: Sample) -> list[Notice]:
    """Slopes and latent parameters that the data push towards infinity."""
    if model.latent.kind == "classes":
        return []
    structure, items = parameters.structure, model.items
    shares = np.array([cross[0, 0] for cross in sample.cross_products]) / sample.weights.sum()
    covariance = sum(share * population.covariance for share, population in zip(shares, model.populations, strict=True))
    turns = sharpness(items) / np.where(items.family == NOMINAL, items.size - 1, 1)
    sizes = np.sqrt((items.slopes @ covariance * items.slopes).sum(axis=1)) * turns
    steep = (items.size > 0) & ~structure.anchored & (sizes > RUNAWAY_SLOPE)
    notices = []
    if steep.any():
        names = listed(list(np.array(structure.names)[steep].tolist()), _MOST_NAMED)
        advice = "Look for duplicated or dependent items, or set a prior on `slope`."
        what = "variance of θ" if np.isin(structure.models, UNIT_SLOPE)[steep].all() else "slope"
        notices.append(Notice("runaway_parameter", f"The {what} runs towards infinity for {names}. {advice}"))
    x = parameters.x(model)
    if (far := np.isin(parameters.role, ("mean", "coefficient")) & (np.abs(x) > 12.0)).any():
        cause = "Those persons' responses may be all lowest or all highest."
        notices.append(
            Notice("runaway_parameter", f"An estimate runs towards infinity for {named(parameters, far)}. {cause}")
        )
    return notices


def collapse_notices(parameters: Parameters, model: Model) -> list[Notice]:
    notices = []
    for group, population in zip(parameters.structure.groups, model.populations, strict=True):
        if population.least_eigenvalue < _COLLAPSED:
            sd = np.sqrt(np.diag(population.covariance))
            direction = np.linalg.eigh(population.covariance / np.outer(sd, sd))[1][:, 0]
            names = [
                name for name, part in zip(parameters.structure.dimensions, direction, strict=True) if abs(part) > 0.2
            ]
            message = (
                f"Dimensions {listed(names)} are perfectly correlated in group {quoted(group)}, or nearly. Merge them."
            )
            notices.append(Notice("singular_covariance", message))
    return notices


def flat_directions(matrices: Information, complete: Floats, accuracy: float) -> Bools:
    """The numbers that take part in a direction about which the data say nothing.

    A direction's share of the complete-data information does not depend on units. `accuracy` is the share below
    which integration error hides it. The scores' outer product is 0 along such a direction even off the maximum.
    """
    unit = np.maximum(np.diag(complete), 1e-300) ** -0.5
    scaling = np.outer(unit, unit)
    metric = 0.5 * (complete + complete.T) * scaling + 1e-7 * np.eye(len(unit))
    shares, directions = linalg.eigh(matrices.observed * scaling, metric, subset_by_value=(-np.inf, 30 * accuracy))
    scatter = ((matrices.outer * scaling) @ directions * directions).sum(axis=0)
    flat = directions[:, (shares < accuracy) | (scatter < accuracy)]
    return (np.abs(flat) > 0.05 * np.abs(flat).max(axis=0, initial=0.0)).any(axis=1)


def unidentified_by_form(parameters: Parameters) -> Bools:
    """The numbers that the model's form leaves open, or that only the exact shape of the curves would settle.

    Two dimensions with the same items can be rotated. A dimension needs three items, or two and a correlation.
    Everything is open if there are more parameters than free probabilities of response patterns.
    """
    structure, model, flat = parameters.structure, parameters.base, np.zeros(len(parameters) + 1, bool)
    if model.latent.kind != "classes" and not structure.priors.get("slope"):
        loads, places = structure.loads, parameters.places.items.slopes.astype(np.int64)
        alone = not (structure.correlated and loads.shape[1] > 1) and len(model.groups) + len(model.coefficients) == 1
        for d in np.flatnonzero(~structure.scaled):
            count, own = loads[:, d].sum(), places[loads[:, d], d]
            thin = count < 2 or (count == 2 and alone and own[0] != own[1])
            flat[own] |= thin or (loads == loads[:, [d]]).all(axis=0).sum() > 1
    cells = math.prod(model.items.size.tolist())
    if cells and not structure.priors and not len(model.coefficients):
        flat |= len(parameters) > (cells - 1) * len(model.groups)
    return flat[:-1]


def unidentified_notices(parameters: Parameters, flat: Bools) -> list[Notice]:
    message = (
        f"The data do not determine the parameters of {named(parameters, flat)}: other values fit as well. "
        "The model may need more items on each dimension, or fewer free parameters."
    )
    return [Notice("not_identified", message)] if flat.any() else []
