"""From a model that knows nothing of the rules to a near one that obeys them, for a search to start from."""

from dataclasses import replace

import numpy as np

from ogive.core.errors import InvalidInputError, listed
from ogive.core.irt.calibration.constraints.rules import Numbers
from ogive.core.irt.calibration.model.identification import scoring_of_intercepts, transformed
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import BINARY, GRADED, UNIT_SLOPE, Model, Structure, parameter_places
from ogive.core.irt.models.populations import moment_row
from ogive.core.irt.models.restrictions import Restrictions
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints

# The least distances between numbers that must fall, tried in turn. A search leaves a narrow gap only slowly.
_GAPS = (0.3, 0.03, 1e-3, 1e-6)
# A slope that says less than this of the unit of θ is taken to be this steep.
_FLATTEST_SLOPE = 0.1


def obeying(model: Model, structure: Structure, restrictions: Restrictions, sample: Sample) -> Model:
    """Rescale θ to suit what is fixed, average what must be equal, and put the fixed values in."""
    model = _with_moments(_rescaled(model, structure, restrictions), restrictions.moments)
    vector = model.vector.copy()
    leader = restrictions.leader
    values = vector[: len(leader)]
    values[:] = np.bincount(leader, values)[leader] / np.bincount(leader)[leader]
    is_fixed = ~np.isnan(restrictions.value)
    values[is_fixed] = restrictions.value[is_fixed]
    model = model.holding(vector)

    parameters = Parameters.of(model, structure, sample)
    natural = parameters.natural(parameters.x(model)).values
    for prior, columns in parameters.priors:
        outside = ~np.isfinite(prior.log_density(natural[columns]).value)
        natural[columns[outside]] = prior.centre
    return _in_order(parameters.placed(natural), leader, parameters.column[: len(leader)] >= 0, structure.names)


def _rescaled(model: Model, structure: Structure, restrictions: Restrictions) -> Model:
    """The same model, on the scale on which its numbers come nearest to the fixed ones."""
    items = model.items
    loads = structure.loads
    size = loads.shape[1]
    fixed_slopes, fixed_others = np.split(restrictions.value, [loads.size])
    fixed_slopes = fixed_slopes.reshape(loads.shape)
    fixed_moments = model.latent.population(restrictions.moments[structure.reference])
    reference = model.populations[structure.reference]

    unit = np.ones(size)
    has_unit = loads[structure.anchored | np.isin(structure.models, UNIT_SLOPE)].any(axis=0)
    for d in np.flatnonzero(~has_unit).tolist():
        markers = loads[:, d] & ~np.isnan(fixed_slopes[:, d])
        if markers.any():
            slopes = items.slopes[markers, d]
            ratios = fixed_slopes[markers, d] / np.copysign(np.maximum(np.abs(slopes), _FLATTEST_SLOPE), slopes)
            unit[d] = np.copysign(np.median(np.abs(ratios)), ratios.sum())
        if not np.isnan(variance := fixed_moments.covariance[d, d]):
            unit[d] = np.copysign(np.sqrt(reference.covariance[d, d] / variance), unit[d])

    origin = np.zeros(size)
    intercepts, scoring = scoring_of_intercepts(items)
    owner = parameter_places(items)[0][intercepts]
    changes = (fixed_others - items.parameters)[intercepts]
    for d in np.flatnonzero(~loads[structure.anchored].any(axis=0)).tolist():
        markers = ~np.isnan(changes) & loads[owner, d] & (loads.sum(axis=1)[owner] == 1)
        if not np.isnan(fixed_moments.mean[d]):
            origin[d] = reference.mean[d] - fixed_moments.mean[d] * unit[d]
        elif markers.any():
            rates = (scoring * items.slopes[owner, d])[markers]
            origin[d] = rates @ changes[markers] / max(rates @ rates, _FLATTEST_SLOPE**2)
    return transformed(model, origin, unit)


def _with_moments(model: Model, moments: Floats) -> Model:
    """With the fixed means and covariances put in, and the other correlations as they were."""
    rows = []
    for population, fixed in zip(model.normals, moments, strict=True):
        variances = np.diag(model.latent.population(fixed).covariance)
        stretch = np.nan_to_num(np.sqrt(variances) / population.normal.sd, nan=1.0)
        row = moment_row(population.mean, population.covariance * np.outer(stretch, stretch))
        rows.append(np.where(np.isnan(fixed), row, fixed))
    return replace(model, groups=np.array(rows))


def _in_order(model: Model, leader: Ints, free: Bools, names: tuple[str, ...]) -> Model:
    """With free numbers moved until graded intercepts fall and each c is below its u."""
    numbers = Numbers.of(model.items)
    family = model.items.family[numbers.owner]
    steps = np.flatnonzero((family == GRADED) & (numbers.role == "intercept") & (numbers.position > 0))
    guessing = np.flatnonzero((family == BINARY) & (numbers.role == "c"))
    above = np.concatenate((steps - 1, guessing + 1))
    below = np.concatenate((steps, guessing))
    if (model.vector[above] > model.vector[below]).all():
        return model

    is_asymptote = np.isin(numbers.role, ("c", "u"))
    for gap in _GAPS:
        vector = model.vector.copy()
        values = vector[: len(leader)]
        floor = np.where(free, np.where(is_asymptote, gap, -np.inf), values)
        ceiling = np.where(free, np.where(is_asymptote, 1.0 - gap, np.inf), values)
        # Each round passes the bounds on by one step: the floors upwards, and then the values downwards.
        for _ in range(model.items.size.max()):
            np.maximum.at(floor, leader[above], floor[leader[below]] + gap)
        moved = np.minimum(np.maximum(values, floor), ceiling)
        for _ in range(model.items.size.max()):
            np.minimum.at(moved, leader[below], moved[leader[above]] - gap)
        values[free] = moved[leader][free]
        wrong = (values[above] <= values[below]) | (free & is_asymptote & (values <= 0))[below]
        if not wrong.any():
            return model.holding(vector)
    owners = list(dict.fromkeys(names[j] for j in numbers.owner[below[wrong]]))
    message = "a graded item's intercepts must fall from step to step, and `c` must be below `u`"
    raise InvalidInputError(
        f"The values that are fixed for {listed(owners, 20)} do not fit: {message}.", "/constraints"
    )
