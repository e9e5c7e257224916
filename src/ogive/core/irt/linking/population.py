"""Nodes and weights for a mean over a continuous distribution of θ, of anything built from items' curves.

The range that holds the distribution's mass is cut into panels, each with a Gauss–Legendre rule. Unlike equal steps,
panels can end at a cut score, where an integrand jumps.
"""

import math
from collections.abc import Sequence

import numpy as np

from ogive.core.errors import TooLargeError
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.shapes import sharpness
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule, normalised

# Nodes × categories, which are held in memory several times over.
MAX_CURVE_CELLS = 20_000_000

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Eight points integrate a logistic curve over this many logits, and a normal one over this many SDs, to about 1e-10.
_PANEL_LOGITS = 1.5
_PANEL_SDS = 2.5


def panel_width(forms: Sequence[Items], latent: Latent) -> float:
    """A width that resolves the steepest item, and the smallest standard error that any of the forms can have."""
    slopes = [sharpness(items) * np.abs(items.slopes[:, 0]) for items in forms]
    steepest = max(latent.sharpness, *(each.max() for each in slopes))
    # A logistic item's information is below a third of its squared slope, however many grades it has.
    most_information = max(np.square(each).sum() for each in slopes) / 3 + latent.curvature
    return 1.0 / max(steepest / _PANEL_LOGITS, math.sqrt(most_information) / _PANEL_SDS)


def count_nodes(latent: Latent, width: float) -> int:
    """How many nodes `panel_rule` has, but for those that its cuts add."""
    return len(_POINTS) * math.ceil(2 * latent.reach / width)


def check_curve_cells(nodes: int, categories: int) -> None:
    if nodes * categories > MAX_CURVE_CELLS:
        raise TooLargeError(
            f"These items may be taken at {MAX_CURVE_CELLS // categories:,} points of θ at most, and this needs "
            f"{nodes:,}. Choose fewer items, a narrower prior, or `rectangular` integration with fewer points."
        )


def panel_rule(latent: Latent, width: float, cuts: Floats | Sequence[float] = ()) -> Rule:
    """Panels no wider than `width`, none of which has one of `cuts` inside it."""
    low = latent.moments.mean[0] - latent.reach
    high = latent.moments.mean[0] + latent.reach
    even_edges = np.linspace(low, high, count_nodes(latent, width) // len(_POINTS) + 1)
    edges = np.union1d(even_edges, np.clip(cuts, low, high))
    half_widths = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half_widths * (1 + _POINTS)).reshape(-1, 1)
    return normalised(nodes, np.log(half_widths * _WEIGHTS).ravel() + latent.log_density(nodes))
