"""Standardised loadings: slopes as in a factor analysis of the items' latent responses (Takane and de Leeuw 1987).

With slopes a and the covariance Σ of θ, the latent response a·θ + error has the variance s² = a′Σa + the error's. Then

    loading[d] = a[d]·√Σ[d, d] / s,    communality = a′Σa / s².
"""

import numpy as np
from scipy import sparse

from ogive.core.families.links import LINKS
from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.items import Items
from ogive.core.numerics.arrays import Floats, Ints

# The logistic curve is within 0.01 of a normal ogive with this SD (Haley 1952).
_LOGISTIC_SD = 1.702


def error_variances(items: Items) -> Floats:
    """Shape (J,): 1 for a probit item, a normal item's own residual variance, and otherwise that of a logit."""
    variances = np.where(items.link == LINKS.index("probit"), 1.0, _LOGISTIC_SD**2)
    normal = np.isin(items.family, (FAMILIES["normal"], FAMILIES["lognormal"]))
    variances[normal] = items.parameters[items.start[:-1][normal] + 1] ** 2
    return variances


def standardised(items: Items, covariance: Floats) -> tuple[Floats, Floats]:
    """The loadings (J, D) and the communalities (J,)."""
    common = (items.slopes @ covariance * items.slopes).sum(axis=1)
    total = common + error_variances(items)
    return items.slopes * np.sqrt(np.diag(covariance) / total[:, None]), common / total


def loading_derivatives(
    items: Items, covariance: Floats, item: Ints, dimension: Ints
) -> tuple[sparse.csr_array, Floats]:
    """Of n loadings of categorical items: in all the slopes (n, J·D), and in the lower triangle of Σ (n, ·)."""
    size = len(covariance)
    rows = np.arange(len(item))
    slopes = items.slopes[item]
    weighted = slopes @ covariance
    total = (weighted * slopes).sum(axis=1) + error_variances(items)[item]
    variance = np.diag(covariance)[dimension]
    rate = np.sqrt(variance / total)
    loading = slopes[rows, dimension] * rate

    in_slopes = -(loading / total)[:, None] * weighted
    in_slopes[rows, dimension] += rate
    places = np.repeat(rows, size), (item[:, None] * size + np.arange(size)).ravel()

    i, j = np.tril_indices(size)
    # A covariance stands twice in a′Σa, and a variance once.
    in_covariance = -(loading / total)[:, None] * slopes[:, i] * slopes[:, j] * np.where(i == j, 0.5, 1.0)
    in_covariance[rows, np.flatnonzero(i == j)[dimension]] += 0.5 * loading / variance
    return sparse.csr_array((in_slopes.ravel(), places), (len(item), items.slopes.size)), in_covariance
