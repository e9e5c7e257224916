"""What a fitted mixed model holds, whatever its family and solver, and the warnings about its variance components."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ogive.core.errors import Notice, listed
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.optimisers import Optimum
from ogive.core.regression.mixed.layout import Layout, Squares
from ogive.core.regression.mixed.limits import MixedPeak
from ogive.core.regression.mixed.random_design import RandomDesign

# The least information that differences can tell from none: along one entry of θ, and as an eigenvalue of the
# information scaled to a unit diagonal. θ has no units, since the effects' columns are standardised.
_LEAST_INFORMATION = 1e-5
_LEAST_EIGENVALUE = 1e-4
# An entry of θ is undetermined if more than this share of it lies in the flat directions.
_FLAT_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Component:
    """One factor's `covariance` (K, K), and the conditional `modes` and `sds` (levels, K) of its effects."""

    covariance: Floats
    modes: Floats
    sds: Floats


class SecondEstimate(NamedTuple):
    """A family's second predictor, such as the `part` "log_shape". It is NaN if the family is at its limit."""

    part: str
    estimate: float
    variance: float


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
    # How much lower the next highest maximum lies, if another was found.
    lead: float | None
    sigma: float | None = None
    df: Floats | None = None
    # From combinations (C, P) of the coefficients to their degrees of freedom (C,).
    combination_df: Callable[[Floats], Floats] | None = None
    # Makes what profile limits are found on. A fit by REML has none.
    peak: Callable[[], MixedPeak] | None = None
    # The columns of X whose coefficients have no finite estimate.
    separated: tuple[int, ...] = ()
    second: SecondEstimate | None = None


class SphericalEffects(NamedTuple):
    """The conditional `modes` (Q, 1) of u, and for each factor its levels' `covariances` (levels, K, K) over σ²."""

    modes: Floats
    covariances: Sequence[Floats]


def components(design: RandomDesign, roots: Squares, effects: SphericalEffects, sigma: float = 1.0) -> list[Component]:
    """Each factor's effects b = Au in the units of the formula's columns, where u has variance σ²."""
    result = []
    for factor, covariances in enumerate(effects.covariances):
        loadings = design.to_given_units[factor] @ roots[factor]
        modes = (loadings @ design.layout.part(effects.modes, factor)).T
        # The diagonal of A·C·A′ for every level's C, as one matrix product.
        loading_pairs = np.einsum("ka,kb->abk", loadings, loadings).reshape(-1, len(loadings))
        variances = covariances.reshape(len(covariances), -1) @ loading_pairs
        sds = sigma * np.sqrt(np.maximum(variances, 0.0))
        result.append(Component(sigma**2 * loadings @ loadings.T, modes, sds))
    return result


def theta_covariance(layout: Layout, theta: Floats, information: Floats) -> tuple[Floats, list[Notice]]:
    """The inverse (T, T) of θ's information where that is curved, and a warning for the factors where it is flat."""
    diagonal = np.diag(information)
    informed = diagonal * np.maximum(np.square(theta), 1.0) > _LEAST_INFORMATION
    scales = np.zeros(len(theta))
    scales[informed] = diagonal[informed] ** -0.5
    values, vectors = np.linalg.eigh(information * np.outer(scales, scales))
    curved = values > _LEAST_EIGENVALUE
    root = scales[:, None] * vectors[:, curved] / np.sqrt(values[curved])
    labels = layout.labels_of(np.square(vectors[:, ~curved]).sum(axis=1) > _FLAT_SHARE)
    message = (
        f"The data hardly determine the variance components of {listed(labels)}: other values fit as well. "
        "Look for a factor that is also a fixed term, factors that group the rows alike, or too many slopes."
    )
    return root @ root.T, [Notice("unidentified", message)] if labels else []


def singular_notices(layout: Layout, theta: Floats) -> list[Notice]:
    labels = layout.labels_of(layout.diagonal & (theta == 0.0))
    message = (
        f"The fit is singular: for {listed(labels)}, a variance is 0 or the effects are perfectly correlated. "
        "The fixed effects are those of that simpler model."
    )
    return [Notice("singular", message)] if labels else []
