"""Where each parameter of a model stands in a vector.

The slopes come first, item by item. Then come each item's own numbers: its falling intercepts, or its intercept and
scale. The correlations are last, as the lower triangle by rows. The plain coordinates are in the same order,
with logs of scales and of gaps between intercepts, and with partial correlations on Fisher's scale. The sampler's
own differ from them as `standardised` describes.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.model import parameter_roles
from ogive.core.numerics.arrays import Bools, Floats, Ints


class Layout(NamedTuple):
    """J items in D dimensions, with S slopes and P parameters in all."""

    size: Ints  # (J,) how many categories; 0 for a normal item
    first: Ints  # (J + 1,) item j has the slopes from first[j] up to first[j + 1]
    axis: Ints  # (S,) each slope's dimension
    start: Ints  # (J + 1,) item j has its own numbers from start[j] up to start[j + 1]
    dimensions: int
    parameters: int

    @property
    def correlated(self) -> bool:
        """Whether there are correlations. Kernels cannot ask this, and compare the same two numbers."""
        return bool(self.parameters > self.start[-1])


def layout_of(items: Items, correlated: bool) -> Layout:
    """Every slope of `items` that is not zero is a parameter."""
    loads = items.slopes != 0
    dimensions = items.slopes.shape[1]
    first = np.cumsum([0, *loads.sum(axis=1)])
    # K categories have K − 1 intercepts, and a normal item has an intercept and a scale.
    own_counts = np.where(items.size > 0, items.size - 1, 2)
    start = first[-1] + np.cumsum([0, *own_counts])
    correlations = dimensions * (dimensions - 1) // 2 if correlated else 0
    parameters = int(start[-1]) + correlations
    _, axis = np.nonzero(loads)
    return Layout(items.size, first, axis.copy(), start, dimensions, parameters)


def slope_items(layout: Layout) -> Ints:
    """Each slope's item: (S,)."""
    return np.repeat(np.arange(len(layout.size)), np.diff(layout.first))


def scale_places(layout: Layout) -> Ints:
    """Where the normal items' scales stand."""
    return layout.start[:-1][layout.size == 0] + 1


def pairs(layout: Layout) -> tuple[Ints, Ints]:
    """The later and the earlier dimension of each correlation."""
    later, earlier = np.tril_indices(layout.dimensions if layout.correlated else 0, -1)
    return later, earlier


def slope_matrix(layout: Layout, values: Floats) -> Floats:
    """The slopes (J, D) among the parameters `values` (P,), with zeros where an item does not load."""
    slopes = np.zeros((len(layout.size), layout.dimensions))
    slopes[slope_items(layout), layout.axis] = values[: len(layout.axis)]
    return slopes


def correlation_matrix(layout: Layout, values: Floats) -> Floats:
    """The correlations (D, D) among the parameters `values` (P,)."""
    matrix = np.eye(layout.dimensions)
    later, earlier = pairs(layout)
    matrix[later, earlier] = matrix[earlier, later] = values[layout.start[-1] :]
    return matrix


def values_of(layout: Layout, items: Items, correlation: Floats) -> Floats:
    """The parameters (P,) of a model."""
    own = items.parameters[_is_sampled(items)]
    return np.concatenate((items.slopes[slope_items(layout), layout.axis], own, correlation[pairs(layout)]))


def items_at(layout: Layout, form: Items, values: Floats) -> Items:
    """Items of some `form` with the parameters `values` (P,)."""
    parameters = form.parameters.copy()
    parameters[_is_sampled(form)] = values[len(layout.axis) : layout.start[-1]]
    return form._replace(slopes=slope_matrix(layout, values), parameters=parameters)


def _is_sampled(items: Items) -> Bools:
    return np.isin(parameter_roles(items), ("intercept", "dispersion"))


def plain_coordinates(layout: Layout, values: Floats) -> Floats:
    """The plain coordinates (P,) for these parameters."""
    x = values.copy()
    scales = scale_places(layout)
    x[scales] = np.log(values[scales])
    for j in np.flatnonzero(layout.size > 2):
        # The first intercept stays, and each later one becomes the log of its fall from the one before.
        first, stop = layout.start[j : j + 2]
        x[first + 1 : stop] = np.log(-np.diff(values[first:stop]))
    factor = np.linalg.cholesky(correlation_matrix(layout, values))
    # A partial correlation is an entry of the factor over the length of its row from there on.
    remaining = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1))[:, ::-1]
    x[layout.start[-1] :] = np.arctanh(factor[pairs(layout)] / remaining[pairs(layout)])
    return x
