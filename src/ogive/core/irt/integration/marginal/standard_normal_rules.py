"""Rules for the standard normal, made to be moved onto posteriors that are nearly normal."""

from functools import lru_cache
from itertools import count

import numpy as np
from scipy.special import ndtri

from ogive.core.numerics import quadrature
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule

# A search sets out on COARSE and ends on WORKING, unless the next level shows that to be too rough.
COARSE, WORKING, FINEST = -1, 0, 3
MOST_PRODUCT_DIMENSIONS = 3
# From here on, twice as many points are drawn.
MANY_DIMENSIONS = 16

# By level: Gauss–Hermite points on an axis in one, two and three dimensions, and Sobol points in more.
_AXIS_POINTS = ((7, 15, 31, 61, 121), (5, 9, 15, 25, 41), (4, 7, 9, 13, 21))
_DRAWS = (128, 512, 2_048, 4_096, 8_192)
# A draw z moves to z(1 + _TAIL·z²).
_TAIL = 0.015
# As many scrambles as hold this many numbers in all, within these limits.
_SCRAMBLED_NUMBERS = 2_000_000
_FEWEST_SCRAMBLES = 2
_MOST_SCRAMBLES = 48


@lru_cache(8)
def standard_normal_rules(dimensions: int, level: int, seed: int) -> list[Rule]:
    """The rules of a level: one Gauss–Hermite product, or in more dimensions several scrambles of Sobol points."""
    if dimensions > MOST_PRODUCT_DIMENSIONS:
        points = _DRAWS[level - COARSE]
        return drawn_rules(dimensions, points if dimensions < MANY_DIMENSIONS else 2 * points, seed)
    rule = quadrature.gauss_hermite(_AXIS_POINTS[dimensions - 1][level - COARSE], dimensions)
    near = np.linalg.norm(rule.nodes, axis=1) < _radius(dimensions, level)
    return [quadrature.normalised(rule.nodes[near], rule.log_weights[near])]


def _radius(dimensions: int, level: int) -> float:
    """Nodes further out than this many SDs are dropped, which cuts the corners off a product rule.

    At the working level the normal density there is 7e-10 of its peak. Finer levels reach further, for posteriors
    with longer tails, and so does one dimension, where nodes are cheap. The numbers were found by trial.
    """
    return (10.5 if dimensions == 1 else 6.5) + level


def quadratic_rule(dimensions: int) -> Rule:
    """2D nodes that integrate polynomials up to the third degree."""
    arms = np.sqrt(dimensions) * np.eye(dimensions)
    return quadrature.normalised(np.vstack((arms, -arms)), np.zeros(2 * dimensions))


def quartic_rule(dimensions: int) -> Rule:
    """Positive weights that are exact up to the fourth degree: on the axes and a cube's corners (Stroud 1967).

    A fraction of the corners is enough, in which any four coordinates take all their signs equally often.
    """
    if dimensions < 3:
        return quadrature.gauss_hermite(3, dimensions)
    arms = np.sqrt(dimensions / 2 + 1) * np.eye(dimensions)
    corners = np.sqrt((dimensions + 2) / (dimensions - 2)) * _balanced_signs(dimensions)
    arm_weights = np.full(2 * dimensions, 4.0)
    corner_weights = np.full(len(corners), (dimensions - 2) ** 2 / len(corners))
    return quadrature.normalised(np.vstack((arms, -arms, corners)), np.log(np.append(arm_weights, corner_weights)))


def _balanced_signs(dimensions: int) -> Floats:
    """Rows of ±1 in which any four columns take all their signs equally often: a fractional factorial of resolution V.

    Column d has the parity of the bits that a row's number shares with `masks[d]`. Four columns are balanced if no mask
    is the exclusive or of three others or fewer, so each mask is the least number that is not.
    """
    masks: list[int] = []
    combinations: list[set[int]] = [{0}, {0}, {0}, {0}]  # the exclusive ors of up to 0, 1, 2 and 3 masks
    while len(masks) < dimensions:
        mask = next(number for number in count() if number not in combinations[-1])
        masks.append(mask)
        for terms in (3, 2, 1):
            combinations[terms] |= {mask ^ earlier for earlier in combinations[terms - 1]}
    bits = np.arange(masks[-1].bit_length())
    row_bits = np.arange(2 ** len(bits))[:, None] >> bits & 1
    mask_bits = np.array(masks) >> bits[:, None] & 1
    return np.where(row_bits @ mask_bits % 2, -1.0, 1.0)


def drawn_rules(dimensions: int, points: int, seed: int, quasi: bool = True) -> list[Rule]:
    """Independent scrambles of Sobol points, or plain random draws. Persons take them in turn, so errors cancel."""
    scrambles = min(max(_SCRAMBLED_NUMBERS // (points * dimensions), _FEWEST_SCRAMBLES), _MOST_SCRAMBLES)
    rules = []
    for own_seed in np.random.SeedSequence(seed).generate_state(scrambles).tolist():
        if quasi:
            z = ndtri(quadrature.sobol(points, dimensions, own_seed))
        else:
            z = quadrature.monte_carlo(points, dimensions, own_seed).nodes
        rules.append(_widened(z))
    return rules


def _widened(z: Floats) -> Rule:
    """Draws with longer tails, as a posterior's are, reweighted, and then given exactly the normal's two moments."""
    nodes = z * (1.0 + _TAIL * z**2)
    log_density_ratio = 0.5 * (z**2 - nodes**2)
    log_jacobian = np.log1p(3.0 * _TAIL * z**2)
    rule = quadrature.normalised(nodes, (log_density_ratio + log_jacobian).sum(axis=1))
    mean = rule.weights @ nodes
    covariance = ((nodes - mean).T * rule.weights) @ (nodes - mean)
    return Rule(Normal(mean, covariance).whiten(nodes), rule.log_weights)
