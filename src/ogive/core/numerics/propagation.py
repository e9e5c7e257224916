"""The parts of expectation propagation (Minka, 2001) that know nothing of items.

A normal prior is multiplied by factors, each a curve in one projection u = direction·x. In turn, each factor's
normal stand-in exp(−½τu² + νu) is chosen so that the fit has the mean and variance in u that it would have with the
factor itself in its place: those of the factor's tilted distribution.
"""

import math

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

_NEGLIGIBLE = 22.0


@inline
def combine(matrix: Floats, weights: Floats, count: int, into: Floats) -> None:
    """`into` = Σ weights[k]·matrix[k] over the first `count` rows, which are padded to whole lanes."""
    for column in range(0, matrix.shape[1], 8):
        total = simd.repeat(0.0)
        for k in range(count):
            if weights[k] != 0:
                total = simd.fma(simd.load(matrix, k * matrix.shape[1] + column), weights[k], total)
        simd.store(into, column, total)


@inline
def dot(first: Floats, second: Floats) -> float:
    """Of two vectors that are padded with zeros to whole lanes."""
    total = simd.repeat(0.0)
    for column in range(0, len(first), 8):
        total = simd.fma(simd.load(first, column), simd.load(second, column), total)
    return simd.total(total)


@inline
def add_outer(matrix: Floats, factor: float, left: Floats, right: Floats) -> None:
    """`matrix` += factor·left·right′, with padded rows."""
    for d in range(len(matrix)):
        for column in range(0, matrix.shape[1], 8):
            at = d * matrix.shape[1] + column
            simd.store(matrix, at, simd.fma(simd.load(right, column), factor * left[d], simd.load(matrix, at)))


@leaf
def tilt(curve: Floats, linear: float, quadratic: float, heights: Floats) -> tuple[float, float, float, float]:
    """The distribution ∝ exp(curve[q] + linear·t + quadratic·t²) on t = q − Q/2, whose weights go into `heights`.

    Returns the log of its sum, its mean and variance in t, and its roughness: the alternating sum's share.
    """
    start, top = simd.ramp() - 0.5 * len(curve), simd.repeat(-1e300)
    for q in range(0, len(curve), 8):
        t = start + float(q)
        values = simd.fma(simd.fma(t, quadratic, linear), t, simd.load(curve, q))
        simd.store(heights, q, values)
        top = simd.maximum(top, values)
    peak = simd.largest(top)
    masses = firsts = seconds = simd.repeat(0.0)
    for q in range(0, len(curve), 8):
        values, weights = simd.load(heights, q) - peak, simd.repeat(0.0)
        if simd.largest(values) > -_NEGLIGIBLE:
            t, weights = start + float(q), simd.exp(values)
            masses, firsts, seconds = (
                masses + weights,
                simd.fma(weights, t, firsts),
                simd.fma(weights * t, t, seconds),
            )
        simd.store(heights, q, weights)
    mass = simd.total(masses)
    mean, roughness = simd.total(firsts) / mass, abs(simd.total(masses * simd.alternating())) / mass
    return peak + math.log(mass), mean, simd.total(seconds) / mass - mean * mean, roughness


@leaf
def hermite_moments(heights: Floats, mean: float, variance: float, into: Floats) -> None:
    """`into[l]` = the mean of He_l of the standardised t, for l from 3 to 6, from what `tilt` left and returned."""
    start, step = simd.ramp() - (0.5 * len(heights) + mean), 1.0 / math.sqrt(variance)
    zeroth = third = fourth = fifth = sixth = simd.repeat(0.0)
    for q in range(0, len(heights), 8):
        x, weights = (start + float(q)) * step, simd.load(heights, q)
        cubes = weights * x * x * x
        zeroth, third, fourth = zeroth + weights, third + cubes, simd.fma(cubes, x, fourth)
        fifth, sixth = simd.fma(cubes * x, x, fifth), simd.fma(cubes * x, x * x, sixth)
    share = 1.0 / simd.total(zeroth)
    into[3], into[4] = share * simd.total(third), share * simd.total(fourth) - 3.0
    into[5], into[6] = share * simd.total(fifth) - 10.0 * into[3], share * simd.total(sixth) - 15.0 * into[4] - 15.0


@leaf
def correct(
    hermite: Floats, loadings: Floats, units: Floats, count: int, work: Floats, shift: Floats, change: Floats
) -> float:
    """The second-order correction of Opper, Paquet and Winther (2009), by Mehler's expansion to the fourth degree.

    For each of `count` factors, `loadings` holds cov(x, u)/sd(u) and `units` direction/sd(u). Writes what is to be
    added to the mean into `shift[0]` and to the covariance into `change`, and returns the factor R for the
    normalising constant. `shift[1]` and `shift[2]` get sums of the sizes of the terms for each mean and variance,
    in which nothing cancels. `work` has two rows as long as `count` and as a loading.
    """
    ratio, pairs, mixed = 1.0, work[0], work[1, : loadings.shape[1]]
    for d in range(loadings.shape[1]):
        shift[0, d] = shift[1, d] = shift[2, d] = 0.0
        for e in range(len(change)):
            change[e, d] = 0.0
    for j in range(count):
        third = fourth = third_size = fourth_size = pair_size = 0.0
        h, own = hermite[j], loadings[j]
        for k in range(count):
            rho = dot(own, units[k]) if k != j else 0.0
            square = 0.5 * rho * rho
            cube = square * rho / 3.0
            quartic = 0.25 * cube * rho
            third, fourth = third + hermite[k, 3] * cube, fourth + hermite[k, 4] * quartic
            third_size, fourth_size = third_size + abs(hermite[k, 3] * cube), fourth_size + abs(hermite[k, 4] * quartic)
            later = h[4] * hermite[k, 4] * cube + h[5] * hermite[k, 5] * quartic
            pairs[k] = h[3] * hermite[k, 3] * square + later
            pair_size += abs(h[4] * hermite[k, 4] * cube) + abs(h[5] * hermite[k, 5] * quartic)
        ratio += 0.5 * (h[3] * third + h[4] * fourth)
        pairs[j] = h[5] * third + h[6] * fourth
        combine(loadings, pairs, count, mixed)
        add_outer(change, 1.0, own, mixed)
        for d in range(len(change)):
            shift[0, d] += own[d] * (h[4] * third + h[5] * fourth)
            shift[1, d] += abs(own[d]) * (abs(h[4]) * third_size + abs(h[5]) * fourth_size)
            shift[2, d] += own[d] ** 2 * (abs(h[5]) * third_size + abs(h[6]) * fourth_size + pair_size)
    for d in range(len(change)):
        shift[0, d] /= ratio
        for e in range(d + 1):
            change[d, e] = change[e, d] = change[d, e] / ratio - shift[0, d] * shift[0, e]
    return ratio
