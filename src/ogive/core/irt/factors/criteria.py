"""What a rotation minimises. A criterion takes loadings λ (…, J, D), and gives its value (…) and its gradient."""

import numpy as np

from ogive.core.numerics.arrays import Floats


def oblimin(loadings: Floats) -> tuple[Floats, Floats]:
    """Σ_j Σ_{d<e} λ_jd² λ_je²: quartimin (Carroll 1953; Jennrich and Sampson 1966)."""
    squares = loadings**2
    others = squares.sum(axis=-1, keepdims=True) - squares
    return 0.5 * (squares * others).sum(axis=(-2, -1)), 2.0 * loadings * others


def geomin(loadings: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """Σ_j (Π_d (λ_jd² + ε))^(1/D) (Yates 1987; Browne 2001)."""
    padded = loadings**2 + epsilon
    means = np.exp(np.log(padded).mean(axis=-1, keepdims=True))
    return means.sum(axis=(-2, -1)), 2.0 / loadings.shape[-1] * means * loadings / padded


def varimax(loadings: Floats) -> tuple[Floats, Floats]:
    """−Σ_d Σ_j (λ_jd² − the mean of λ_d²)² (Kaiser 1958)."""
    squares = loadings**2
    deviations = squares - squares.mean(axis=-2, keepdims=True)
    return -np.square(deviations).sum(axis=(-2, -1)), -4.0 * loadings * deviations


def bifactor(loadings: Floats) -> tuple[Floats, Floats]:
    """`oblimin` over all factors but the first (Jennrich and Bentler 2011)."""
    gradient = np.zeros(loadings.shape)
    value, gradient[..., 1:] = oblimin(loadings[..., 1:])
    return value, gradient


def principal_axes(loadings: Floats) -> tuple[Floats, Floats]:
    """Σ_d d·Σ_j λ_jd², which is least where the columns are orthogonal and fall in length (Brockett 1991)."""
    weights = np.arange(loadings.shape[-1])
    return (weights * loadings**2).sum(axis=(-2, -1)), 2.0 * weights * loadings
