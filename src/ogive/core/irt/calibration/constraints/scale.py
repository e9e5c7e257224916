"""What sets the origin, unit and direction of θ under a user's rules, and so which means and variances are free.

The reference group's mean is 0 unless anchors or a fixed intercept set the origin, and its variance 1 unless a fixed
slope sets the unit. Another group's are free if it shares an intercept, or a slope, that links it to the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive.core.errors import InvalidInputError, pointer, quoted
from ogive.core.irt.calibration.constraints.rules import MOMENTS, Constraint, Numbers, Sets
from ogive.core.irt.models.model import Structure
from ogive.core.numerics.arrays import Bools, Floats


class Scale(NamedTuple):
    """The fields of `Restrictions` of the same names."""

    moments: Floats
    located: Bools
    scaled: Bools
    oriented: Bools


def scale_of(structure: Structure, loads: Bools, numbers: Numbers, sets: Sets, rules: Sequence[Constraint]) -> Scale:
    """`structure` is that without rules, and `loads` its Q-matrix less the slopes that are fixed at 0."""
    is_fixed = ~np.isnan(sets.value)
    is_intercept = numbers.role == "intercept"

    def of_slopes(chosen: Bools) -> Bools:
        """The dimensions (D,) on which some chosen number is a slope."""
        return np.asarray((chosen[: loads.size].reshape(loads.shape) & loads).any(axis=0))

    def of_intercepts(chosen: Bools) -> Bools:
        """The dimensions (D,) that are measured by an item of which some chosen number is an intercept."""
        return np.asarray(loads[numbers.owner[chosen & is_intercept]].any(axis=0))

    on_one_dimension = loads.sum(axis=1)[numbers.owner] == 1
    located = structure.located | of_intercepts(is_fixed & on_one_dimension)
    scaled = structure.scaled | of_slopes(is_fixed)
    given_mean, given_variance, given_covariance = (_given(rules, name, structure.dimensions) for name in MOMENTS)
    mean = np.where(np.isnan(given_mean) & ~located, 0.0, given_mean)
    variance = np.where(np.isnan(given_variance) & ~scaled, 1.0, given_variance)

    i, j = np.tril_indices(len(mean))
    covariances = np.nan if structure.correlated else 0.0
    own_mean = np.where(of_intercepts(~sets.by_group), np.nan, mean)
    own_variance = np.where(of_slopes(~sets.by_group), np.nan, variance)
    moments = np.tile(np.append(own_mean, np.where(i == j, own_variance[i], covariances)), (len(structure.groups), 1))
    reference_covariances = given_covariance[i] if structure.correlated else 0.0
    moments[structure.reference] = np.append(mean, np.where(i == j, variance[i], reference_covariances))

    oriented = scaled | (np.nan_to_num(mean) != 0)
    for prior, reached in sets.priors:
        if not prior.is_symmetric:
            oriented |= of_slopes(reached)
    return Scale(moments, located | ~np.isnan(given_mean), scaled | ~np.isnan(given_variance), oriented)


def _given(rules: Sequence[Constraint], parameter: str, dimensions: Sequence[str]) -> Floats:
    """For each dimension, the value that the rules give to one of the `MOMENTS`, or NaN."""
    values = np.full(len(dimensions), np.nan)
    for number, rule in enumerate(rules):
        if rule.parameter != parameter:
            continue
        for d in range(len(values)) if rule.dimension is None else [rule.dimension]:
            if not np.isnan(values[d]) and values[d] != rule.value:
                both = f"{values[d]:g} and {rule.value:g}"
                message = f"The {parameter} of {quoted(dimensions[d])} cannot be fixed at both {both}."
                raise InvalidInputError(message, pointer("constraints", number))
            values[d] = rule.value
    return values
