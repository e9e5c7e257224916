"""The parts of expectation propagation (Minka, 2001) that know nothing of items.

A normal prior on x (D,) is multiplied by factors, each a curve in one projection u = direction·x. Each factor has a
normal approximation exp(−½τu² + νu). Without it the fit is the factor's *cavity* distribution, and the cavity times
the factor itself is its *tilted* distribution. In turn, each τ and ν are chosen so that the fit has the tilted mean
and variance in u. Vectors, and the rows of matrices, are padded with zeros to whole lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel, leaf
from ogive.core.numerics.simd import WIDTH

# Nodes this far below the peak of a log-density weigh 3e-10 of it, and are skipped.
_NEGLIGIBLE_DEPTH = 22.0
_HIGHEST_DEGREE = 6


class Correction(NamedTuple):
    """What `correct` reads of S factors, what it writes, and its work space."""

    hermite: Floats  # (S, 7) h[j, l], as `hermite_moments` writes it
    loadings: Floats  # (S, D) b[j] = cov(x, uⱼ)/sd(uⱼ)
    units: Floats  # (S, D) direction/sd(u), so that the correlation of uⱼ and uₖ is loadings[j]·units[k]

    mean: Floats  # (D,) to be added to the fit's mean
    covariance: Floats  # (D, D) to be added to its covariance
    mean_terms: Floats  # (D,) the sum of the sizes of each mean's terms, in which nothing cancels
    variance_terms: Floats  # (D,) the same for each variance

    pair_weights: Floats  # (S,)
    partner: Floats  # (D,)


@kernel
def empty_correction(factors: int, dimensions: int, width: int) -> Correction:
    """`width` is the padded number of dimensions."""
    return Correction(
        np.empty((factors, _HIGHEST_DEGREE + 1)),
        np.empty((factors, width)),
        np.empty((factors, width)),
        np.empty(width),
        np.empty((dimensions, width)),
        np.empty(width),
        np.empty(width),
        np.empty(factors),
        np.empty(width),
    )


@inline
def combine(matrix: Floats, weights: Floats, count: int, into: Floats) -> None:
    """`into` = Σ weights[k]·matrix[k] over the first `count` rows."""
    width = matrix.shape[1]
    for column in range(0, width, WIDTH):
        total = simd.repeat(0.0)
        for k in range(count):
            if weights[k] != 0:
                total = simd.fma(simd.load(matrix, k * width + column), weights[k], total)
        simd.store(into, column, total)


@inline
def dot(first: Floats, second: Floats) -> float:
    total = simd.repeat(0.0)
    for column in range(0, len(first), WIDTH):
        total = simd.fma(simd.load(first, column), simd.load(second, column), total)
    return simd.total(total)


@inline
def add_outer(matrix: Floats, factor: float, left: Floats, right: Floats) -> None:
    """`matrix` += factor·left·right′."""
    width = matrix.shape[1]
    for d in range(len(matrix)):
        for column in range(0, width, WIDTH):
            at = d * width + column
            simd.store(matrix, at, simd.fma(simd.load(right, column), factor * left[d], simd.load(matrix, at)))


@leaf
def tilt(curve: Floats, linear: float, quadratic: float, weights: Floats) -> tuple[float, float, float, float]:
    """Sum the distribution ∝ exp(curve[q] + linear·t + quadratic·t²) over the nodes t = q − Q/2.

    `weights` (Q,) gets its terms, scaled to a peak of 1. Returns the log of the sum, the mean and variance of t, and
    the roughness: the alternating sum's share, which is the relative error of a rule on every other node.
    """
    first_nodes = simd.ramp() - 0.5 * len(curve)
    peaks = simd.repeat(-1e300)
    for q in range(0, len(curve), WIDTH):
        t = first_nodes + float(q)
        logs = simd.fma(simd.fma(t, quadratic, linear), t, simd.load(curve, q))
        simd.store(weights, q, logs)
        peaks = simd.maximum(peaks, logs)
    peak = simd.largest(peaks)

    masses = first_moments = second_moments = simd.repeat(0.0)
    for q in range(0, len(curve), WIDTH):
        logs = simd.load(weights, q) - peak
        terms = simd.repeat(0.0)
        if simd.largest(logs) > -_NEGLIGIBLE_DEPTH:
            t = first_nodes + float(q)
            terms = simd.exp(logs)
            masses += terms
            first_moments = simd.fma(terms, t, first_moments)
            second_moments = simd.fma(terms * t, t, second_moments)
        simd.store(weights, q, terms)

    mass = simd.total(masses)
    mean = simd.total(first_moments) / mass
    variance = simd.total(second_moments) / mass - mean * mean
    roughness = abs(simd.total(masses * simd.alternating())) / mass
    return peak + math.log(mass), mean, variance, roughness


@leaf
def hermite_moments(weights: Floats, mean: float, variance: float, h: Floats) -> None:
    """Write h[l] = E He_l(x) for l from 3 to 6, where x is the standardised t of a distribution that `tilt` summed."""
    first_nodes = simd.ramp() - (0.5 * len(weights) + mean)
    inverse_sd = 1.0 / math.sqrt(variance)
    mass = third = fourth = fifth = sixth = simd.repeat(0.0)
    for q in range(0, len(weights), WIDTH):
        x = (first_nodes + float(q)) * inverse_sd
        weight = simd.load(weights, q)
        cube = weight * x * x * x
        mass += weight
        third += cube
        fourth = simd.fma(cube, x, fourth)
        fifth = simd.fma(cube * x, x, fifth)
        sixth = simd.fma(cube * x, x * x, sixth)
    # The polynomials' own coefficients, with E x = 0 and E x² = 1.
    inverse_mass = 1.0 / simd.total(mass)
    skewness = inverse_mass * simd.total(third)
    kurtosis = inverse_mass * simd.total(fourth) - 3.0
    h[3] = skewness
    h[4] = kurtosis
    h[5] = inverse_mass * simd.total(fifth) - 10.0 * skewness
    h[6] = inverse_mass * simd.total(sixth) - 15.0 * (kurtosis + 1.0)


@leaf
def correct(correction: Correction, count: int) -> float:
    """The second-order correction of Opper, Paquet and Winther (2009), by Mehler's expansion to the fourth degree.

    Over the first `count` factors, with ρ the correlation of uⱼ and uₖ, sums over j ≠ k and l up to 4, and
    T(j, l) = Σₖ h[k, l]·ρˡ/l!:

        R      = 1 + ½ Σ_{l≥3} h[j, l]·T(j, l)
        Δmean  = Σ_{l≥3} b[j]·h[j, l + 1]·T(j, l) / R
        Δcov   = (Σ_{l≥3} b[j]b[j]′·h[j, l + 2]·T(j, l) + Σ_{l≥2} b[j]b[k]′·h[j, l + 1]·h[k, l + 1]·ρˡ/l!) / R
                 − Δmean·Δmean′

    Returns R, by which the fit's normalising constant is to be multiplied.
    """
    mean, covariance, pair_weights = correction.mean, correction.covariance, correction.pair_weights
    dimensions, width = covariance.shape
    for d in range(width):
        mean[d] = correction.mean_terms[d] = correction.variance_terms[d] = 0.0
        for e in range(dimensions):
            covariance[e, d] = 0.0

    ratio = 1.0
    for j in range(count):
        b = correction.loadings[j]
        h = correction.hermite[j]
        h3 = h[3]
        h4 = h[4]
        h5 = h[5]
        h6 = h[6]
        t3 = t4 = 0.0  # T(j, 3) and T(j, 4)
        t3_size = t4_size = pair_size = 0.0
        for k in range(count):
            other = correction.hermite[k]
            rho = dot(b, correction.units[k]) if k != j else 0.0
            rho2 = 0.5 * rho * rho  # ρ²/2!, and so on
            rho3 = rho2 * rho / 3.0
            rho4 = 0.25 * rho3 * rho
            t3 += other[3] * rho3
            t4 += other[4] * rho4
            t3_size += abs(other[3] * rho3)
            t4_size += abs(other[4] * rho4)
            pair2 = h3 * other[3] * rho2
            pair3 = h4 * other[4] * rho3
            pair4 = h5 * other[5] * rho4
            pair_weights[k] = pair2 + (pair3 + pair4)
            pair_size += abs(pair3) + abs(pair4)
        ratio += 0.5 * (h3 * t3 + h4 * t4)
        pair_weights[j] = h5 * t3 + h6 * t4
        combine(correction.loadings, pair_weights, count, correction.partner)
        add_outer(covariance, 1.0, b, correction.partner)
        for d in range(dimensions):
            mean[d] += b[d] * (h4 * t3 + h5 * t4)
            correction.mean_terms[d] += abs(b[d]) * (abs(h4) * t3_size + abs(h5) * t4_size)
            correction.variance_terms[d] += b[d] ** 2 * (abs(h5) * t3_size + abs(h6) * t4_size + pair_size)

    for d in range(dimensions):
        mean[d] /= ratio
        for e in range(d + 1):
            covariance[d, e] = covariance[e, d] = covariance[d, e] / ratio - mean[d] * mean[e]
    return ratio
