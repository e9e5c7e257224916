"""A proportion in (0, 1) with a beta distribution (Ferrari and Cribari-Neto, 2004).

    log p(y) = log Γ(φ) − log Γ(a) − log Γ(b) + (a − 1)·log y + (b − 1)·log(1 − y)

where a = μφ, b = (1 − μ)φ and logit μ = z + intercept. The parameters are (intercept, precision φ).
"""

import math
from typing import NamedTuple

from ogive.core.families.derivative_layout import with_intercept
from ogive.core.families.links import LOGIT, curve
from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf

INTERCEPT, PRECISION = range(2)


class _LogDensity(NamedTuple):
    """The derivatives in φ leave out the term log Γ(φ), and are multiplied by φ for each time that they are in φ."""

    value: float
    by_z: float
    by_z_z: float
    by_phi: float
    by_phi_phi: float
    by_z_phi: float


@leaf
def _log_density(y: float, z: float, parameters: Floats) -> _LogDensity:
    logit = z + parameters[INTERCEPT]
    phi = parameters[PRECISION]
    mean, complement, _, log_density_slope = curve(LOGIT, logit)
    a = mean * phi
    b = complement * phi
    log_y = math.log(y)
    log_complement_y = math.log1p(-y)

    # Γ(a) = Γ(a + 1)/a, and log ab is taken from the logit, since a or b may underflow.
    log_ab = 2.0 * math.log(phi * max(mean, complement)) - abs(logit)
    value = math.lgamma(phi) - math.lgamma(a + 1.0) - math.lgamma(b + 1.0) + log_ab
    value += (a - 1.0) * log_y + (b - 1.0) * log_complement_y

    digamma_a, trigamma_a, _ = scaled_polygamma(a)
    digamma_b, trigamma_b, _ = scaled_polygamma(b)
    by_log_a = a * log_y - digamma_a
    by_log_b = b * log_complement_y - digamma_b
    by_z = complement * by_log_a - mean * by_log_b
    by_z_z = by_z * log_density_slope - complement * complement * trigamma_a - mean * mean * trigamma_b
    by_z_phi = by_z - complement * trigamma_a + mean * trigamma_b
    return _LogDensity(value, by_z, by_z_z, by_log_a + by_log_b, -trigamma_a - trigamma_b, by_z_phi)


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    density = _log_density(y, z, parameters)
    return density.value, density.by_z, density.by_z_z


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    mean, complement, _, log_density_slope = curve(LOGIT, z + parameters[INTERCEPT])
    _, trigamma_a, tetragamma_a = scaled_polygamma(mean * parameters[PRECISION])
    _, trigamma_b, tetragamma_b = scaled_polygamma(complement * parameters[PRECISION])
    fisher = complement**2 * trigamma_a + mean**2 * trigamma_b
    warm = fisher * log_density_slope + complement**3 * tetragamma_a - mean**3 * tetragamma_b
    return fisher, warm


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    density = _log_density(y, z, parameters)
    phi = parameters[PRECISION]
    digamma, trigamma, _ = scaled_polygamma(phi)
    gradient[1] = density.by_z
    gradient[2] = (density.by_phi + digamma) / phi
    hessian[1, 1] = density.by_z_z
    hessian[1, 2] = density.by_z_phi / phi
    hessian[2, 2] = (density.by_phi_phi + trigamma) / (phi * phi)
    with_intercept(gradient, hessian)
    return density.value
