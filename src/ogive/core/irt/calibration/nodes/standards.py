"""Rules for the standard normal, made to be moved onto posteriors that are nearly normal."""

from functools import lru_cache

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


def drawn_rules(dimensions: int, points: int, seed: int, quasi: bool = True) -> list[Rule]:
    """Independent scrambles of Sobol points, each moved to the middle of its stratum; or plain random draws."""
    rules = []
    for own in np.random.SeedSequence(seed).generate_state(min(max(4_000_000 // (points * dimensions**2), 2), 48)):
        if quasi:
            z = ndtri((np.floor(quadrature.sobol(points, dimensions, int(own)) * points) + 0.5) / points)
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
