"""Further starts for a dimension whose items fall into clusters that have little to do with each other.

One dimension can follow only one such cluster, and the likelihood has a maximum for each. The clusters show as several
principal components of like size, which a varimax rotation (Kaiser 1958) takes apart.
"""

from collections.abc import Iterator

import numpy as np

from ogive.core.irt.calibration.search.margins import POWER_STEPS, Margins
from ogive.core.irt.factors.rotation import Rotation, rotate
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.model import UNIT_SLOPE, Structure
from ogive.core.numerics.arrays import Floats

_MOST_CLUSTERS = 4
# A component rivals the first if its eigenvalue's excess over 1 is this share of the first's. By trial.
_RIVAL = 0.4
_STRONGEST_LOADING = 0.85


def cluster_loadings(margins: Margins, items: Items, structure: Structure, loadings: Floats) -> Iterator[Floats]:
    """Other loadings (J, D) to start from, each with one dimension on one of its clusters. Usually there are none."""
    free_slope = ~np.isin(structure.models, (*UNIT_SLOPE, "1pl"))
    # Where items have several dimensions, as in a bifactor model, the clusters are part of the model.
    simple = structure.loads.sum(axis=1) == 1
    prior = structure.priors.get("slope")
    for d, chosen in enumerate(structure.loads.T):
        if (
            not (free_slope & simple)[chosen].all()
            or structure.anchored[chosen].all()
            or not margins.are_filled(chosen)
        ):
            continue
        components = _rival_components(margins.scores[:, chosen], margins.weights, margins.answered[chosen])
        if components.shape[1] < 2:
            continue
        anchor_slopes = np.where(structure.anchored, items.slopes[:, d], 0.0)[chosen]
        for cluster in (components @ rotate(components, components, Rotation("varimax")).matrix).T:
            if (cluster @ anchor_slopes or cluster.sum()) < 0:
                cluster = -cluster
            if prior is not None and prior.distribution == "lognormal":
                cluster = np.abs(cluster)
            other = loadings.copy()
            other[chosen, d] = np.clip(cluster, -_STRONGEST_LOADING, _STRONGEST_LOADING)
            yield other


def _rival_components(scores: Floats, weights: Floats, answered: Floats) -> Floats:
    """The loadings (J, ·) of the first principal component and of its rivals, by subspace iteration."""
    count = scores.shape[1]
    scaled = scores * np.sqrt(weights)[:, None] / np.sqrt(answered)
    # Two spare columns speed the iteration up.
    basis = np.random.default_rng(0).normal(size=(count, min(_MOST_CLUSTERS + 2, count)))
    for _ in range(POWER_STEPS):
        basis = np.linalg.qr(scaled.T @ (scaled @ basis)).Q
    _, singular_values, turn = np.linalg.svd(scaled @ basis, full_matrices=False)
    eigenvalues = singular_values[:_MOST_CLUSTERS] ** 2
    # Independent items would give eigenvalues up to this (Marchenko and Pastur 1967).
    chance = (1.0 + np.sqrt(count / len(scores))) ** 2
    rivals = np.flatnonzero((eigenvalues > chance) & (eigenvalues - 1.0 > _RIVAL * (eigenvalues[0] - 1.0)))
    return (basis @ turn.T)[:, rivals] * singular_values[rivals]
