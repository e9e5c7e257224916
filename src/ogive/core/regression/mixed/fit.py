"""What a fitted mixed model holds, whatever its family and solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ogive.core.errors import Notice, listed
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.optimisers import Optimum
from ogive.core.regression.mixed.layout import Layout, Squares
from ogive.core.regression.mixed.random_design import RandomDesign

# The least curvature that differences can tell from none: along a parameter, and as a share of that along a ridge.
_FLAT, _RIDGE = 1e-5, 1e-4


@dataclass(frozen=True, eq=False)
class Component:
    """One factor's `covariance` (K, K), and the conditional `modes` and `sds` (levels, K) of its effects."""

    covariance: Floats
    modes: Floats
    sds: Floats


@dataclass(frozen=True, eq=False)
class MixedFit:
    """`coefficients`, their `covariance` and `df` are those of the columns of X that are `kept`."""

    kept: Bools
    coefficients: Floats
    covariance: Floats
    components: list[Component]
    log_likelihood: float
    parameter_count: int
    singular: bool
    optimum: Optimum
    notices: list[Notice]
    sigma: float | None = None
    df: Floats | None = None
    # The columns of X whose coefficients have no finite estimate.
    separated: tuple[int, ...] = ()


def components(
    design: RandomDesign, roots: Squares, modes: Floats, within: Sequence[Floats], sigma: float = 1.0
) -> list[Component]:
    """From the `modes` (Q, 1) of u, which has variance σ², and each level's covariance over σ² (levels, K, K)."""
    result = []
    for factor, (back, root, blocks) in enumerate(zip(design.backs, roots, within, strict=True)):
        loading = back @ root
        variances = blocks.reshape(len(blocks), -1) @ np.einsum("ka,kb->abk", loading, loading).reshape(-1, len(root))
        means = (loading @ design.layout.part(modes, factor)).T
        result.append(Component(sigma**2 * loading @ loading.T, means, sigma * np.sqrt(np.maximum(variances, 0.0))))
    return result


def theta_covariance(layout: Layout, theta: Floats, information: Floats) -> tuple[Floats, list[Notice]]:
    """The inverse (T, T) of θ's information where that is curved, and a warning for the factors where it is flat."""
    diagonal = np.diag(information)
    curved = diagonal * np.maximum(np.square(theta), 1.0) > _FLAT
    unit = curved / np.sqrt(np.where(curved, diagonal, 1.0))
    values, vectors = np.linalg.eigh(information * unit * unit[:, None])
    root = unit[:, None] * vectors[:, values > _RIDGE] / np.sqrt(values[values > _RIDGE])
    flat = np.square(vectors[:, values <= _RIDGE]).sum(axis=1) > 0.01
    labels = [layout.labels[factor] for factor in np.unique(layout.entries[flat, 0])]
    message = (
        f"The data hardly determine the variance components of {listed(labels)}: other values fit as well. "
        "Look for a factor that is also a fixed term, factors that group the rows alike, or too many slopes."
    )
    return root @ root.T, [Notice("unidentified", message)] if labels else []


def singular_notices(layout: Layout, theta: Floats) -> list[Notice]:
    labels = [layout.labels[factor] for factor in np.unique(layout.entries[layout.diagonal & (theta == 0.0), 0])]
    message = (
        f"The fit is singular: for {listed(labels)}, a variance is 0 or the effects are perfectly correlated. "
        "The fixed effects are those of that simpler model."
    )
    return [Notice("singular", message)] if labels else []
