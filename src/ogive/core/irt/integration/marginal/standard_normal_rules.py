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

# By level: Gauss–Hermite points on an axis in one, two and three dimensions, and Sobol points in more.
_AXIS_POINTS = ((7, 15, 31, 61, 121), (5, 9, 15, 25, 41), (4, 7, 9, 13, 21))
_DRAWS = (128, 512, 2_048, 4_096, 8_192)
_TAIL = 0.015


@lru_cache(8)
def standards(dimensions: int, level: int, seed: int) -> list[Rule]:
    if dimensions > MOST_PRODUCT_DIMENSIONS:
        return drawn_rules(dimensions, _DRAWS[level - COARSE] * (1 if dimensions < 16 else 2), seed)
    rule = quadrature.gauss_hermite(_AXIS_POINTS[dimensions - 1][level - COARSE], dimensions)
    near = np.linalg.norm(rule.nodes, axis=1) < 6.5 + level + 4 * (dimensions == 1)
    return [quadrature.normalised(rule.nodes[near], rule.log_weights[near])]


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
    columns: list[int] = []
    sums: list[set[int]] = [{0}, {0}, {0}, {0}]  # of up to 0, 1, 2 and 3 columns, as vectors of bits
    while len(columns) < dimensions:
        columns.append(new := next(number for number in count() if number not in sums[3]))
        for terms in (3, 2, 1):
            sums[terms] |= {new ^ old for old in sums[terms - 1]}
    bits = np.arange(columns[-1].bit_length())
    odd = (np.arange(2 ** len(bits))[:, None] >> bits & 1) @ (np.array(columns) >> bits[:, None] & 1) % 2
    arms = np.sqrt(dimensions / 2 + 1) * np.eye(dimensions)
    nodes = np.vstack((arms, -arms, (1 - 2 * odd) * np.sqrt((dimensions + 2) / (dimensions - 2))))
    weights = np.append(np.full(2 * dimensions, 4.0), np.full(len(odd), (dimensions - 2) ** 2 / len(odd)))
    return quadrature.normalised(nodes, np.log(weights))


def drawn_rules(dimensions: int, points: int, seed: int, quasi: bool = True) -> list[Rule]:
    """Independent scrambles of Sobol points, or plain random draws. Persons take them in turn, so errors cancel."""
    rules = []
    for own in np.random.SeedSequence(seed).generate_state(min(max(2_000_000 // (points * dimensions), 2), 48)):
        if quasi:
            z = ndtri(quadrature.sobol(points, dimensions, int(own)))
        else:
            z = quadrature.monte_carlo(points, dimensions, int(own)).nodes
        rules.append(_widened(z))
    return rules


def _widened(z: Floats) -> Rule:
    """Draws with longer tails, as a posterior's are, reweighted, and then given exactly the normal's two moments."""
    nodes = z * (1.0 + _TAIL * z**2)
    rule = quadrature.normalised(nodes, (0.5 * (z**2 - nodes**2) + np.log1p(3.0 * _TAIL * z**2)).sum(axis=1))
    mean = rule.weights @ nodes
    return Rule(Normal(mean, ((nodes - mean).T * rule.weights) @ (nodes - mean)).whiten(nodes), rule.log_weights)
