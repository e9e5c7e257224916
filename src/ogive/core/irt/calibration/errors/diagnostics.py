"""What is doubtful about a fit, in the user's terms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import Model, parameter_places
from ogive.core.irt.models.populations import LEAST_EIGENVALUE
from ogive.core.numerics.arrays import Bools, Floats

_MOST_NAMED = 20
# Dimensions are called perfectly correlated under this eigenvalue, and those that have this weight in its vector.
_SINGULAR = 5 * LEAST_EIGENVALUE
_INVOLVED = 0.2
# Past these logits, a probability (3e-4) or a mass (1e-4) counts as 0.
_EXTREME_LOGIT = 8.0
_RARE_LOG_MASS = -9.0
# A spread whose x is past these is tested for being 0: a residual SD under 3% of the responses' own, a shape or
# precision over 60,000, or a variance under a thousandth of its start.
_SMALL_SCALE = -3.5
_LARGE_SHAPE = 11.0
_SMALL_VARIANCE = -7.0

_BOUNDARY_SENTENCES = {
    "c": "The lower asymptote is estimated at 0 for {}. A prior on `c` keeps it inside its range.",
    "u": "The upper asymptote is estimated at 1 for {}. A prior on `u` keeps it inside its range.",
    "dispersion": "The residual spread is estimated at 0 for {}: a Heywood case.",
    "variance": "A variance is estimated at 0 in {}: the items show no differences between persons.",
    "location": "Some class has a probability of 0 or 1 on {}.",
}
_RUNAWAY_SENTENCES = {
    "slope": (
        "The slope runs towards infinity for {}. Look for duplicated or dependent items, or set a prior on `slope`."
    ),
    "variance": "The variance of θ runs towards infinity for {}. The persons' responses may hardly ever disagree.",
    "location": "An estimate runs towards infinity for {}. Those persons' responses may be all lowest or all highest.",
    "difficulty": "A difficulty runs towards infinity for {}. Some category, or all but one, may never occur there.",
}


class Runaway(NamedTuple):
    """Something that the data push towards infinity."""

    what: str  # a key of `_RUNAWAY_SENTENCES`
    names: list[str]
    columns: Bools  # (P,) the coordinates of x that are held where they are


def distribution_of(group: str) -> str:
    return f"the latent distribution of {group}"


def named(parameters: Parameters, chosen: Bools) -> str:
    """Whose the chosen free numbers are: items, groups' distributions, covariates or a formula's terms."""
    structure = parameters.structure
    model = parameters.base
    owners = [name for name in structure.names for _ in range(model.latent.dimensions)]
    owners += [structure.names[j] for j in parameter_places(model.items)[0]]
    owners += [distribution_of(name) for name in structure.groups for _ in range(model.groups.shape[1])]
    owners += [name for name in structure.covariates for _ in range(model.latent.shifted)]
    owners += parameters.formula.names if parameters.formula else ()
    return listed(list(dict.fromkeys(owners[place] for place in parameters.first[chosen])), _MOST_NAMED)


def on_boundary(parameters: Parameters, x: Floats, is_no_lower: Callable[[list[Model]], list[bool]]) -> Bools:
    """The numbers that have as good as reached the end of their range, where they have no standard error.

    A small spread may just be a precise instrument's. It is at 0 only if the likelihood `is_no_lower` further on.
    """
    role = parameters.role
    model = parameters.model(x)
    low, high = parameters.bounds
    boundary = (x <= low) | ((x >= high) & (role != "variance"))
    boundary |= ((role == "c") & (x < -_EXTREME_LOGIT)) | ((role == "u") & (x > _EXTREME_LOGIT))

    small = (role == "dispersion") & ((x < _SMALL_SCALE) | (x > _LARGE_SHAPE))
    small |= (role == "variance") & (x < _SMALL_VARIANCE)
    tested = np.flatnonzero(small & ~boundary)
    boundary[tested] = is_no_lower([_further(parameters, x, p) for p in tested.tolist()])

    if model.latent.nodes is not None:
        log_masses = [population.log_density(np.zeros((1, 1)), model.latent.nodes) for population in model.populations]
        boundary |= parameters.among(parameters.places.groups[np.concatenate(log_masses) < _RARE_LOG_MASS])
    if model.latent.kind == "classes":
        boundary |= parameters.among(parameters.places.items.slopes[np.abs(model.items.slopes) > _EXTREME_LOGIT])
    return boundary


def _further(parameters: Parameters, x: Floats, p: int) -> Model:
    """The model with the spread at place p a factor of e nearer to its boundary, and the correlations as they were."""
    moved = x.copy()
    moved[p] += np.sign(x[p])
    size = parameters.base.latent.dimensions
    i, j = np.tril_indices(size)
    for columns in parameters.places.groups[:, size:] if parameters.role[p] == "variance" else ():
        for d in i[columns == p]:
            moved[columns[((i == d) != (j == d)) & (columns >= 0)]] *= math.exp(-0.5)
    return parameters.model(moved)


def boundary_notices(parameters: Parameters, boundary: Bools) -> list[Notice]:
    notices = []
    for role, sentence in _BOUNDARY_SENTENCES.items():
        if (chosen := boundary & (parameters.role == role)).any():
            notices.append(Notice("boundary", sentence.format(named(parameters, chosen))))
    return notices


def runaway_notices(runaways: list[Runaway], order: tuple[str, ...]) -> list[Notice]:
    """Items are named in the `order` of their ids."""
    places = {name: j for j, name in enumerate(order)}
    notices = []
    for what, sentence in _RUNAWAY_SENTENCES.items():
        names = dict.fromkeys(name for runaway in runaways if runaway.what == what for name in runaway.names)
        if names:
            in_order = sorted(names, key=lambda name: places.get(name, len(order)))
            notices.append(Notice("runaway_parameter", sentence.format(listed(in_order, _MOST_NAMED))))
    return notices


def dependent_dimensions(model: Model) -> dict[int, Bools]:
    """For each group whose covariance matrix is singular or nearly so, the dimensions (D,) that make it so."""
    found = {}
    for group, population in enumerate(model.populations):
        if population.least_eigenvalue < _SINGULAR:
            sd = np.sqrt(np.diag(population.covariance))
            values, vectors = np.linalg.eigh(population.covariance / np.outer(sd, sd))
            found[group] = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1) > _INVOLVED
    return found


def singular_notices(parameters: Parameters) -> list[Notice]:
    structure = parameters.structure
    notices = []
    for group, involved in dependent_dimensions(parameters.base).items():
        names = listed([structure.dimensions[d] for d in np.flatnonzero(involved)])
        where = f"in group {quoted(structure.groups[group])}"
        if involved.sum() == 2:
            finding = f"Dimensions {names} are perfectly correlated {where}, or nearly."
        else:
            finding = f"Of the dimensions {names}, one is a combination of the others {where}, or nearly."
        notices.append(Notice("singular_covariance", f"{finding} Their covariances have no errors. Fewer may do."))
    return notices


def on_singular_edge(parameters: Parameters) -> Bools:
    """The covariances between dependent dimensions, whose estimates are too far from normal to have an error."""
    size = parameters.base.latent.dimensions
    i, j = np.tril_indices(size)
    chosen = np.zeros(len(parameters), bool)
    for group, involved in dependent_dimensions(parameters.base).items():
        chosen |= parameters.among(parameters.places.groups[group, size:][involved[i] & involved[j] & (i != j)])
    return chosen


def unidentified_by_form(parameters: Parameters) -> Bools:
    """The numbers that the model's form leaves open, or that only the exact shape of the curves would settle."""
    structure = parameters.structure
    model = parameters.base
    patterns = math.prod(model.items.size.tolist())  # 0 if any response is a count or a real number
    free_probabilities = (patterns - 1) * len(model.groups)
    if patterns and not parameters.priors and not len(model.coefficients) and len(parameters) > free_probabilities:
        return np.ones(len(parameters), bool)

    flat = np.zeros(len(parameters), bool)
    if model.latent.kind == "classes" or "slope" in structure.priors:
        return flat
    loads = structure.loads
    # A dimension needs three items, or two and something else that it is related to.
    related = (structure.correlated and loads.shape[1] > 1) or len(model.groups) > 1 or len(model.coefficients) > 0
    for d in np.flatnonzero(~structure.scaled):
        slopes = parameters.places.items.slopes[loads[:, d], d]
        too_few = len(slopes) < 2 or (len(slopes) == 2 and not related and slopes[0] != slopes[1])
        can_rotate = (loads == loads[:, [d]]).all(axis=0).sum() > 1  # another dimension has the same items
        if too_few or (can_rotate and structure.restrictions is None):
            flat |= parameters.among(slopes)
    return flat & ~parameters.has_prior


def unidentified_notices(parameters: Parameters, flat: Bools) -> list[Notice]:
    if not flat.any():
        return []
    message = (
        f"The data do not determine the parameters of {named(parameters, flat)}: other values fit as well. "
        "The model may need more items on each dimension, or fewer free parameters."
    )
    return [Notice("not_identified", message)]
