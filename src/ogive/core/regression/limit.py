"""Families that become a simpler one as their second predictor grows, as the negative binomial becomes Poisson's.

No search reaches that limit, so it is fitted too, with the predictor held at infinity, and the two fits are compared.
"""

import math
from dataclasses import replace

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.maximum import Maximum, find_maximum, without_coefficients
from ogive.core.regression.search import Search

# A finite estimate must beat the limit by this much in log-likelihood. One that does not has a standard error of over
# 70, where `degeneracy` would soon call the likelihood flat.
LEAST_GAIN_OVER_LIMIT = 1e-4


def held_basis(value: float, rows: int, columns: int = 0) -> Basis:
    """A predictor that is `value` in every row, whatever the coefficients of its `columns`."""
    return Basis(np.empty((rows, 0), order="F"), np.empty((0, columns)), np.full(rows, value))


def find_maximum_or_limit(
    model: Likelihood, free: Bools, search: Search, slots: Ints | None, progress: Progress
) -> tuple[Likelihood, Maximum, list[int]]:
    """`find_maximum`, with the model that it belongs to and the numbers of the components that are at their limit."""
    found = find_maximum(model, free, search, slots, progress)
    estimable = found.kept
    held = np.zeros(len(free), dtype=bool)
    at_limit = []
    widths = [component.factor.shape[1] for component in model.components]
    places = np.split(np.arange(len(free)) if slots is None else slots, np.cumsum(widths)[:-1])
    for number, component in enumerate(model.components):
        if component.second is None or not _can_reach_limit(component, model.weights):
            continue
        columns = component.second.factor.shape[1]
        components = list(model.components)
        components[number] = replace(component, second=held_basis(math.inf, model.count, columns))
        simpler = replace(model, components=components)
        if simpler.factor.any():
            other = find_maximum(simpler, free, search, slots)
        else:
            other = without_coefficients(simpler, free, search)
        if other.optimum.value >= found.optimum.value - LEAST_GAIN_OVER_LIMIT:
            model, found = simpler, other
            first = len(component.response.parts) * component.first.factor.shape[1]
            own = places[number][first : first + columns]
            held[own] = estimable[own]
            at_limit.append(number)
    return model, replace(found, kept=found.kept & ~held, held=held), at_limit


def _can_reach_limit(component: Component, weights: Floats | None) -> bool:
    """The second formula must be able to raise all rows alike."""
    if component.response.limit is None or component.second is None or not component.second.x.size:
        return False
    # The columns are orthonormal, so their means have length 1 just if they span a constant.
    return math.isclose(np.square(np.average(component.second.x, axis=0, weights=weights)).sum(), 1.0, rel_tol=1e-6)
